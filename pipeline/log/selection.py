"""Which of a table's rows and files count, with a record of all that do not."""

import os
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from pipeline.core.errors import InputError, NoRowsError
from pipeline.core.facts import Dropped
from pipeline.core.words import option, some_of
from pipeline.io.tables.conditions import condition_of, holds, meets
from pipeline.io.tables.dates import seconds, times
from pipeline.io.tables.listing import ROUTINE
from pipeline.io.tables.spool import set_aside
from pipeline.io.tables.table import FILE_STEP, PLACE, ROW, Table, folded
from pipeline.io.tables.values import labels
from pipeline.io.tables.zones import moment_in
from pipeline.log.checks.reading import check_sheet
from pipeline.log.prepared import count
from pipeline.log.settled.repeats import Repeats, copies_in, is_repeated_later
from pipeline.log.unusable_rows import without_total_rows
from pipeline.settings.data import DataSettings
from pipeline.settings.roles import Roles

UNMET = "{} does not hold"  # why --where drops a row


def selected(table: Table, settings: DataSettings) -> Table:
    kinds = dict.fromkeys(part.description for part in table.parts)
    verb = "were" if table.name.endswith(" more") else "was"
    table = table.noting(f"{table.name} {verb} read as {'; and as '.join(list(kinds)[:3])}.")
    if routine := [name for name, reason in table.left_out.items() if reason == ROUTINE]:
        table = table.noting(f"Left out, as tools' own records: {some_of(routine, 5)}.")
    beside = (
        settings.outcomes or settings.unit_features or settings.arm_features or settings.offline
    )
    if settings.sheet and not (beside or any(part.sheet for part in table.parts)):
        table = table.noting(*check_sheet(table))
    if not count(table.frame.head(1)):
        raise NoRowsError(f"{table.name} has a header and no rows. Export it again.")
    skipped = (Dropped(rows, why) for part in table.parts for why, rows in part.skipped.items())
    table = table.noting(*skipped)

    table = kept(table, ~_repeats_header(table, settings), "the line repeats the header")
    table = without_total_rows(table, settings)
    table = meeting(table, settings.where)
    if settings.is_long and table.is_evaluation:
        has_metric = (
            table.column(str(settings.reward)).is_not_null().any().over(_key(table, "task"))
        )
        table = kept(table, has_metric, "the task has no such metric")
        _refuse_pooled_runs(table, settings.arm_column)
        _refuse_pooled_filters(table, settings)
    return table


def meeting(table: Table, conditions: Sequence[str]) -> Table:
    """The rows that meet the conditions whose columns this table has."""
    own = [text for text in conditions if condition_of(text).column in table.names]
    tests = {text: meets(table, condition_of(text)) for text in own}
    for text, test in tests.items():
        before, table = table, kept(table, test, UNMET.format(text))
        if condition_of(text).relation == "!=" and table is before:
            table = table.noting(f"{option('--where', text)} drops no row.")
    if own and not count(table.frame):
        raise InputError(f"No row of {table.name} meets every --where. Drop or widen one.")
    return table


def meeting_too(outcomes: Table, log: Table, conditions: Sequence[str]) -> Table:
    """A column that both tables have filters both. A value of the log may have no outcome."""
    own = [text for text in conditions if condition_of(text).column not in log.names]
    for text in conditions:
        column, relation, values = condition = condition_of(text)
        if text not in own and column in outcomes.names:
            test = (
                holds(outcomes, column, values) if relation == "=" else meets(outcomes, condition)
            )
            outcomes = kept(outcomes, test, f"{UNMET.format(text)} in {outcomes.name}")
            if not count(outcomes.frame):
                raise InputError(
                    f"{outcomes.name} has a column {column!r} too, and none of its rows meets "
                    f"{option('--where', text)}. If it means something else there, rename it."
                )
    return meeting(outcomes, own)


def exposures(events: Table, arm_column: str | None) -> Table:
    """The events with an arm, of a stream that is both the log and the outcomes."""
    exposed = events.filtered(labels(events, str(arm_column)).is_not_null())
    if not (rows := count(exposed.frame)):
        raise InputError(f"No event of {events.name} has {arm_column!r}. Check --arm.")
    return exposed.noting(
        f"{events.name} is one stream of events. The {rows:,} that have an arm are the exposures, "
        "and those that have a reward are the outcomes."
    )


def up_to_as_of(
    log: Table, outcomes: Table | None, settings: DataSettings
) -> tuple[Table, Table | None]:
    """Both tables, as if they had been exported at --as-of."""
    if settings.as_of is None:
        return log, outcomes
    names = [*dict.fromkeys(filter(None, [*settings.since[:1], settings.time]))]
    ends = [moment_in(log, name, settings.as_of, "--as-of") for name in names]
    for name, end in zip(names, ends, strict=True):
        log = _up_to(log, name, end, "the row is later than --as-of")
    if not count(log.frame.head(1)):
        raise InputError(f"Every row of {log.name} is later than --as-of. Give a later time.")
    if outcomes and not settings.since:
        log = log.noting(f"Without --since, --as-of cannot cut the rows of {outcomes.name}.")
    elif outcomes and count(outcomes.frame.head(1)):
        why = f"the row of {outcomes.name} is later than --as-of"
        outcomes = _up_to(outcomes, settings.since[-1], ends[0], why)
    return log, outcomes


def _up_to(table: Table, name: str, end: float, reason: str) -> Table:
    moments = seconds(table, name)
    is_later = (times(table, name) if moments is None else moments) > end
    return kept(table, ~is_later.fill_null(False), reason)


def without_repeats(
    log: Table, outcomes: Table | None, settings: DataSettings, scratch: Path
) -> tuple[Table, Table | None]:
    """--unique-by, in whichever table has all its columns."""
    key, tables = settings.unique_by, [log, outcomes] if outcomes else [log]
    if not key:
        return log, outcomes
    if not any({*key} <= {*table.names} for table in tables):
        lacks = (
            f"{table.name} has no {next(name for name in key if name not in table.names)!r}"
            for table in tables
        )
        raise InputError(f"{', and '.join(lacks)}. Give --unique-by the columns of one table.")

    def unique(table: Table, file: str) -> Table:
        if not {*key} <= {*table.names}:
            return table
        why = f"a later row of {table.name} has the same {' and '.join(key)}"
        once = kept(table, ~is_repeated_later(table, key, settings.unit), why)
        return table if once is table else once.with_frame(set_aside(once.frame, scratch / file))

    return unique(log, "unique.parquet"), outcomes and unique(outcomes, "unique outcomes.parquet")


def without_copies(table: Table, repeats: Repeats, scratch: Path) -> Table:
    """An event that is there twice, to the last cell, counts once."""
    if (copies := copies_in(table, repeats.key)).is_empty():
        return table
    why = f"a later row of {table.name} is an exact copy, with the same {' and '.join(repeats.key)}"
    once = table.frame.filter(~pl.col(ROW).is_in(copies.implode()))
    once = set_aside(once, scratch / "once.parquet")
    return table.with_frame(once).noting(Dropped(len(copies), why))


def kept(table: Table, test: pl.Expr, reason: str) -> Table:
    if not (failing := count(table.frame.filter(~test))):
        return table
    return table.filtered(test).noting(Dropped(failing, reason))


def _repeats_header(table: Table, settings: DataSettings) -> pl.Expr:
    """Whether a row repeats the header, as in files that were glued together."""
    names = [str(settings.unit)] if settings.outcomes else settings.reward_columns
    if any(table.dtype(name) != pl.String or not name[0].isalpha() for name in names):
        return pl.lit(False)
    if settings.success:  # whose column may hold its own name as a value
        names = [*names, settings.arm or ""]
    alike = (table.column(n).str.to_lowercase() == n.lower() for n in names if n in table.names)
    return pl.all_horizontal(alike).fill_null(False) & bool(settings.arm or not settings.success)


def _key(table: Table, name: str) -> pl.Expr:
    """One of the columns that every evaluation has, however the user spelt it."""
    return table.column(next(n for n in [*table.names, *table.others] if folded(n) == name))


def _refuse_pooled_runs(table: Table, arm_column: str | None) -> None:
    """Runs in other folders, or with other settings, may be reruns or may be other arms."""
    keys = {key: _key(table, key) for key in ("model", "task")}
    rows = table.frame.select(
        **keys, arm=table.column(str(arm_column)), file=pl.col(PLACE) // FILE_STEP
    )
    runs = rows.unique().group_by("model", "task", "arm").agg(pl.col("file").sort()).collect()
    for model, task, _, files in runs.sort("model", "task", "arm").iter_rows():
        # Runs of one subject have no item in common, and add up.
        subjects = {run.subject if (run := table.parts[n].run) else n: n for n in files}
        if len(files := list(subjects.values())) > 1:
            one, other = (table.parts[number].path for number in files[:2])
            first, second = (table.parts[number].run for number in files[:2])
            top = os.path.commonpath([one.parent, other.parent])
            how, fix = "in other folders", "--arm-from folder"
            if first and second and first.settings != second.settings:
                differing = {key for key, _ in first.settings.items() ^ second.settings.items()}
                how = f"with another {some_of(sorted(differing), 3)}"
                fix = "--arm run, which names each by what differs, or --arm-from file"
            elif one.parent == other.parent:
                how, fix = "in one folder", "--arm-from file"
            raise InputError(
                f"{one.relative_to(top)} and {other.relative_to(top)} are both runs of {model!r} "
                f"on {task!r}, {how}. To compare them, use "
                f"{fix}. Otherwise give --log a pattern that matches one of them."
            )


def _refuse_pooled_filters(table: Table, settings: Roles) -> None:
    """lm-evaluation-harness scores an answer once for each filter of its task."""
    if "filter" not in map(folded, [*table.names, *table.others]) or settings.arm == "filter":
        return
    filters, task = _key(table, "filter"), _key(table, "task")
    rows = table.frame.filter(table.column(str(settings.reward)).is_not_null())
    by_task = rows.group_by(task).agg(filters.unique().sort().alias("filters")).sort(task).collect()
    for name, each in by_task.iter_rows():
        if len(each) > 1:
            raise InputError(
                f"The task {name!r} scores each answer under {len(each)} filters: "
                f"{', '.join(map(str, each))}. Keep one, as in "
                f"{option('--where', f'filter={each[0]}')}, or drop one, as in "
                f"{option('--where', f'filter!={each[-1]}')}."
            )
