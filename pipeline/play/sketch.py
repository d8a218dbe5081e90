"""Resamples of a large log, at a cost that does not grow with its rows.

A few thousand weighted rows stand for each arm. The further out a row lies, the likelier it is
among them, and an extreme one stands for itself alone. Units are hashed into buckets, and a
resample gives each bucket a Poisson(1) number of copies. The extreme rows follow their buckets.
The others are weighed anew, to the means, variances and covariances that the buckets' rows have.
"""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from pipeline.bandits.randomness import RESAMPLE, stream_key
from pipeline.play.pools import Pools, starts_of
from pipeline.play.resample import copies_of, offline_resampled

FEWEST_ROWS, FEWEST_ROWS_AN_ARM = 250_000, 10_000  # for a log to count as large
KEPT_ROWS, BUCKETS = 2_000, 2_039
CHUNK = 1 << 16


class _Arm(NamedTuple):
    rows: np.ndarray  # of the pools
    weights: np.ndarray
    buckets: np.ndarray  # of the rows that stand for themselves, and else -1
    terms: np.ndarray  # (term, row)
    sums: np.ndarray  # (term, bucket), over all rows that do not stand for themselves


def is_large(pools: Pools) -> bool:
    is_plain = pools.totals is None and pools.contexts is None and not pools.in_order
    return is_plain and len(pools.values) > max(FEWEST_ROWS, FEWEST_ROWS_AN_ARM * len(pools.labels))


def resampled_sketch(pools: Pools, seed: int, number: int, offline: bool) -> Pools:
    arms, key = pools.derived(_sketches), stream_key(seed, number, RESAMPLE)
    copies = copies_of(np.arange(BUCKETS), key).astype(float)
    rows = np.concatenate([arm.rows for arm in arms])
    return replace(
        pools,
        starts=starts_of([len(arm.rows) for arm in arms]),
        values=pools.values[rows],
        units=None,
        weights=np.concatenate([_weights(arm, copies) for arm in arms]),
        signals=None if pools.signals is None else pools.signals[rows],
        offline=offline_resampled(pools.offline, key)
        if offline and pools.offline
        else pools.offline,
    )


def _weights(arm: _Arm, copies: np.ndarray) -> np.ndarray:
    """The least change of the weights that gives the buckets' sums, as in survey calibration."""
    is_single, due = arm.buckets >= 0, (arm.sums * copies).sum(axis=1)
    weights = arm.weights * ~is_single
    if weights.any():
        weights = weights * due[0] / weights.sum()
        products = np.einsum("ir,jr->ij", arm.terms * weights, arm.terms)
        slopes = np.linalg.lstsq(products, due - (arm.terms * weights).sum(axis=1), 1e-12)[0]
        weights = weights * (1 + (slopes[:, None] * arm.terms).sum(axis=0)).clip(0)
    weights = weights + arm.weights * is_single * copies[arm.buckets]
    return np.asarray(weights if weights.any() else arm.weights)  # an arm needs rows


def _sketches(pools: Pools) -> list[_Arm]:
    return [_sketch(pools, k) for k in range(len(pools.labels))]


def _sketch(pools: Pools, k: int) -> _Arm:
    own, units, weights = pools.online_of(k), pools.units_of(k), pools.weights_of(k)
    columns = [*pools.values[own].T, *([] if pools.signals is None else [pools.signals[own]])]
    scales = [(each.mean(), each.std() or 1.0) for each in columns]
    weights = np.broadcast_to(1.0, len(units)) if weights is None else weights

    def scored(rows: slice | np.ndarray) -> list[np.ndarray]:
        return [(each[rows] - a) / b for each, (a, b) in zip(columns, scales, strict=True)]

    def terms_of(rows: slice | np.ndarray) -> list[np.ndarray]:
        factors = [np.ones(len(units[rows])), *scored(rows)]
        return [a * b for a, b in combinations_with_replacement(factors, 2)]

    chunks = [slice(start, start + CHUNK) for start in range(0, len(units), CHUNK)]
    chances = np.concatenate([weights[c] * (1 + sum(z * z for z in scored(c))) for c in chunks])
    chances *= KEPT_ROWS / chances.sum()
    chances = chances.clip(max=1.0) if len(units) > 2 * KEPT_ROWS else np.ones(len(units))
    is_single = chances >= 1.0
    reached = np.cumsum(chances * ~is_single)
    rows = np.union1d(np.flatnonzero(is_single), reached.searchsorted(np.arange(0.5, reached[-1])))
    sums = np.zeros((len(terms_of(rows)), BUCKETS))
    for c in chunks:
        buckets, masses = units[c] % BUCKETS, weights[c] * ~is_single[c]
        sums += [np.bincount(buckets, masses * term, BUCKETS) for term in terms_of(c)]
    buckets = np.where(is_single[rows], units[rows] % BUCKETS, -1)
    return _Arm(
        own.start + rows, weights[rows] / chances[rows], buckets, np.array(terms_of(rows)), sums
    )
