"""Rows that may have been exported twice, where the file cannot tell."""

from typing import NamedTuple

import polars as pl

from pipeline.core.checks import Checks, Doubt, Doubts
from pipeline.core.words import counted, option
from pipeline.io.tables.table import PLACE, Table
from pipeline.log.checks.judge import Judge, Reading
from pipeline.settings.field_types import written_list


class Repeated(NamedTuple):
    table: Table
    key: list[str]
    rows: pl.DataFrame  # that a later row repeats
    # The observations with them and without. None if there is no one answer yet, or in an archive.
    readings: tuple[pl.LazyFrame, pl.LazyFrame] | None
    judge: Judge


check_repeats = Checks[Repeated]()


@check_repeats.add("duplicates", grave=True)
def _repeated_key(repeated: Repeated) -> Doubts:
    table, key, rows, readings, judge = repeated
    cause = (
        f"{table.name} repeats {counted(len(rows), 'row')}, as when exports overlap or an event is "
        f"sent twice. The first is {table.line_at(rows[PLACE][0])}."
    )
    fix = (
        f"If there should be one row for each {' and '.join(map(repr, key))}, add "
        f"{option('--unique-by', written_list(key))}."
    )
    if readings is None:
        yield Doubt(f"{cause} {fix}", rests=False)
    else:
        yield judge.weigh(cause, fix, *readings, Reading.MENDED)
