"""A log as the checks on its rows see it, with the sums that several of them need."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from pipeline.core.facts import Facts
from pipeline.core.units import sampled
from pipeline.io.tables.table import Table
from pipeline.log.prepared import count, size_of
from pipeline.settings.data import DataSettings

MOST_ROWS = 1_000_000
FEWEST_IDS = 30


@dataclass(frozen=True)
class Log:
    table: Table
    read: pl.LazyFrame  # the observations, whole or not. A long log has one for each row.
    kept: pl.LazyFrame
    rewards_by_arm: dict[str, int]
    settings: DataSettings
    facts: Facts

    def has_found(self, *codes: str) -> bool:
        """So that one cause gets one warning, and one code to accept."""
        return any(finding.code in codes for finding in self.facts.findings)

    @cached_property
    def missing(self) -> pl.DataFrame:
        """For each arm: its units, those that lack a value, and those that lack only a reward."""
        size, unlabelled = size_of(self.read).fill_null(1), pl.col("reward").is_null()
        broken = pl.any_horizontal(pl.col("^(arm|time|weight|count|variance)$").is_null())
        if "surrogate" in self.read.collect_schema():  # a label needs no score
            broken |= pl.col("surrogate").is_null() & unlabelled
        sizes = self.read.select(
            "arm",
            rows=size,
            missing=size * (broken | unlabelled),
            bare=size * (~broken & unlabelled),
        )
        return sizes.cast({"rows": float, "missing": float}).group_by("arm").sum().collect()

    @cached_property
    def shares(self) -> tuple[float, float]:
        """Of a long log's units: those that were dropped, and those that stay with no reward."""
        rows, missing, bare = self.missing.drop("arm").sum().row(0)
        if bare and not count(self.kept.filter(pl.col("reward").is_null())):
            bare = 0
        return ((missing - bare) / rows, bare / rows) if self.settings.is_long else (0.0, 0.0)

    @property
    def rewarded(self) -> pl.LazyFrame:
        """The candidate arms' rows that have a reward."""
        return self.kept.filter(pl.col("arm").is_in(self.facts.arms)).drop_nulls("reward")

    @cached_property
    def rewards_by_time(self) -> pl.DataFrame:
        """For each candidate arm and period, the number of rows that have a reward."""
        cells = self.rewarded.group_by("arm", "time").agg(rows=pl.len())
        return cells.sort("arm", "time").collect()

    @cached_property
    def has_repeats(self) -> bool:
        """Whether a unit has several rows. A large log is judged by a sample of its units."""
        ids = self.kept.select(pl.col("unit").hash())
        ids = ids.filter(pl.col("unit") % (1 + count(self.kept) // (MOST_ROWS // 4)) == 0)
        return bool(ids.select(pl.n_unique("unit") < pl.len()).collect().item())

    @cached_property
    def units_by_arm(self) -> pl.DataFrame | None:
        """What a unit has on each arm, if units keep to one arm and their rows are not merged."""
        settings = self.settings
        if not (settings.unit and settings.is_long) or settings.per_unit or settings.has_totals:
            return None
        if not self.has_repeats:
            return None
        reward = pl.col("reward")
        units = (
            sampled(self.rewarded, count(self.rewarded), MOST_ROWS, settings.seed)
            .group_by("unit", "arm")
            .agg(
                rows=pl.len(),
                sum=reward.sum(),
                squares=(reward**2).sum(),
                any=reward.max(),
                is_binary=reward.is_in([0.0, 1.0]).all(),
            )
            .collect()
        )
        if len(units) > 1.1 * units["unit"].n_unique() or settings.propensity:
            return None
        figures = pl.col("rows", "sum", "any")
        sizes, sums = pl.col("rows"), pl.col("sum")
        residuals = (sums - sizes * sums.sum() / sizes.sum()) / sizes.mean()
        # As in the replay, a unit's rows never count for more than independent ones.
        apart = (pl.sum("squares") / sizes.sum() - (sums.sum() / sizes.sum()) ** 2) / sizes.mean()
        variances = figures.var().fill_null(0).name.suffix("_variance")
        return (
            units.group_by("arm")
            .agg(
                figures.mean(),
                variances,
                pl.all("is_binary"),
                units=pl.len(),
                by_row_variance=pl.max_horizontal(residuals.var(), apart),
            )
            .sort("arm")
        )
