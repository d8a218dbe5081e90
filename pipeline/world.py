"""A log's pools, what they say of its arms, and the world that is played for them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.base.errors import InputError, suggest
from pipeline.base.words import rounded
from pipeline.inference.adjust import Adjusted, adjusted_means, less_the_scores
from pipeline.inference.cells import Cells, cells_of
from pipeline.inference.effects import on_equal_items
from pipeline.inference.estimates import Estimates
from pipeline.inference.heterogeneity import evidence_of
from pipeline.inference.items import items_of
from pipeline.inference.pools import OfflinePool, Pools
from pipeline.inference.shrinkage.shrunk_means import DOUBTFUL, LEVEL, LikelyGaps
from pipeline.inference.standard_errors import MOST_ROWS, effective_rows, influences_of, mean_errors
from pipeline.play import sketch
from pipeline.play.likely_world import likely_world
from pipeline.play.periods.drift import with_calendar, with_later_periods
from pipeline.play.scenario import Scenario
from pipeline.project.facts import TRAINED, Facts
from pipeline.project.settings import Settings

FEWEST_EVENTS, FEWEST_ROWS = 10, 30  # on a typical arm
MOST_ITEM_ROWS = 5_000_000  # up to which missing values are looked at only for a warning
EVENT_WORDS = {"click", "conversion", "install", "order", "purchase", "sale", "signup", "visit"}


@dataclass(frozen=True)
class World:
    pools: Pools
    facts: Facts
    settings: Settings

    @cached_property
    def dated(self) -> Pools:
        """With the log's calendar if it has one, and with item effects if the way shares items."""
        if self.settings.way.shares_items:
            return self.on_equal_items
        if self.pools.periods is None:
            return self.pools
        return with_later_periods(with_calendar(self.pools), self.facts.unripe_traffic)

    @cached_property
    def on_equal_items(self) -> Pools:
        is_small = len(self.pools.values) <= MOST_ITEM_ROWS or self.settings.way.shares_items
        if is_small and (self.facts.units_named or not self.settings.is_long):
            return on_equal_items(self.pools)
        return self.pools

    @cached_property
    def holes_decide(self) -> str | None:
        """That the best mean is owed to the items which that arm lacks, if it is."""
        return None if self.adjusted else _holes_decide(self)

    @property
    def labels_are_picked(self) -> bool:
        """The rows with a reward have other scores than the log's rows without one."""
        held = self.pools.offline
        return bool(self.facts.has_unlabelled and held and any(held.shift_kept))

    @cached_property
    def adjusted(self) -> Adjusted | None:
        """With the scores' help, where further units have them. The paper's protocol has none."""
        if not self.further_scores or self.settings.holds_out or self.settings.finite:
            return None
        return adjusted_means(self.dated, self.further_scores, self.labels_are_picked)

    @property
    def further_scores(self) -> OfflinePool | None:
        """Each arm's scores on more units than its own labelled ones, if the log has such."""
        held = self.pools.offline
        if not (self.is_scored and held) or self.pools.scored:
            return self.pools.scored
        is_like_the_log = self.labels_are_picked or not any(held.shift_kept)
        has_further = self.facts.surrogate in TRAINED or self.facts.offline == "apart"
        return held if has_further and is_like_the_log else None

    @cached_property
    def cells(self) -> Cells:
        """For a calendar. Scores cut the noise only if every unit has them for every arm."""
        if not self.has_scores_for_all:
            return cells_of(self.pools)
        score_means = replace(self.pools, offline=self.further_scores).offline_means
        return cells_of(self.pools, less_the_scores(self.pools, score_means))

    @property
    def has_scores_for_all(self) -> bool:
        return bool(self.further_scores and (self.pools.scored or self.facts.surrogate in TRAINED))

    @cached_property
    def estimates(self) -> Estimates:
        if self.adjusted:
            return self.adjusted.estimates
        return Estimates(self.dated.overall_means, self.errors, influences_of(self.pools))

    @property
    def gaps(self) -> np.ndarray:
        """To the best arm, by the estimate that ranks the arms."""
        if self.adjusted:
            return self.adjusted.estimates.gaps
        calendar = self.dated.calendar
        has_drift = calendar is not None and calendar.drift != "none"
        is_plain = self.dated.item_offsets is None and not has_drift
        return self.pools.truth.gap if is_plain else self.dated.overall_gaps

    @property
    def control(self) -> int | None:
        label, labels = self.settings.control, self.pools.labels
        if label is not None and label not in labels:
            raise InputError(f"--control {label!r} is none of the arms. {suggest(label, labels)}")
        return None if label is None else labels.index(label)

    @cached_property
    def likely(self) -> LikelyGaps:
        adjusted = self.adjusted and self.adjusted.estimates
        return LikelyGaps(evidence_of(self.dated, adjusted=adjusted), self.settings.seed)

    @property
    def likely_means(self) -> np.ndarray:
        return np.asarray(self.estimates.means.max() + self.likely.means)

    def to_play(self, scenario: Scenario, resamples: int) -> Pools:
        pools = self.dated
        if len(pools.values) > sketch.MOST_PLAYED_ROWS and scenario.may_sketch(pools):
            pools = sketch.sketch_of(pools)
        if not self.settings.likely_gaps:
            return pools
        if self.labels_are_picked and pools.offline:  # a policy would label whatever it serves
            pools = replace(pools, offline=replace(pools.offline, shift_kept=(0.0, 0.0)))
        adjusted = self.adjusted and self.adjusted.estimates
        return likely_world(pools, self.likely, scenario, resamples, adjusted)

    @cached_property
    def doubt(self) -> str | None:
        """That the arms may be equal, and how much more data would settle it."""
        is_doubtful = self.likely.evidence.chance >= DOUBTFUL and not self.settings.finite
        return _doubt(self) if is_doubtful else None

    @cached_property
    def errors(self) -> np.ndarray:
        return mean_errors(self.pools)

    @cached_property
    def scarcity(self) -> str | None:
        """Why the log is too small to rank policies, if it is."""
        return None if self.settings.finite else _scarcity(self.pools, self.facts)

    @property
    def is_never_negative(self) -> bool:
        """The reward as the log has it. With `minimize` the pools hold it negated."""
        rewards = self.pools.values[:, 0]
        return bool(rewards.max() <= 0 if self.settings.minimize else rewards.min() >= 0)

    @property
    def is_scored(self) -> bool:
        return self.facts.surrogate != "none" and bool(self.pools.truth.variance.any())


def _scarcity(pools: Pools, facts: Facts) -> str | None:
    rewards, arms = pools.values[:, 0], range(len(pools.labels))
    usual = np.median(rewards[:: 1 + len(rewards) // 10_001])
    if pools.totals:
        usual = np.quantile(rewards, 0.5, weights=pools.totals.counts, method="inverted_cdf")
    events = [
        int(sum(pools.counts_in(rows) @ (rewards[rows] != usual) for rows in pools.chunks_of(k)))
        for k in arms
    ]
    total = pools.online_sizes.sum()
    fix = "Log more, or compare fewer arms."
    if not np.ptp(rewards):
        return (
            "The log holds nothing to rank policies by: every reward is equal. Check that column."
        )
    units = np.median([pl.Series(pools.units_of(k)[:MOST_ROWS]).n_unique() for k in arms])
    if pools.clustered and units < FEWEST_ROWS <= np.median(pools.online_sizes):
        return (
            f"The log holds too few units to rank policies: {units:.0f} online per arm. Check that "
            "--unit is the id of a user, and not a group such as a country."
        )
    if (rows := np.median(effective_rows(pools))) < FEWEST_ROWS and sum(events) > total / 4:
        return f"The log holds too few rows to rank policies: {rows:.0f} online per arm. {fix}"
    if np.median(events) < FEWEST_EVENTS and max(events) < 10 * FEWEST_EVENTS:
        word = facts.reward.casefold().removesuffix("s")
        return (
            f"The log holds too few {word if word in EVENT_WORDS else 'event'}s to rank policies: "
            f"a typical arm has {np.median(events):g}, and needs {FEWEST_EVENTS}. {fix}"
        )
    return None


def _doubt(world: World) -> str:
    likely = world.likely
    opening = (
        "There are too few rows to tell the arms apart: their means differ by no more than chance."
    )
    if likely.evidence.chance <= LEVEL:
        opening = (
            f"The log only just tells its arms apart (p = {likely.evidence.chance:.3f}), which is "
            "too weak to back a policy."
        )
    scale = np.sqrt(world.pools.truth.variance.mean()) or np.abs(world.pools.truth.mean).max()
    if likely.widest_gap <= 1e-6 * scale:
        return "The arms' means are equal, and no noise hides a gap between them."
    times = rounded(likely.times_the_data)
    units = rounded(times * float(np.median(world.pools.online_sizes)))
    return (
        f"{opening} A gap above {rounded(likely.widest_gap):g} is unlikely. It would take about "
        f"{times:g} times the data, or {units:,.0f} rows an arm, to settle it."
    )


def _holes_decide(world: World) -> str | None:
    pools, sign = world.on_equal_items, -1 if world.settings.minimize else 1
    seeming, fair = int(pools.truth.gap.argmin()), int(pools.overall_gaps.argmin())
    if pools.item_offsets is None or not pools.truth.gap[fair]:
        return None
    items = world.pools.derived(items_of)
    both = items[(items[:, [seeming, fair]] >= 0).all(axis=1)][:, [seeming, fair]]
    lacking = int(np.sum((items[:, seeming] < 0) & (items[:, fair] >= 0)))
    text = (
        f"Missing labels change the leader. {pools.labels[seeming]!r} has the best plain mean, "
        f"but on other items than {pools.labels[fair]!r}: it lacks {lacking:,} of that arm's."
    )
    if len(both):
        one, other = sign * pools.values[both, 0].mean(axis=0)
        text += (
            f" On the {len(both):,} that both have, {pools.labels[seeming]!r} has {one:.3g} "
            f"against {other:.3g}."
        )
    fix = "To count a failure as 0, fill it in, or for right and wrong answers add --success 1."
    return f"{text} {fix}"
