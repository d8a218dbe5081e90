"""A log as the checks on its rows see it, with the sample that several of them need."""

from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from pipeline.core.facts import Finding
from pipeline.io.tables.table import Table
from pipeline.log.checks.judge import Judge
from pipeline.log.prepared import by_some_units, thinned
from pipeline.log.settled.items import dated_items, is_grid, on_shared_items
from pipeline.settings.log import LogSettings

FEWEST_IDS = 30
LEVEL = 1e-3  # of the tests by which a check sees something. The judge then says if it matters.


@dataclass(frozen=True)
class Log:
    table: Table
    read: pl.LazyFrame  # the observations, whole or not. A long log has one for each row.
    kept: pl.LazyFrame
    rewards_by_arm: dict[str, int]
    arms: list[str]  # the candidates
    settings: LogSettings
    units_are_people: bool = True  # or others whose rows count, unlike a shift's or a batch's
    found: list[Finding] = field(default_factory=list)  # by the checks so far

    def has_found(self, *codes: str) -> bool:
        """Whether a grave finding has one of these codes, so that one cause gets one warning."""
        return any(finding.grave and finding.code in codes for finding in self.found)

    @property
    def has_units(self) -> bool:
        return bool(self.settings.unit) or not self.settings.is_long

    @cached_property
    def judge(self) -> Judge:
        by_period = bool(self.settings.period) and not self.is_paired
        by_unit = self.has_units and (self.has_repeats or self.settings.has_totals)
        return Judge(by_period, by_unit, self.is_paired, self.settings.minimize)

    @property
    def rewarded(self) -> pl.LazyFrame:
        """The candidate arms' rows that have a reward."""
        return self.kept.filter(pl.col("arm").is_in(self.arms)).drop_nulls("reward")

    @property
    def with_variances(self) -> pl.LazyFrame:
        """The rows as they were read, where a rate of successes has its binomial variance."""
        if self.settings.trials and not self.settings.has_moments:
            return self.read.with_columns(variance=pl.col("reward") * (1 - pl.col("reward")))
        return self.read

    @cached_property
    def some(self) -> pl.DataFrame:
        """The candidate arms' rows as they were read. Of a large log, those of some units."""
        columns = pl.col("^(arm|unit|reward|time|weight|count|variance|early)$")
        rows = self.with_variances.select(columns).filter(pl.col("arm").is_in(self.arms))
        return (by_some_units(rows) if self.has_units else thinned(rows)).collect()

    @cached_property
    def some_rewarded(self) -> pl.DataFrame:
        return self.some.drop_nulls(pl.selectors.exclude("early"))

    @cached_property
    def has_repeats(self) -> bool:
        """Whether a unit has several rows."""
        return self.has_units and self.some["unit"].n_unique() < len(self.some)

    @cached_property
    def is_paired(self) -> bool:
        """Whether the arms were meant to have the same units, and are compared on those."""
        settings, rows = self.settings, self.some_rewarded.lazy()
        is_plain = not (settings.has_totals or settings.is_weighted)
        if not (is_plain and self.has_repeats) or "holes-decide" in settings.accept:
            return False
        if not settings.period:
            return is_grid(rows)
        return is_grid(dated_items(rows)) and on_shared_items(rows) is not None

    @cached_property
    def rewards_by_time(self) -> pl.DataFrame:
        """For each candidate arm and period, the number of rows that have a reward."""
        cells = self.rewarded.group_by("arm", "time").agg(rows=pl.len())
        return cells.sort("arm", "time").collect()
