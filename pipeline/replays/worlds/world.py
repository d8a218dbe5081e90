"""A log's pools, what they say of its arms, and the world that is played for them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.core.errors import InputError, suggest
from pipeline.core.facts import TRAINED, Facts
from pipeline.core.pools import OfflinePool, Pools
from pipeline.inference.adjust import Adjusted, adjusted_means, less_the_scores
from pipeline.inference.anomalies import Anomaly, anomalies_in, decide_the_answer
from pipeline.inference.breaks import Break, last_break
from pipeline.inference.cells import Cells, cells_of
from pipeline.inference.effects import on_equal_items
from pipeline.inference.estimates import Estimates, Z
from pipeline.inference.heterogeneity import evidence_of
from pipeline.inference.shrinkage.shrunk_means import DOUBTFUL, Shrinkage
from pipeline.inference.standard_errors import effective_rows, influences_of, mean_errors
from pipeline.replays.periods.drift import with_calendar, with_later_periods
from pipeline.replays.scenario import Scenario
from pipeline.replays.worlds import sketch
from pipeline.replays.worlds.likely_world import likely_world
from pipeline.settings.calendar import CYCLES, period_name
from pipeline.settings.replay import Settings


@dataclass(frozen=True)
class World:
    pools: Pools
    facts: Facts
    settings: Settings

    @cached_property
    def dated(self) -> Pools:
        """With the log's calendar if it has one, and else with item effects if arms share items."""
        if self.settings.way.shares_items or self._gets_item_effects:
            has_units = self.facts.units_named or not self.settings.is_long
            return on_equal_items(self.pools) if has_units else self.pools
        if self.pools.periods is None:
            return self.pools
        return with_later_periods(with_calendar(self.pools), self.facts.unripe_traffic)

    @property
    def _gets_item_effects(self) -> bool:
        """A calendar keeps only shared items. The paper's protocol takes the plain means."""
        return self.facts.is_paired and self.pools.periods is None and not self.settings.holds_out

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
        if self._has_suspect_scores:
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
    def plain_cells(self) -> Cells:
        """For a calendar. In a running log, `arms` says which are on offer now."""
        cells = cells_of(self.pools)._replace(shares_move=bool(self.facts.shares_move))
        named = self.settings.arms
        if not (named and self.settings.is_running):
            return cells
        is_named = np.isin(self.pools.labels, named)
        offered = cells.offered | (is_named & (cells.offered.cumsum(axis=0) > 0))
        return cells._replace(offered=offered)

    @cached_property
    def cells(self) -> Cells:
        """Scores cut the noise only if every unit has them for every arm."""
        if not (self.has_scores_for_all and self.further_scores):
            return self.plain_cells
        adjusted = cells_of(self.pools, less_the_scores(self.pools, self.further_scores))
        return self.plain_cells.with_tables(adjusted.tables)._replace(
            offered=self.plain_cells.offered
        )

    def among_offered(self, cells: Cells) -> Cells:
        """So that an arm which `arms` leaves out neither leads nor stands in another's way."""
        is_named = np.isin(self.pools.labels, self.settings.arms)
        if not is_named.any():
            return cells
        return cells._replace(offered=cells.offered & is_named)

    @property
    def cycle(self) -> int:
        return CYCLES[str(self.settings.period)][0]

    def period_name(self, period: int) -> str:
        number = self.pools.first_period + period
        return period_name(number, str(self.settings.period), self.facts.has_dates)

    @cached_property
    def anomalies(self) -> list[Anomaly]:
        if self.pools.periods is None:
            return []
        cells, named = self.plain_cells, self.settings.arms
        is_absent = np.zeros(cells.units.shape, bool)
        for k, (first, last) in (self.pools.listed or {}).items():
            is_absent[max(first, 0) : max(last + 1, 0), k] = True
        is_absent[:, np.isin(self.pools.labels, named, invert=True) & bool(named)] = True
        return anomalies_in(cells, self.cycle, is_absent)

    @cached_property
    def anomalies_decide(self) -> bool:
        if not self.anomalies:
            return False
        return decide_the_answer(self.anomalies, self.among_offered(self.plain_cells), self.cycle)

    @cached_property
    def last_break(self) -> Break | None:
        """Only a running log has one. A replay plays the whole calendar as it was."""
        accepted = self.settings.accept
        if not self.settings.is_running or "break" in accepted:
            return None
        if self.anomalies_decide and "odd-cell" not in accepted:  # which would pass for one
            return None
        return last_break(self.among_offered(self.plain_cells), self.cycle)

    @property
    def beats_every_arm(self) -> bool:
        """Whether a calendar's log clearly earned more than each period's best arm would have."""
        if not (earned := self.facts.earned):
            return False
        cells = self.plain_cells
        is_served = cells.units.sum(axis=1) > 0
        best = np.where(cells.units > 0, cells.means, -np.inf).max(axis=1)[is_served]
        level = np.average(best, weights=cells.units.sum(axis=1)[is_served])
        lead = self.settings.sign * earned.mean - level
        return bool(lead > Z * np.hypot(earned.error, self.errors[self.gaps.argmin()]))

    @property
    def since(self) -> int:
        """The first period by which the arms are judged."""
        return self.last_break.since if self.last_break else 0

    @property
    def has_scores_for_all(self) -> bool:
        is_for_all = self.pools.scored or self.facts.surrogate in TRAINED
        return bool(self.further_scores and is_for_all and not self._has_suspect_scores)

    @property
    def _has_suspect_scores(self) -> bool:
        """Their features may follow from the arm or the reward, so they must adjust nothing."""
        codes = {each.code for each in self.facts.findings if each.grave} - {*self.settings.accept}
        return bool(codes & {"leak", "not-random"})

    @cached_property
    def estimates(self) -> Estimates:
        if self.adjusted:
            found = self.adjusted.estimates
        else:
            found = Estimates(self.dated.overall_means, self.errors, influences_of(self.pools))
        if not self.is_rate or self.pools.truth.variance.all():
            return found
        # An arm that was always right may yet be wrong, by as much as Wilson's interval says.
        least = Z / (effective_rows(self.pools) + Z**2) * (self.pools.truth.variance == 0)
        return found._replace(errors=np.maximum(found.errors, least))

    @cached_property
    def is_rate(self) -> bool:
        """Whether every reward is 0 or 1, as the log has it."""
        rewards, one = self.pools.values[:, 0], self.settings.sign
        return all(((some == 0) | (some == one)).all() for some in (rewards[:1000], rewards))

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
    def shrinkage(self) -> Shrinkage:
        adjusted = self.adjusted and self.adjusted.estimates
        return Shrinkage(evidence_of(self.dated, adjusted=adjusted), self.settings.seed)

    @property
    def likely_means(self) -> np.ndarray:
        return np.asarray(self.estimates.means.max() + self.shrinkage.means)

    def to_play(self, scenario: Scenario, resamples: int) -> Pools:
        pools = self.dated
        if pools.item_offsets is not None and not self.settings.way.shares_items:
            pools = scenario.moved(replace(pools, item_offsets=None), pools.overall_means)
        if len(pools.values) > sketch.MOST_PLAYED_ROWS and scenario.may_sketch(pools):
            pools = sketch.sketch_of(pools)
        if not self.settings.likely_gaps:
            return pools
        if self.labels_are_picked and pools.offline:  # a policy would label whatever it serves
            pools = replace(pools, offline=replace(pools.offline, shift_kept=(0.0, 0.0)))
        adjusted = self.adjusted and self.adjusted.estimates
        return likely_world(pools, self.shrinkage, scenario, resamples, adjusted)

    @property
    def arms_may_be_equal(self) -> bool:
        return self.shrinkage.evidence.p_value >= DOUBTFUL and not self.settings.finite

    @cached_property
    def errors(self) -> np.ndarray:
        return mean_errors(self.pools)

    @property
    def is_never_negative(self) -> bool:
        """The reward as the log has it. With `minimize` the pools hold it negated."""
        rewards = self.pools.values[:, 0]
        return bool(rewards.max() <= 0 if self.settings.minimize else rewards.min() >= 0)

    @property
    def is_scored(self) -> bool:
        return self.facts.surrogate != "none" and bool(self.pools.truth.variance.any())
