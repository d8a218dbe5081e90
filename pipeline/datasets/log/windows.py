"""Units whose window is still open. They are counted, and stay out of the world."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.base.errors import NothingYetError
from pipeline.datasets.log.columns import IS_RIPE, Columns
from pipeline.datasets.log.observations import observations_of
from pipeline.project.data_settings import DataSettings
from pipeline.project.facts import Facts
from pipeline.project.prepared import Prepared, count
from pipeline.tables.table import Table
from pipeline.tables.values import labels


def ripe_part(table: Table, settings: DataSettings, facts: Facts) -> Table:
    if IS_RIPE not in table.names:
        return table
    ripe = table.frame.filter(table.column(IS_RIPE))
    if not count(ripe):
        arms = (
            table.frame.select(labels(table, str(settings.arm_column)).drop_nulls().unique().sort())
            .collect()
            .to_series()
        )
        raise NothingYetError(
            f"No unit has been followed for {settings.window} yet. Shorten --window, or export "
            "again later.",
            arms,
        )
    why = (
        f"the unit's window of {settings.window} is still open"
        if settings.window
        else "the reward is not in yet"
    )
    facts.drop(count(table.frame) - count(ripe), why)
    return replace(table, frame=ripe)


def attach_unripe(prepared: Prepared, table: Table, settings: DataSettings, scratch: Path) -> None:
    """For a calendar, which goes on through their periods."""
    if not (IS_RIPE in table.names and settings.period) or settings.by:
        return
    rows = table.frame.filter(~table.column(IS_RIPE))
    if not count(rows):
        return
    (folder := scratch / "unripe").mkdir()
    # Their columns were noted with the ripe rows.
    unripe = observations_of(
        Columns(replace(table, frame=rows), Facts(title="", reward="")), settings, folder
    )
    prepared.unripe = unripe.filter(prepared.is_candidate | settings.is_running).drop_nulls("time")
    last = prepared.observations.select(pl.max("time")).collect().item()
    later = (
        prepared.unripe.filter(pl.col("time") > last).select(pl.col("time") - last - 1).collect()
    )
    prepared.facts.unripe_traffic = np.bincount(later["time"].to_numpy().astype(np.int64)).tolist()
