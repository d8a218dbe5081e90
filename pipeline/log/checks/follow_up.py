"""Units that were followed for unequal times. An arm that brings outcomes sooner then leads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.core.checks import Checks, Texts
from pipeline.io.tables.dates import EARLIEST_SECONDS
from pipeline.io.tables.table import ROW
from pipeline.settings.data import DataSettings
from pipeline.settings.durations import amount_of, written

MOST_OUTCOMES = 0.95  # the share of them that a window should hold
MANY_SHORT = 0.1  # of the units
CLEAR = 2.0  # standard errors
FEWEST_UNITS = 20  # of an arm, that were followed long enough


@dataclass(frozen=True)
class FollowUp:
    units: pl.LazyFrame  # each with its row's number, `arm` and `since`
    outcomes: pl.LazyFrame  # that count, each with those, and its `time` and `reward`
    end: float
    combined: pl.Expr  # makes a unit's reward of its outcomes
    settings: DataSettings

    @cached_property
    def window(self) -> str | None:
        """One that holds most outcomes and leaves enough matured units, if many lack it."""
        since = pl.col("since")
        first, early = self.units.select(since.min(), early=since.quantile(0.25)).collect().row(0)
        waits = self.outcomes.filter(since <= early).select(pl.col("time") - since)
        if not (usual := waits.quantile(MOST_OUTCOMES, "higher").collect().item()):
            return None
        length = min(usual, (self.end - first) / 2)
        if self.units.select((since + length > self.end).mean()).collect().item() <= MANY_SHORT:
            return None
        return written(length) if self.end >= EARLIEST_SECONDS else f"{length:.2g}"

    @cached_property
    def reversal(self) -> str | None:
        if not self.window or self.settings.by:
            return None
        matured = self.units.filter(pl.col("since") + amount_of(self.window) <= self.end)
        everyone, followed = self._arms(self.units), self._arms(matured)
        if len(everyone) != len(followed) or (followed["units"] < FEWEST_UNITS).any():
            return None
        means, variances = followed["mean"].to_numpy(), followed["variance"].to_numpy()
        for end in (np.argmax, np.argmin):  # less may be better, which only the replay knows
            pair = sorted(
                [int(end(everyone["mean"].to_numpy())), int(end(means))], key=means.__getitem__
            )
            if np.ptp(means[pair]) > CLEAR * np.sqrt(variances[pair].sum()):
                low, high = followed["arm"][pair]
                return (
                    f"Over all units {low!r} is above {high!r}, but among those that were "
                    f"followed for {self.window} or more it is below."
                )
        return None

    def _arms(self, units: pl.LazyFrame) -> pl.DataFrame:
        rewards = units.join(self.outcomes.group_by(ROW).agg(self.combined), on=ROW, how="left")
        reward = pl.col("reward").fill_null(0.0)
        figures = {"mean": reward.mean(), "variance": reward.var() / pl.len(), "units": pl.len()}
        return rewards.drop_nulls("arm").group_by("arm").agg(**figures).sort("arm").collect()


check_follow_up = Checks[FollowUp]()


def _unequal(follow_up: FollowUp) -> str:
    return (
        "Recent units have had less time for their outcomes, which favours an arm that only brings "
        f"them sooner. Give every unit the same time, as with --window {follow_up.window}."
    )


@check_follow_up.add("unripe-decides", grave=True)
def _decides(follow_up: FollowUp) -> Texts:
    if follow_up.reversal:
        yield f"{follow_up.reversal} {_unequal(follow_up)}"


@check_follow_up.add("unripe")
def _censored(follow_up: FollowUp) -> Texts:
    if follow_up.window and not follow_up.reversal:
        yield _unequal(follow_up)
