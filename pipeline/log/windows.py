"""Units whose window is still open. They are counted, and stay out of the world."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.core.errors import NothingYetError
from pipeline.core.facts import Dropped, Facts
from pipeline.io.tables.table import Table
from pipeline.log.candidates import arms_in
from pipeline.log.columns import IS_MATURED, SO_FAR, Columns
from pipeline.log.observations import observations_of
from pipeline.log.prepared import Prepared, count
from pipeline.settings.data import DataSettings


class NothingMaturedError(NothingYetError):
    """No reward is in yet. A policy that steers by an early signal can start all the same."""

    def __init__(self, message: str, arms: list[str], censored: pl.DataFrame, facts: Facts) -> None:
        super().__init__(message, arms)
        self.censored, self.facts = censored, facts


def matured_part(table: Table, settings: DataSettings, facts: Facts, scratch: Path) -> Table:
    if IS_MATURED not in table.names:
        return table
    matured = table.frame.filter(table.column(IS_MATURED))
    if not count(matured):
        text = "No period's rewards are in yet. Check --delay, or export again later."
        if settings.window:
            text = (
                f"No unit has been followed for {settings.window} yet. Shorten --window, or export "
                "again later."
            )
        arms = sorted({*arms_in(table, settings.arm_column), *facts.waiting_arms})
        if settings.is_running and (settings.early or SO_FAR in table.names):
            raise NothingMaturedError(
                text,
                arms,
                _censored(table, settings, scratch).collect(),
                facts.noting(*table.remarks),
            )
        raise NothingYetError(text, arms)
    why = (
        f"the unit's window of {settings.window} is still open"
        if settings.window
        else "the reward is not in yet"
    )
    return table.with_frame(matured).noting(Dropped(count(table.frame) - count(matured), why))


def with_censored(
    prepared: Prepared, table: Table, settings: DataSettings, scratch: Path
) -> Prepared:
    """Add the units that have not matured, since a calendar goes on through their periods."""
    if not (IS_MATURED in table.names and settings.period) or settings.by:
        return prepared
    waiting = table.filtered(~table.column(IS_MATURED))
    if not count(waiting.frame):
        return prepared
    censored = _censored(waiting, settings, scratch)
    unripe = censored.filter(prepared.is_candidate | settings.is_running)
    last = prepared.observations.select(pl.max("time")).collect().item()
    later = unripe.filter(pl.col("time") > last).select(pl.col("time") - last - 1).collect()
    return replace(prepared, unripe=unripe).knowing(
        waiting_arms=sorted({*prepared.facts.waiting_arms, *arms_in(waiting, settings.arm_column)}),
        unripe_traffic=np.bincount(later["time"].to_numpy().astype(np.int64)).tolist(),
    )


def _censored(table: Table, settings: DataSettings, scratch: Path) -> pl.LazyFrame:
    (folder := scratch / "unripe").mkdir()
    # The columns are noted with the matured rows.
    return observations_of(Columns(table), settings, folder).drop_nulls("time")
