"""From the rows as they were exported to a row for each observation."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pipeline.core.errors import InputError
from pipeline.io.tables.table import Table
from pipeline.log import joining, per_unit
from pipeline.log.checks.joins import Joined
from pipeline.log.columns import IS_MATURED, Columns
from pipeline.log.observations import observations_of, usable
from pipeline.settings.log import LogSettings


class Export(NamedTuple):
    log: Table
    outcomes: Table | None
    settings: LogSettings
    is_stream: bool  # both tables are the same events


class Merged(NamedTuple):
    table: Table
    settings: LogSettings  # by which that is read
    joined: Joined | None = None


def merged(export: Export, scratch: Path) -> Merged:
    table, outcomes, settings, is_stream = export
    joined = None
    if outcomes:
        table, joined = joining.from_outcomes(table, outcomes, is_stream, settings, scratch)
        settings = joined.settings
    elif settings.per_unit:
        table = per_unit.from_own_rows(table, settings, scratch)
    elif settings.first_exposure:
        return Merged(per_unit.first_rows(table, settings, scratch), settings)
    else:
        return Merged(table, settings)
    changes = {"success": None, "per_unit": settings.per_unit or "sum"}  # rewards are numbers now
    return Merged(table, settings.model_copy(update=changes), joined)


def trial_reading(export: Export, scratch: Path) -> pl.LazyFrame | None:
    """The matured observations, for a check that proposes another reading."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    try:
        table, settings, _ = merged(export, folder)
        if IS_MATURED in table.names:
            table = table.filtered(table.column(IS_MATURED))
        read = observations_of(Columns(table), settings, folder)
        return usable(read, settings).observations
    except InputError:  # there is no answer yet, or the real reading says why
        return None
