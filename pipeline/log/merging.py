"""From the rows as they were exported to a row for each observation."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Facts
from pipeline.io.tables.table import Table
from pipeline.log import joining, per_unit
from pipeline.log.columns import IS_MATURED, Columns
from pipeline.log.observations import observations_of, usable
from pipeline.settings.replay import Settings


class Export(NamedTuple):
    log: Table
    outcomes: Table | None
    settings: Settings
    is_stream: bool  # both tables are the same events


def merged(export: Export, facts: Facts, scratch: Path) -> tuple[Table, Settings]:
    """With the settings by which the result is read."""
    table, outcomes, settings, is_stream = export
    if outcomes:
        table = joining.from_outcomes(table, outcomes, is_stream, settings, facts, scratch)
    elif settings.per_unit:
        table = per_unit.from_own_rows(table, settings, facts, scratch)
    elif settings.first_exposure:
        return per_unit.first_rows(table, settings, facts, scratch), settings
    else:
        return table, settings
    changes = {"success": None, "per_unit": settings.per_unit or "sum"}  # rewards are numbers now
    return table, settings.model_copy(update=changes)


def trial_reading(export: Export, scratch: Path) -> pl.LazyFrame | None:
    """The matured observations, for a check that asks what a fix would change."""
    facts, folder = Facts(title="", reward=""), Path(tempfile.mkdtemp(dir=scratch))
    try:
        table, settings = merged(export, facts, folder)
        if IS_MATURED in table.names:
            table = table.filtered(table.column(IS_MATURED))
        read = observations_of(Columns(table, facts), settings, folder)
        return usable(read, settings, facts, keep_unlabelled=False)
    except InputError:  # there is no answer yet, or the real reading says why
        return None
