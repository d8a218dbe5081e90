"""The one rule for doubt: read the log both ways, and see whether the answer is the same.

A check says what another reading would be. It has no say in whether that is grave.

Both readings are rows with an `arm` and a `reward`. They may have a `unit`, a `count`, a `weight`,
the `variance` within a row of totals, the period as `time`, and a further `stratum`.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.core.checks import Doubt
from pipeline.core.pools import Pools, Totals, starts_of
from pipeline.core.words import sentences
from pipeline.inference.adaptive import gap_of, period_weights
from pipeline.inference.balance import Assignments
from pipeline.inference.cells import cells_of
from pipeline.inference.effects import on_equal_items
from pipeline.inference.estimates import plain_estimates
from pipeline.log.prepared import size_of
from pipeline.settings.log import LogSettings

CONTENDERS = 5  # the best arms of either reading. The answer is about those.
# Standard errors: by which a shift takes an interval's coverage to 92%, from which a gap is clear,
# and from which the shift between two sound estimates is beyond chance (Hausman's test).
MOVED, CLEAR, BEYOND_CHANCE = 0.5, 2.0, 2.5
OF_THE_GAP = 0.1  # A smaller shift changes no decision, however large the log.
WIDER = 1.2  # times an error
OTHER_LIFT, SURE_LEVEL = 1.5, 5.0  # times a lift, and the errors from which a mean gives one
MANY_STRATA = 200  # from which their own scatter gives the error
Rows = pl.LazyFrame | pl.DataFrame


class Reading(Enum):
    """What the other reading is. That decides what can be compared."""

    MENDED = auto()  # the same gaps, from other rows or rewards
    CONTROLLED = auto()  # the same gaps, with weights or within strata. Those add noise.
    OTHER_MEASURE = auto()  # such as by user and not by row, so the order and the lift compare
    MERELY_POSSIBLE = auto()  # the rows are sound as read, as when the arm causes the stratum


class Gap(NamedTuple):
    value: float
    error: float
    level: float  # the leader's mean

    @property
    def z(self) -> float:
        return self.value / max(self.error, 1e-9 * abs(self.value), 1e-300)


@dataclass(frozen=True)
class Judge:
    by_period: bool = False
    by_unit: bool = False  # a unit's rows vary together
    is_paired: bool = False
    minimize: bool = False
    most_contenders: int = CONTENDERS

    def weigh(self, cause: str, fix: str, as_read: Rows, other: Rows, reading: Reading) -> Doubt:
        """Whether the answer rests on a doubt. `cause` says what was seen, and `fix` what to do."""
        arms = sorted({*self.contenders(as_read), *self.contenders(other)})
        mine, theirs = (self._answer(rows, arms) for rows in (as_read, other))
        leader = mine.leader
        for arm in (arm for arm in mine.labels if arm not in theirs.labels):
            if (behind := mine.gap(arm, leader)) and behind.z < CLEAR:
                return Doubt(sentences(cause, f"As read, {arm!r} may be the best.", fix), True)
        has_fewer = theirs.units < mine.units
        for rival in mine.rivals:
            before, after = mine.gap(rival, leader), theirs.gap(rival, leader)
            if before and after and _rests(before, after, reading, has_fewer):
                sign = -1 if self.minimize else 1
                stakes = (
                    f"As read, {leader!r} less {rival!r} is {sign * before.value:.3g}, and "
                    f"allowing for that it is {sign * after.value:z.3g}."
                )
                return Doubt(sentences(cause, stakes, fix), True)
        return Doubt(sentences(cause, "The answer does not rest on that."), False)

    def moves_the_lead(self, as_read: pl.DataFrame, weighted: pl.DataFrame) -> bool:
        """Whether weights change the best arm's lead over the log's own mean, as a ranker's do.

        On a calendar they also undo its drift, so there the lead must turn into a loss.
        """
        judge, arms = replace(self, by_period=False), self.contenders(weighted)
        before, after = (judge._answer(rows, arms).estimates for rows in (as_read, weighted))
        if not (before and after):
            return False
        sign, sizes = -1 if self.minimize else 1, as_read.select(size_of(as_read)).to_series()
        earned, best = sign * np.average(as_read["reward"], weights=sizes), after.means.argmax()
        noise = BEYOND_CHANCE * after.errors[best]
        if self.by_period:
            return bool(earned - after.means[best] > noise)
        shift = abs(after.means[best] - before.means[best])
        return bool(shift > max(noise, OF_THE_GAP * abs(before.means[best] - earned)))

    def assignments(self, rows: pl.DataFrame) -> Assignments:
        """The rows' arms, periods and weights, for a test of balance."""
        size = len(rows)
        return Assignments(
            codes_of(rows, ["arm"]),
            codes_of(rows, ["time"] if self.by_period else []),
            rows["count"].to_numpy().astype(float) if "count" in rows else np.ones(size),
            rows["weight"].to_numpy() if "weight" in rows else np.ones(size),
            codes_of(rows, ["unit", "arm"]) if self.by_unit else None,
        )

    def contenders(self, rows: Rows) -> list[str]:
        """The best few arms, from the best plain mean down."""
        rows = rows.lazy().drop_nulls(["arm", "reward"])
        mass = size_of(rows) * (pl.col("weight") if "weight" in rows.collect_schema() else 1.0)
        means = rows.group_by("arm").agg(mean=(mass * pl.col("reward")).sum() / mass.sum())
        ranked = means.drop_nans().sort("mean", "arm", descending=not self.minimize)
        return ranked.head(self.most_contenders).collect()["arm"].to_list()

    def _answer(self, rows: Rows, arms: list[str]) -> "_Answer":
        names = rows.collect_schema()
        strata = [*["time"] * self.by_period, *["stratum"] * ("stratum" in names)]
        kept = rows.lazy().filter(pl.col("arm").is_in(arms), size_of(rows) > 0)
        kept = kept.drop_nulls([name for name in ("reward", "weight", "time") if name in names])
        if self.by_unit:
            kept = kept.with_columns(pl.col("unit").hash().reinterpret(signed=True))
        else:
            kept = _as_totals(kept, ["arm", *strata, *["weight"] * ("weight" in names)])
        found = kept.select(
            pl.col("^(arm|unit|weight|count|variance)$"),
            *strata,
            reward=pl.col("reward") * (-1.0 if self.minimize else 1.0),
        )
        return _Answer(self._pools(_with_their_spread(found.collect()), strata))

    def _pools(self, rows: pl.DataFrame, strata: list[str]) -> Pools | None:
        if rows.is_empty():
            return None
        rows = rows.sort("arm", maintain_order=True)
        sizes = rows.group_by("arm", maintain_order=True).len()
        weights, totals = rows["weight"].to_numpy() if "weight" in rows else None, None
        if "count" in rows and (rows["count"] != 1).any():
            totals = Totals(rows["count"].to_numpy().astype(float), self.by_unit)
            weights = totals.counts * (1.0 if weights is None else weights)
        pools = Pools(
            tuple(sizes["arm"]),
            starts_of(sizes["len"].to_numpy()),
            np.column_stack([rows["reward"].to_numpy(), np.zeros(len(rows))]),
            rows["unit"].to_numpy(),
            weights,
            totals,
            periods=codes_of(rows, strata) if strata else None,
        )
        return on_equal_items(pools) if self.is_paired and not strata else pools


def judge_for(settings: LogSettings) -> Judge:
    return Judge(bool(settings.period), bool(settings.unit), minimize=settings.minimize)


def _rests(before: Gap, after: Gap, reading: Reading, has_fewer_units: bool) -> bool:
    """Whether the leader's gap over a rival rests on the reading. As read, it is not negative."""
    is_clear, is_reversed = before.z > CLEAR, after.z < -CLEAR
    if reading is Reading.MERELY_POSSIBLE:
        return is_clear and is_reversed
    if reading is Reading.OTHER_MEASURE:
        is_gone = is_clear and after.z < min(before.z - CLEAR, CLEAR / 2)
        return is_reversed or is_gone or _has_another_lift(before, after)
    shift = abs(after.value - before.value)
    has_moved = shift > max(MOVED * min(before.error, after.error), OF_THE_GAP * abs(before.value))
    if reading is Reading.CONTROLLED:
        return has_moved and shift > BEYOND_CHANCE * abs(after.error**2 - before.error**2) ** 0.5
    return has_moved or (has_fewer_units and after.error > WIDER * before.error)


def _has_another_lift(*gaps: Gap) -> bool:
    if any(abs(gap.level) < SURE_LEVEL * gap.error for gap in gaps) or not all(
        g.level for g in gaps
    ):
        return False
    small, large = sorted((g.value / abs(g.level), g.error / abs(g.level)) for g in gaps)
    return large[0] - OTHER_LIFT * max(small[0], 0) > BEYOND_CHANCE * max(small[1], large[1])


class _Answer:
    """The gaps between some arms under one reading, by the estimates that the commands show."""

    def __init__(self, pools: Pools | None) -> None:
        self.labels = pools.labels if pools else ()
        self.levels = pools.truth.mean if pools else np.zeros(0)
        self.units = pools.online_sizes.sum() if pools else 0
        self.cells = cells_of(pools) if pools and pools.periods is not None else None
        self.estimates = plain_estimates(pools) if pools and not self.cells else None

    def gap(self, rival: str, leader: str | None) -> Gap | None:
        """The leader's mean less the rival's. None if they never met."""
        if leader not in self.labels or rival not in self.labels:
            return None
        k, j = self.labels.index(leader), self.labels.index(rival)
        if self.estimates:
            error = self.estimates.gap_errors(np.array([k]), np.array([j]))[0]
            return Gap(
                float(self.estimates.means[k] - self.estimates.means[j]),
                float(error),
                self.levels[k],
            )
        assert self.cells is not None
        if not (gap := gap_of(self.cells, k, j, power=2)):
            return None
        if gap.periods < MANY_STRATA or k == j:
            return Gap(gap.value, gap.error, self.levels[k])
        weights = period_weights(self.cells, k, j) ** 2
        steps = self.cells.means[:, k] - self.cells.means[:, j] - gap.value
        return Gap(
            gap.value, float(np.linalg.norm(weights * steps) / weights.sum()), self.levels[k]
        )

    def _closest_lead(self, arm: str) -> float:
        gaps = (self.gap(rival, arm) for rival in self.labels if rival != arm)
        return min((gap.value for gap in gaps if gap), default=-np.inf)

    @property
    def leader(self) -> str | None:
        return max(self.labels, key=self._closest_lead, default=None)

    @property
    def rivals(self) -> list[str]:
        """The arms other than the leader, from the strongest down."""
        return sorted(self.labels, key=self._closest_lead, reverse=True)[1:]


def _as_totals(rows: pl.LazyFrame, keys: list[str]) -> pl.LazyFrame:
    """Each cell's count, mean and variance, which say all that its independent units do."""
    within = pl.col("variance").fill_null(0.0) if "variance" in rows.collect_schema() else 0.0
    size, reward = pl.col("size"), pl.col("reward")
    mean = (size * reward).sum() / size.sum()
    cells = rows.with_columns(size=size_of(rows).cast(pl.Float64)).group_by(keys)
    variance = (size * ((reward - mean) ** 2 + within)).sum() / size.sum()
    totals = cells.agg(count=size.sum(), reward=mean, variance=variance).sort(keys)
    return totals.with_columns(unit=pl.int_range(pl.len()))


def _with_their_spread(rows: pl.DataFrame) -> pl.DataFrame:
    """A row of totals as two halves, which have its mean and its variance."""
    if "variance" not in rows:
        return rows
    halves = (
        rows.with_columns(
            pl.col("count") / 2, pl.col("reward") + side * pl.col("variance").fill_null(0).sqrt()
        )
        for side in (-1, 1)
    )
    return pl.concat(halves).drop("variance")


def codes_of(rows: pl.DataFrame, keys: list[str]) -> np.ndarray:
    """A number from 0 for each combination of these columns' values."""
    if not keys:
        return np.zeros(len(rows), np.int64)
    together = pl.struct(keys) if keys[1:] else pl.col(keys[0])
    ranks = rows.select(together.rank("dense").fill_null(0)).to_series().to_numpy()
    return np.asarray(ranks.astype(np.int64) - ranks.min())
