"""From a log's files to the rows that count, and the settings that those files settle."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pipeline.core.errors import InputError
from pipeline.io.raw import RawFile, table_of
from pipeline.io.tables.conditions import condition_of
from pipeline.io.tables.table import CutColumnsError, Table, Wanted
from pipeline.log import still_running
from pipeline.log.candidates import refuse_misspelt_arms
from pipeline.log.checks.sample import MOST_SAMPLED_ARMS
from pipeline.log.column_names import may_decide
from pipeline.log.columns import SYNTHETIC, cost_columns, surrogate_columns
from pipeline.log.combined_labels import with_combined_labels, with_lists
from pipeline.log.merging import Export
from pipeline.log.prepared import count
from pipeline.log.selection import (
    exposures,
    meeting_too,
    selected,
    up_to_as_of,
    without_copies,
    without_repeats,
)
from pipeline.log.settled import as_settled
from pipeline.log.settled.exposure import first_arm_of, since_of
from pipeline.log.settled.repeats import Repeats, repeats_in
from pipeline.log.settled.spellings import in_one_spelling
from pipeline.log.settled.unit import unit_of
from pipeline.log.stray_labels import without_stray_labels
from pipeline.settings.data import DataSettings
from pipeline.settings.field_types import listed
from pipeline.settings.log import LogSettings

IsWhole = Callable[[str], bool]


class Read(NamedTuple):
    export: Export
    rows: int  # in the log's files
    doubtful_key: list[str] | None  # that should name one row, and may still repeat


def read_export(files: list[RawFile], settings: LogSettings, scratch: Path) -> Read:
    """Read the log and any outcomes, and keep the rows that count.

    Of a large file, most columns with no role are read only for its first rows. If one of them
    turns out to have a role, the file is read again.
    """
    needed = set[str]()
    while True:
        folder = Path(tempfile.mkdtemp(dir=scratch))
        try:
            return _read(files, settings, lambda name: name in needed or may_decide(name), folder)
        except CutColumnsError as cut:
            needed.update(cut.names)


def _read(files: list[RawFile], settings: LogSettings, is_whole: IsWhole, scratch: Path) -> Read:
    log = read_log(files, settings, is_whole, scratch)
    rows = count(log.frame)
    log, outcomes = in_one_spelling(selected(log, settings), settings), None
    if settings.outcomes:
        outcomes = in_one_spelling(
            _read_outcomes(files, log, settings, is_whole, scratch), settings
        )
    if outcomes and count(outcomes.frame.head(1)):
        outcomes = meeting_too(outcomes, log, settings.where)
        log, settings = as_settled(since_of(log, outcomes, settings), log, settings)
    if outcomes and settings.window and not settings.since and count(outcomes.frame.head(1)):
        raise InputError(
            "--window runs from each unit's exposure, and the two tables do not show which of "
            "their columns hold the times. Name those with --since."
        )
    if outcomes and settings.since:
        log = log.with_role_for(settings.since[0])
        outcomes = outcomes.with_role_for(settings.since[-1])
    log, outcomes = up_to_as_of(log, outcomes, settings)
    log, outcomes = without_repeats(log, outcomes, settings, scratch)
    repeats = _repeats_in(outcomes or log, settings)
    if repeats and repeats.is_exact and "duplicates" not in settings.accept:
        once = without_copies(outcomes or log, repeats, scratch)
        log, outcomes = (log, once) if outcomes else (once, None)
    contents = [{f.sha256 for f in files if f.role == role} for role in ("log", "outcomes")]
    if is_stream := contents[0] == contents[1]:
        log = exposures(log, settings.arm_column)
    if settings.is_running:
        refuse_misspelt_arms(log, settings)
        log = still_running.with_periods(log, settings, scratch)
        log = without_stray_labels(log, settings)
    found = first_arm_of(log, outcomes, settings) if outcomes else unit_of(log, settings)
    log, settings = as_settled(found, log, settings)
    if settings.unit:
        log = log.with_role_for(settings.unit)
    elif settings.per_unit or settings.first_exposure:
        flag = "--per-unit" if settings.per_unit else "--first-exposure"
        raise InputError(
            f"{flag} needs --unit. It goes by each unit's id, and no column of {log.name} plainly "
            f"is one. Add that, or drop {flag}."
        )
    return Read(Export(log, outcomes, settings, is_stream), rows, repeats.key if repeats else None)


def _repeats_in(table: Table, settings: DataSettings) -> Repeats | None:
    with suppress(InputError):  # a cell that the reading names, and that stops no archive
        return repeats_in(table, settings)
    return None


def read_log(
    files: list[RawFile], settings: DataSettings, is_whole: IsWhole, scratch: Path
) -> Table:
    roles = [settings.arm_column, settings.unit, settings.time, settings.propensity, settings.by]
    roles += [settings.arm_text, settings.early]
    roles += [settings.trials, settings.count, settings.sd, settings.squares, *settings.since[:1]]
    required = [*filter(None, roles), *surrogate_columns(settings).values()]
    required += cost_columns(settings).values()
    optional = [SYNTHETIC]
    # With feature tables, a feature may be in any of the files. So may a condition's column.
    has_side_tables = settings.unit_features or settings.arm_features
    (optional if has_side_tables else required).extend(settings.features)
    with_a_role = [*required, *optional, *settings.reward_columns, *listed(settings.arm or "")]
    (optional if settings.outcomes else required).extend(_filters(settings))
    if not settings.outcomes:
        required[1:1] = settings.reward_columns
    combined = [name for name in (settings.arm, settings.by) if name]
    scores = surrogate_columns(settings).values()
    may_be_empty = [SYNTHETIC, *settings.features, *scores]

    def read(names: list[str], more: list[str]) -> Table:
        has_others = settings.is_long or len(settings.arms) <= MOST_SAMPLED_ARMS
        spare = [name for name in dict.fromkeys(optional + more) if name not in names]
        wanted = Wanted(
            [*dict.fromkeys(names)],
            spare,
            others=has_others,
            may_be_empty=may_be_empty,
            is_whole=is_whole,
        )
        return table_of(files, "log", wanted, settings, scratch)

    table = with_lists(read, required, [*combined, *scores])
    if settings.is_long and settings.scores_each_arm and not set(scores) <= set(table.names):
        raise InputError(
            "A long log takes one column for each arm, or several for the arm that a row got. Name "
            "one pattern with --surrogate, or train on them all with --features."
        )
    return _still_looking_at(with_combined_labels(table, combined), settings, with_a_role)


def _filters(settings: DataSettings) -> list[str]:
    return [*_condition_columns(settings.where), *settings.unique_by]


def _still_looking_at(table: Table, settings: DataSettings, with_a_role: list[str]) -> Table:
    """To filter by a column gives it no role, so it may still be the unit, a time or a cause."""
    spare = [name for name in _filters(settings) if name in table.names and name not in with_a_role]
    return replace(table, others=[*dict.fromkeys([*table.others, *spare])])


def _condition_columns(where: Sequence[str]) -> list[str]:
    return [condition_of(text).column for text in where]


def _read_outcomes(
    files: list[RawFile], log: Table, settings: DataSettings, is_whole: IsWhole, scratch: Path
) -> Table:
    roles = [str(settings.unit), str(settings.reward), *settings.since[-1:]]
    conditions = _condition_columns(settings.where)
    required = [*roles, *(name for name in conditions if name not in log.names)]
    named = [name for name in (settings.by, settings.arm) if name]
    shared = [*conditions, *named, *(part for name in named for part in listed(name))]
    optional = [
        name for name in dict.fromkeys(shared) if name in log.names and name not in required
    ]
    optional += [name for name in settings.unique_by if name not in (*required, *optional)]
    wanted = Wanted([*dict.fromkeys(required)], optional, others=True, is_whole=is_whole)
    table = table_of(files, "outcomes", wanted, settings, scratch)
    return _still_looking_at(table, settings, [*roles, *named])
