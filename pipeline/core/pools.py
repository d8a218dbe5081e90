"""The online and offline pools as arrays, and the truth that the online pool defines."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar, cast

import numpy as np

from pipeline.core.ratios import ratio

Derived = TypeVar("Derived")
CHUNK = 1 << 18  # rows that are worked on at once, so that a large log is never copied


class Truth(NamedTuple):
    """Weighted moments of each arm's online rows. Every field has one value an arm."""

    mean: np.ndarray
    gap: np.ndarray
    variance: np.ndarray
    surrogate_mean: np.ndarray
    surrogate_variance: np.ndarray
    rho2: np.ndarray
    covariance: np.ndarray  # of the reward and the surrogate


class Calendar(NamedTuple):
    traffic: np.ndarray  # the log's units in each period
    offsets: np.ndarray  # (period, arm), added to the rewards
    surrogate_offsets: np.ndarray  # by period
    drift: str  # "none", a "shared" trend, "gaps" that change, or arms that change "places"
    offered: np.ndarray | None = None  # (period, arm), if some arms came late or left early


class Totals(NamedTuple):
    """Rows that stand for many units. The pools' weights have the counts as a factor."""

    counts: np.ndarray
    clustered: bool  # false if each of a row's units is independent of the others
    dispersion: float = 1.0  # by which their variance is larger, where they are not clustered


class Contexts(NamedTuple):
    """Each unit's scores for all the arms."""

    scores: np.ndarray  # (item, arm)
    items: np.ndarray  # each online row's
    is_full: bool  # nearly every item has a reward on every arm
    # The scores with the arms' levels, if they lack those. Only a fixed rule may see them.
    predictions: np.ndarray | None = None
    costs: np.ndarray | None = None  # (item, arm), or (item, 1) if an item has one arm only


class Buckets(NamedTuple):
    """What one arm of a sketch keeps of its log's units, for the resamples."""

    weights: np.ndarray  # of its rows, as they were drawn
    numbers: np.ndarray  # the buckets of the rows that stand for themselves, and else -1
    terms: np.ndarray  # (term, row)
    sums: np.ndarray  # (term, bucket), over all rows that do not stand for themselves


@dataclass(frozen=True)
class OfflinePool:
    """Scores without rewards, grouped by arm as the online rows are."""

    starts: np.ndarray
    scores: np.ndarray
    units: np.ndarray | None = None
    counts: np.ndarray | None = None  # if rows are totals
    shift_kept: tuple[float, float] = (0.0, 0.0)  # see shift.py
    periods: np.ndarray | None = None  # each row's, as the online rows count them

    def rows_of(self, k: int) -> slice:
        return slice(self.starts[k], self.starts[k + 1])

    def scores_of(self, k: int) -> np.ndarray:
        return self.scores[self.rows_of(k)]

    def counts_of(self, k: int) -> np.ndarray | None:
        return None if self.counts is None else self.counts[self.rows_of(k)]


@dataclass(frozen=True)
class Pools:
    """Rows are grouped by arm: arm k has the rows starts[k] to starts[k + 1]. More is better."""

    labels: tuple[str, ...]
    starts: np.ndarray
    values: np.ndarray  # (row, 2): reward and surrogate, side by side for the processor's cache
    units: np.ndarray | None = None  # each row's. A resample drops them, to save memory.
    weights: np.ndarray | None = None
    totals: Totals | None = None
    offline: OfflinePool | None = None
    scored: OfflinePool | None = None  # each arm's scores on all units, if `offline` lacks them
    signals: np.ndarray | None = None  # each row's early signal
    periods: np.ndarray | None = None  # each row's, from 0
    first_period: float = 0.0  # the calendar's number of period 0
    listed: dict[int, tuple[int, int]] | None = None  # by arm: the periods that its empty rows span
    calendar: Calendar | None = None  # what periods/drift.py makes of those
    contexts: Contexts | None = None
    item_offsets: np.ndarray | None = None  # added to the means, for the items that an arm lacks
    other_means: np.ndarray | None = None  # (resample, arm): what each resample's arms are given
    buckets: tuple[Buckets, ...] | None = None  # by arm, if these rows are a sketch: see sketch.py
    in_order: bool = False  # see strict_replay.py

    @cached_property
    def online_sizes(self) -> np.ndarray:
        return _sizes(self.starts, self.totals.counts if self.totals else None)

    @cached_property
    def offline_sizes(self) -> np.ndarray:
        if self.offline is None:
            return np.zeros(len(self.labels), np.int64)
        return _sizes(self.offline.starts, self.offline.counts)

    @property
    def size(self) -> int:
        """Its rows, online and offline."""
        return len(self.values) + (len(self.offline.scores) if self.offline else 0)

    @property
    def clustered(self) -> bool:
        """Whether the rows of one unit, and the trials in them, vary together."""
        return self.totals is None or self.totals.clustered

    @property
    def row_arms(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.labels)), np.diff(self.starts))

    @property
    def row_counts(self) -> np.ndarray | float:
        """The units that each row stands for."""
        return self.totals.counts if self.totals else 1.0

    def online_of(self, k: int) -> slice:
        return slice(self.starts[k], self.starts[k + 1])

    def chunks_of(self, k: int) -> list[slice]:
        start, stop = self.starts[k], self.starts[k + 1]
        return [slice(first, min(first + CHUNK, stop)) for first in range(start, stop, CHUNK)]

    def units_of(self, k: int) -> np.ndarray:
        assert self.units is not None
        return self.units[self.online_of(k)]

    def weights_of(self, k: int) -> np.ndarray | None:
        return None if self.weights is None else self.weights[self.online_of(k)]

    def counts_of(self, k: int) -> np.ndarray:
        return self.counts_in(self.online_of(k))

    def counts_in(self, rows: slice) -> np.ndarray:
        if self.totals:
            return self.totals.counts[rows]
        return np.broadcast_to(1.0, rows.stop - rows.start)

    def weights_in(self, rows: slice) -> np.ndarray:
        return self.counts_in(rows) if self.weights is None else self.weights[rows]

    def derived(self, table_of: Callable[["Pools"], Derived]) -> Derived:
        """A table that a way of playing needs, made once for all its blocks."""
        if table_of not in self._tables:
            self._tables[table_of] = table_of(self)
        return cast(Derived, self._tables[table_of])

    @cached_property
    def _tables(self) -> dict[object, object]:
        return {}

    @cached_property
    def offline_means(self) -> np.ndarray:
        means = np.zeros(len(self.labels))
        if self.offline:
            for k in np.flatnonzero(np.diff(self.offline.starts)).tolist():
                means[k] = mean_score(self.offline.scores_of(k), self.offline.counts_of(k))
        return means

    @property
    def overall_means(self) -> np.ndarray:
        """Over the whole calendar, or all the items."""
        if self.item_offsets is not None:
            return np.asarray(self.truth.mean + self.item_offsets)
        if not self.calendar:
            return self.truth.mean
        return np.asarray(
            self.truth.mean + np.average(self.calendar.offsets, 0, self.calendar.traffic)
        )

    @property
    def overall_gaps(self) -> np.ndarray:
        """To the best single arm, over the whole calendar if there is one."""
        if self.item_offsets is not None:
            return np.asarray(
                np.max(self.item_offsets - self.truth.gap) - (self.item_offsets - self.truth.gap)
            )
        if not self.calendar:
            return self.truth.gap
        means = np.average(self.calendar.offsets, 0, self.calendar.traffic) - self.truth.gap
        return np.asarray(means.max() - means)

    @property
    def offline_excess(self) -> np.ndarray:
        return np.asarray(self.offline_means - self.truth.surrogate_mean)

    @cached_property
    def shift(self) -> np.ndarray:
        """What is added to each arm's offline scores, when they are drawn from the online rows."""
        if self.offline is None or not any(self.offline.shift_kept):
            return np.zeros(len(self.labels))
        excess, (common, own) = self.offline_excess, self.offline.shift_kept
        return np.asarray(common * excess.mean() + own * (excess - excess.mean()))

    @cached_property
    def truth(self) -> Truth:
        origin = self.values[0, 0]  # rewards far from 0 would otherwise lose their gaps' digits
        moments = [self._moments(k, origin) for k in range(len(self.labels))]
        mean, variance, surrogate_mean, surrogate_variance, covariance = np.array(moments).T.copy()
        scale = np.sqrt(variance) * np.sqrt(surrogate_variance)
        rho = ratio(covariance, scale)
        rho2 = np.minimum(rho**2, 1.0)
        gap = mean.max() - mean
        return Truth(
            mean + origin, gap, variance, surrogate_mean, surrogate_variance, rho2, covariance
        )

    def _moments(self, k: int, origin: float) -> tuple[float, ...]:
        # Taken from the arm's first row, so that a constant has a variance of exactly 0.
        first, chunks = self.values[self.starts[k]], self.chunks_of(k)
        mass = sum(self.weights_in(rows).sum() for rows in chunks)

        def total(terms: np.ndarray, rows: slice) -> float:  # np.average is slow for an archive
            return float((terms if self.weights is None else terms * self.weights[rows]).sum())

        reward_mean, surrogate_mean = (
            sum(total(self.values[rows, column] - first[column], rows) for rows in chunks) / mass
            for column in (0, 1)
        )
        reward_squares = surrogate_squares = products = 0.0
        for rows in chunks:
            reward = self.values[rows, 0] - first[0] - reward_mean
            surrogate = self.values[rows, 1] - first[1] - surrogate_mean
            reward_squares += total(reward * reward, rows)
            surrogate_squares += total(surrogate * surrogate, rows)
            products += total(reward * surrogate, rows)
        return (
            first[0] - origin + reward_mean,
            reward_squares / mass,
            first[1] + surrogate_mean,
            surrogate_squares / mass,
            products / mass,
        )


def _sizes(starts: np.ndarray, counts: np.ndarray | None) -> np.ndarray:
    """Each arm's units."""
    if counts is None:
        return np.diff(starts)
    return np.add.reduceat(counts, starts[:-1]).round().astype(np.int64)


def starts_of(sizes: np.ndarray | list[int]) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def pools_of(
    rewards: list[np.ndarray], surrogates: list[np.ndarray], offline: list[np.ndarray] | None = None
) -> Pools:
    """Pools from one array for each arm, in which every row is a unit of its own."""
    starts = starts_of([len(arm) for arm in rewards])
    values = np.column_stack([np.concatenate(rewards), np.concatenate(surrogates)]).astype(float)
    held = None
    if offline:
        scores = np.concatenate(offline).astype(float)
        units = starts[-1] + np.arange(len(scores))
        held = OfflinePool(starts_of([len(arm) for arm in offline]), scores, units)
    labels = tuple(str(k) for k in range(len(rewards)))
    return Pools(labels, starts, values, np.arange(starts[-1]), offline=held)


def mean_score(scores: np.ndarray, counts: np.ndarray | None = None) -> float:
    """Exact for equal scores. To a policy, a rounding error there would look like a shift."""
    return float(np.average(scores, weights=counts) if np.ptp(scores) else scores[0])
