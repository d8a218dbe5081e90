"""Faults of an export as a whole: rows that came twice, too late or not at all."""

import time
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from pipeline.core.errors import InputError, NoRowsError
from pipeline.core.facts import Finding
from pipeline.io.tables.table import PLACE, ROW, Table
from pipeline.io.tables.values import ids
from pipeline.log.candidates import arms_in
from pipeline.log.checks.duplicates import Repeated, check_repeats
from pipeline.log.checks.feeds import MANY_UNITS, Calendar, Rewarded, check_calendar, check_rewarded
from pipeline.log.checks.judge import judge_for
from pipeline.log.checks.unit_ids import Crossing, check_crossing
from pipeline.log.columns import Columns, units_in
from pipeline.log.merging import Export, trial_reading
from pipeline.log.prepared import count
from pipeline.log.settled.exposure import crossed_share, names_the_arm
from pipeline.log.settled.repeats import is_repeated_later
from pipeline.settings.calendar import period_of
from pipeline.settings.log import LogSettings

FEW_CROSSED, BY_DESIGN = 0.001, 0.8  # further arms of a unit, on average


def future_rows(export: Export) -> list[Finding]:
    """Findings on rows in the future, which would end a calendar or close every window."""
    log, outcomes, settings, _ = export
    if settings.by or not (settings.period or settings.window):
        return []
    own = str(settings.time if settings.period else settings.since[0])
    calendar = _calendar(log, own, settings.period or "day")
    if calendar is None:
        return []
    found = check_calendar(calendar)
    if outcomes and settings.window and calendar.rows["period"][-1] <= calendar.today:
        theirs = _calendar(outcomes, settings.since[-1], "day")
        found += check_calendar(theirs) if theirs else []
    return found


def _calendar(table: Table, name: str, period: str) -> Calendar | None:
    columns = Columns(table)
    of_row = columns.periods(name, period)
    if not columns.has_dates(name):
        return None
    rows = table.frame.group_by(period=of_row).agg(rows=pl.len()).drop_nulls().sort("period")
    found, today = rows.collect(), period_of(time.time(), period) // 1
    return Calendar(table, name, period, of_row, found, today) if len(found) else None


def duplicates(export: Export, key: list[str], scratch: Path) -> list[Finding]:
    """Findings on the repeats that are no exact copies. A log beside outcomes is merged anyway."""
    log, outcomes, settings, _ = export
    table = outcomes or log
    is_earlier = is_repeated_later(table, key, settings.unit)
    if (rows := table.frame.filter(is_earlier).select(ROW, PLACE).collect()).is_empty():
        return []
    once = table.filtered(~pl.col(ROW).is_in(rows[ROW].implode()))
    mended = export._replace(outcomes=once) if outcomes else export._replace(log=once)
    readings = None
    if not settings.by:
        before, after = trial_reading(export, scratch), trial_reading(mended, scratch)
        readings = None if before is None or after is None else (before, after)
    return check_repeats(Repeated(table, key, rows, readings, judge_for(settings)))


def crossover(export: Export, scratch: Path) -> list[Finding]:
    """Findings on units that saw several arms, where rewards are added up by unit."""
    log, outcomes, settings, _ = export
    is_asked = "first_exposure" in settings.model_fields_set
    if is_asked or settings.by or log.is_evaluation or not settings.is_long:
        return []
    if not (outcomes or settings.per_unit) or settings.history:
        return []
    is_unnamed = bool(outcomes and not names_the_arm(outcomes, settings))
    has_times = bool(settings.time or settings.since)
    if is_unnamed and has_times:  # which would have settled it
        return []
    crossed = crossed_share(log, settings)
    if crossed < FEW_CROSSED or (crossed > BY_DESIGN and not is_unnamed):
        return []
    if (as_read := trial_reading(export, scratch)) is None:
        return []
    by_first = export._replace(settings=settings.with_settled({"first_exposure": True}))
    first = trial_reading(by_first, scratch) if has_times else None
    return check_crossing(Crossing(as_read, first, judge_for(settings)))


def empty_rewards(table: Table, settings: LogSettings) -> list[Finding]:
    """Findings on rewards that have stopped coming.

    An early signal with no --delay may wait any time, and a replay's scores need no label.
    """
    is_excused = (settings.early and not settings.delay) or (
        (settings.surrogate or settings.trains) and not settings.is_running
    )
    if settings.by or is_excused or not (settings.period and settings.is_long):
        return []
    columns = Columns(table)
    has_reward = columns.rewards([str(settings.reward)], settings.success)[0].is_not_null()
    if not count(table.frame.filter(~has_reward).head(1)):
        return []
    period = columns.periods(str(settings.time), settings.period)
    rows = table.frame.select(period=period, units=units_in(table, settings), has_reward=has_reward)
    periods = rows.group_by("period").agg(
        pl.sum("units"), rewarded=(pl.col("units") * pl.col("has_reward")).sum()
    )
    found = periods.drop_nulls().filter(pl.col("units") > 0).sort("period").collect()
    if found.is_empty():
        return []
    has_dates = columns.has_dates(str(settings.time))
    log = Rewarded(str(settings.reward), settings.period, has_dates, settings.delay, found)
    findings = check_rewarded(log)
    if findings and settings.is_running and not found["rewarded"].sum():
        _refuse_dead_feed(findings[0].text, settings.accept)
    return findings


def refuse_no_outcomes(export: Export) -> None:
    """Stop at a table of outcomes with no rows. In a bandit's first days that is no fault."""
    log, outcomes, settings, _ = export
    if outcomes is None or count(outcomes.frame.head(1)):
        return
    text = f"{outcomes.name} has a header and no rows."
    if settings.is_running:
        columns = Columns(log)
        period = columns.periods(str(settings.time), str(settings.period))
        matured = ids(log, str(settings.unit)).filter(period < period.max() - settings.delay)
        if (units := log.frame.select(matured.n_unique()).collect().item()) >= MANY_UNITS:
            _refuse_dead_feed(
                f"{text} Yet {units:,} units have had time for their outcomes, so the feed seems "
                "dead. Export it again.",
                settings.accept,
            )
    raise NoRowsError(f"{text} Export it again.", arms_in(log, settings.arm_column))


def _refuse_dead_feed(text: str, accept: Sequence[str]) -> None:
    """With no reward at all there are no pools to carry a warning, and the split would be even."""
    if "dead-feed" not in accept:
        raise InputError(f"{text} If you know that this does no harm, add --accept dead-feed.")
