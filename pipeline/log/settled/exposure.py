"""Beside a table of outcomes: from when a unit's outcomes count, and for which of its arms."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Settled
from pipeline.io.tables.dates import DAY, likely_seconds, seconds, times
from pipeline.io.tables.table import Table, folded
from pipeline.io.tables.values import ids, labels
from pipeline.log.column_names import EXPOSURES, LOAD_STAMPS, PAST_WORDS, speaks_of
from pipeline.settings.field_types import listed
from pipeline.settings.log import LogSettings
from pipeline.settings.roles import Roles

FIRST_ROWS = 200
NO_OUTCOME = re.compile(r"(?i)birth|dob|sign.?up|regist|join|first|last|expos|assign")
LATE_START = 0.25  # of the log's span. Outcomes that begin later show that its times are older.


def dated_columns(table: Table, names: list[str]) -> dict[str, np.ndarray]:
    """The columns that hold dates and are no stamp of a copy, with their first rows' seconds."""
    head = replace(table, frame=table.frame.head(FIRST_ROWS).collect().lazy())
    found = {}
    for name in names:
        if not LOAD_STAMPS.search(name) and (cells := likely_seconds(head, name)) is not None:
            values = head.frame.select(cells).drop_nulls().collect().to_series().to_numpy()
            if len(values):
                found[name] = values
    return found


def since_of(log: Table, outcomes: Table, settings: LogSettings) -> Settled | None:
    if settings.since or "before-exposure" in settings.accept:
        return None
    if not (
        names := _dates(log, outcomes, settings.time) or _periods(log, outcomes, settings.time)
    ):
        return None
    exposed, happened = (
        _span(table.with_role_for(name), name)
        for table, name in zip((log, outcomes), names, strict=True)
    )
    if exposed is None or happened is None:
        note = (
            f"{names[0]!r} or {names[1]!r} has cells that are empty or no time, so outcomes count "
            "whenever they came. Mend those cells to leave out the ones before the exposure."
        )
        return Settled({}, note)
    (first, last), (earliest, latest) = exposed, happened
    if latest < first or earliest > first + max(LATE_START * (last - first), 7 * DAY):
        return None
    note = f"An outcome counts if its {names[1]!r} is not before its unit's first {names[0]!r}."
    return Settled({"since": [*dict.fromkeys(names)]}, note)


def _dates(log: Table, outcomes: Table, time: str | None) -> tuple[str, str] | None:
    """Each table's column of dates. The earliest drops no outcome that follows the exposure."""
    mine = dated_columns(log, [*filter(None, [time]), *log.others])
    mine = {name: mine[name] for name in mine if name == time or not PAST_WORDS.search(name)}
    if named := [name for name in mine if speaks_of(EXPOSURES, name)]:
        mine = {name: mine[name] for name in named}
    elif time in mine:  # whose day another column may tell more finely
        mine = {name: each for name, each in mine.items() if _day(each) == _day(mine[time])}
    theirs = dated_columns(outcomes, [n for n in outcomes.others if not NO_OUTCOME.search(n)])
    return (_earliest(mine), _earliest(theirs)) if mine and theirs else None


def _day(values: np.ndarray) -> float:
    return float(np.quantile(values, 0.5, method="lower") // DAY)


def _earliest(columns: dict[str, np.ndarray]) -> str:
    def order(name: str) -> tuple[float, bool, float]:
        values = columns[name]
        return _day(values), not (values % DAY).any(), float(values.mean())

    return min(columns, key=order)


def _periods(log: Table, outcomes: Table, time: str | None) -> tuple[str, str] | None:
    """Plain numbers are times only by the name that the user gave, as `day` and `order_day`."""
    if time is None or seconds(replace(log, read_as={}), time) is not None:
        return None
    alike = (name for name in outcomes.others if f" {folded(name)}".endswith(f" {folded(time)}"))
    return next(((time, name) for name in alike if not NO_OUTCOME.search(name)), None)


def _span(table: Table, name: str) -> tuple[float, float] | None:
    with suppress(InputError):
        table = replace(table, read_as={})
        cells = seconds(table, name)
        moments = table.frame.select(at=times(table, name) if cells is None else cells)
        ends = moments.select(pl.min("at"), last=pl.max("at"), empty=pl.col("at").null_count())
        first, last, empty = ends.collect().row(0)
        return None if empty or first is None else (first, last)
    return None


def names_the_arm(outcomes: Table, settings: Roles) -> bool:
    return bool(settings.arm) and set(listed(settings.arm)) <= set(outcomes.names)


def crossed_share(log: Table, settings: Roles) -> float:
    """How many further arms a unit saw, on average."""
    is_single = log.column(str(settings.unit)).hash().n_unique() == pl.len()
    if log.frame.select(is_single).collect().item():  # which spares turning the ids into text
        return 0.0
    scope = [labels(log, settings.by)] if settings.by else []
    rows = log.frame.select(
        unit=pl.concat_str(ids(log, str(settings.unit)), *scope, separator="\0"),
        arm=labels(log, str(settings.arm_column)),
    )
    unit, arm = pl.col("unit").hash(), pl.col("arm").hash()
    counts = rows.drop_nulls().select(unit.n_unique(), pairs=(unit ^ arm // 2).n_unique())
    units, pairs = counts.collect().row(0)
    return float(pairs / units - 1) if units else 0.0


def first_arm_of(log: Table, outcomes: Table, settings: LogSettings) -> Settled | None:
    """Which later arms a unit saw may follow from its first, so only that one was dealt to it."""
    is_asked = "first_exposure" in settings.model_fields_set or settings.history
    if is_asked or not (settings.time or settings.since) or names_the_arm(outcomes, settings):
        return None
    if not crossed_share(log, settings):
        return None
    note = f"Some units saw several arms, and {outcomes.name} names none, so their first counts."
    return Settled({"first_exposure": True}, note)
