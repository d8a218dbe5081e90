"""Stable hashes of unit ids. polars' own hash may change between its releases."""

from collections.abc import Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from pipeline.core.jit import compiled
from pipeline.core.randomness import random_bits, random_share

# What a unit's share decides. Each purpose has its own, independent of the others.
ROLE, SIDE, VALIDATION, SAMPLE, FOLD = range(5)

# polars imports NumPy at its first use, and fails if two of its threads get there at once.
pl.Series(np.zeros(0))


def unit_keys(units: pl.Series) -> np.ndarray:
    """A 64-bit hash of each id's UTF-8 bytes."""
    array = units.rechunk().to_arrow().cast(pa.large_string())
    _, offsets, text = array.buffers()
    keys = np.empty(len(units), np.int64)
    if len(units):
        ends = np.frombuffer(offsets, np.int64)[array.offset :]
        _fill_keys(np.frombuffer(text or b"", np.uint8), ends, keys)
    return keys


def key_of(column: str) -> pl.Expr:
    """`unit_keys`, on polars' own threads."""
    return pl.col(column).map_batches(
        lambda ids: pl.Series(unit_keys(ids)), pl.Int64, is_elementwise=True
    )


def share_of(column: str | pl.Expr, seed: int, purpose: int) -> pl.Expr:
    """A number on [0, 1) for each id, which depends on no other row."""

    def shares(ids: pl.Series) -> pl.Series:
        return pl.Series(shares_of_keys(unit_keys(ids), seed, purpose))

    texts = pl.col(column) if isinstance(column, str) else column
    return texts.map_batches(shares, pl.Float64, is_elementwise=True)


def shares_of_keys(keys: np.ndarray, seed: int, purpose: int) -> np.ndarray:
    shares = np.empty(len(keys))
    _fill_shares(keys, seed, purpose, shares)
    return shares


def sampled(
    rows: pl.LazyFrame, count: int, most: int, seed: int, by: Sequence[str] = ("unit",)
) -> pl.LazyFrame:
    """About `most` of the `count` rows. Those that agree in the columns `by` stay together."""
    ids = pl.concat_str(by, separator="\0") if by[1:] else by[0]
    return rows.filter(share_of(ids, seed, SAMPLE) < most / count) if count > most else rows


@compiled
def _fill_keys(text: np.ndarray, ends: np.ndarray, keys: np.ndarray) -> None:
    for row in range(len(keys)):
        key = 0
        for position in range(ends[row], ends[row + 1]):
            key = random_bits(key, np.int64(text[position]))  # type: ignore[arg-type]
        keys[row] = key


@compiled
def _fill_shares(keys: np.ndarray, seed: int, purpose: int, shares: np.ndarray) -> None:
    stream = random_bits(random_bits(seed, 1), purpose)
    for row in range(len(keys)):
        shares[row] = random_share(stream, keys[row])
