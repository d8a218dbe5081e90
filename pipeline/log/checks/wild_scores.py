"""A judge's score that is off its scale, such as 85000 among marks out of 100."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.core.checks import Checks, Texts
from pipeline.io.tables.numbers import NotNumbersError, numbers
from pipeline.io.tables.table import Table
from pipeline.log.prepared import count

FEWEST_SCORES = 30
FEWEST_UNUSUAL = 15  # that differ from the median. Fewer, as among many zeros, set no scale.
MOST_WILD_SHARE, MOST_WILD = 0.02, 1000  # at either end
GAP = 10  # between a wild score and the nearest other, in ranges of all the others
BORNE_OUT = 4  # standard errors


class WildScores(NamedTuple):
    table: Table
    name: str
    is_wild: pl.Expr
    low: float  # of the other scores
    high: float


check_wild_scores = Checks[WildScores]()


@check_wild_scores.add("odd-feature")
def _wild_score(found: WildScores) -> Texts:
    table, name, is_wild, low, high = found
    others = count(table.frame.filter(is_wild)) - 1
    yield (
        f"{table.first(name, is_wild)} is far off the scale of that score, which runs from "
        f"{low:g} to {high:g}. It counts as missing"
        + (f", and so do {others:,} more. Correct those cells." if others else ". Correct it.")
    )


def wild_scores(table: Table, name: str, scores: pl.Expr, rewards: list[str]) -> WildScores | None:
    """A few scores that a wide gap parts from the rest, unless their rewards stand out too."""
    known = table.frame.select(score=scores).drop_nulls()
    if (size := count(known)) < FEWEST_SCORES:
        return None
    tail = 1 + int(np.clip(MOST_WILD_SHARE * size, 1, MOST_WILD))
    highest, lowest = (
        end(tail, by="score").collect()["score"].sort().to_numpy()
        for end in (known.top_k, known.bottom_k)
    )
    low, high = -_last_before_gap(-lowest[::-1], -highest[0]), _last_before_gap(highest, lowest[-1])
    if (low, high) == (lowest[0], highest[-1]):
        return None
    if count(known.filter(pl.col("score") != pl.median("score"))) < FEWEST_UNUSUAL:
        return None
    is_wild = ~scores.is_between(low, high)
    if any(_is_borne_out(table, reward, is_wild) for reward in rewards):
        return None
    return WildScores(table, name, is_wild, low, high)


def _last_before_gap(rising: np.ndarray, bottom: float) -> float:
    ranges = rising[:-1] - bottom
    is_gap = (ranges > 0) & (np.diff(rising) > GAP * ranges)
    return float(rising[is_gap.argmax() if is_gap.any() else -1])


def _is_borne_out(table: Table, name: str, is_wild: pl.Expr) -> bool:
    """Whether the rewards stand out too, as when a customer does spend the predicted fortune."""
    with suppress(NotNumbersError):
        reward = numbers(table, name)
        wild, rest = reward.filter(is_wild), reward.filter(~is_wild)
        stands_out = (
            wild.mean() - rest.mean()
        ).abs() * wild.count().sqrt() > BORNE_OUT * rest.std()
        return bool(table.frame.select(stands_out).collect().item())
    return False
