"""A user's log: long, with a row per decision, or wide, with a reward column per arm."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from pipeline.core.errors import InputError, NothingYetError
from pipeline.core.facts import Facts
from pipeline.io.raw import RawFile, raw_files, table_of
from pipeline.io.tables.conditions import condition_of
from pipeline.io.tables.files import read_table
from pipeline.io.tables.table import Table, Wanted, folded
from pipeline.io.tables.values import labels
from pipeline.log import candidates, experiments, screening, side_tables, still_running, windows
from pipeline.log.checks.logged import Log
from pipeline.log.checks.reading import check_table
from pipeline.log.checks.sample import MOST_SAMPLED_ARMS
from pipeline.log.checks.whole_log import examine
from pipeline.log.columns import SYNTHETIC, Columns, cost_columns, surrogate_columns
from pipeline.log.combined_labels import with_combined_labels, with_lists
from pipeline.log.costs import net_of_cost
from pipeline.log.merging import Export, merged
from pipeline.log.observations import costs_of, observations_of, usable
from pipeline.log.prepared import Prepared, count
from pipeline.log.selection import exposures, meeting_too, selected, up_to_as_of, without_repeats
from pipeline.log.stray_labels import without_stray_labels
from pipeline.settings.data import DataSettings
from pipeline.settings.field_types import listed
from pipeline.settings.replay import Settings


def fetch(settings: DataSettings, root: Path, folder: Path) -> list[RawFile]:
    named = {role: getattr(settings, role) for role in ("log", "outcomes", *side_tables.ROLES)}
    return [
        file
        for role, path in named.items()
        if path
        for file in raw_files(role, root / Path(path).expanduser())
    ]


def prepare(files: list[RawFile], settings: Settings, scratch: Path) -> Prepared:
    if settings.is_long and settings.scores_each_arm and not settings.arms:
        settings = settings.model_copy(update={"arms": _arms_in(files, settings, scratch)})
    _refuse_double_roles(settings)
    table = _read_log(files, settings, scratch)
    facts = Facts(title=table.name, reward=settings.reward or "reward")
    facts.synthetic = SYNTHETIC in table.names
    table = selected(table, settings, facts)
    export = _export(files, table, settings, facts, scratch)
    screening.refuse_no_outcomes(export)
    facts.findings += screening.future_rows(export, facts) + screening.duplicates(export, scratch)
    table, settings = merged(export, facts, scratch)
    facts.findings += screening.crossover(export, table, scratch)
    if settings.is_running:
        table = still_running.in_whole_periods(table, settings, facts)
    facts.findings += screening.empty_rewards(table, settings)
    matured = windows.matured_part(table, settings, facts, scratch)
    prepared = prepare_table(matured, settings, facts, scratch)
    windows.attach_censored(prepared, table, settings, scratch)
    side_tables.attach(prepared, files, settings, scratch)
    return prepared


def _export(
    files: list[RawFile], log: Table, settings: Settings, facts: Facts, scratch: Path
) -> Export:
    """The rows of both tables that count."""
    outcomes = _read_outcomes(files, log, settings, scratch) if settings.outcomes else None
    if outcomes and count(outcomes.frame.head(1)):
        outcomes = meeting_too(outcomes, log, settings.where, facts)
    log, outcomes = up_to_as_of(log, outcomes, settings, facts)
    log, outcomes = without_repeats(log, outcomes, settings, facts, scratch)
    contents = [{f.sha256 for f in files if f.role == role} for role in ("log", "outcomes")]
    if is_stream := contents[0] == contents[1]:
        log = exposures(log, settings.arm_column, facts)
    if settings.is_running:
        log = still_running.with_periods(log, settings, facts, scratch)
        log = without_stray_labels(log, settings, facts)
    return Export(log, outcomes, settings, is_stream)


def _arms_in(files: list[RawFile], settings: DataSettings, scratch: Path) -> tuple[str, ...]:
    """A pattern names a column for each arm, so the arms must be known before those are read."""
    plain, facts = settings.model_copy(update={"surrogate": None}), Facts(title="", reward="")
    table = selected(_read_log(files, plain, scratch), plain, facts)
    arms = table.frame.select(arm=labels(table, str(settings.arm_column)), reward=0.0).drop_nulls()
    candidates.refuse_an_id(arms, str(settings.arm_column))
    return tuple(candidates.choose_candidates(candidates.rows_by_arm(arms), ()))


def _read_log(files: list[RawFile], settings: DataSettings, scratch: Path) -> Table:
    roles = [settings.arm_column, settings.unit, settings.time, settings.propensity, settings.by]
    roles += [settings.arm_text, settings.early]
    roles += [settings.trials, settings.count, settings.sd, settings.squares, *settings.since[:1]]
    required = [*filter(None, roles), *surrogate_columns(settings).values()]
    required += cost_columns(settings).values()
    optional = [SYNTHETIC]
    # With feature tables, a feature may be in any of the files. So may a condition's column.
    has_side_tables = settings.unit_features or settings.arm_features
    (optional if has_side_tables else required).extend(settings.features)
    (optional if settings.outcomes else required).extend(_condition_columns(settings.where))
    (optional if settings.outcomes else required).extend(settings.unique_by)
    if not settings.outcomes:
        required[1:1] = settings.reward_columns
    combined = [name for name in (settings.arm, settings.by) if name]
    scores = surrogate_columns(settings).values()
    may_be_empty = [SYNTHETIC, *settings.features, *scores]

    def read(names: list[str], more: list[str]) -> Table:
        has_others = settings.is_long or len(settings.arms) <= MOST_SAMPLED_ARMS
        spare = [name for name in dict.fromkeys(optional + more) if name not in names]
        wanted = Wanted(
            [*dict.fromkeys(names)], spare, others=has_others, may_be_empty=may_be_empty
        )
        return table_of(files, "log", wanted, settings, scratch)

    table = with_lists(read, required, [*combined, *scores])
    if settings.is_long and settings.scores_each_arm and not set(scores) <= set(table.names):
        raise InputError(
            "A long log takes one column for each arm, or several for the arm that a row got. Name "
            "one pattern with --surrogate, or train on them all with --features."
        )
    return with_combined_labels(table, combined)


def _condition_columns(where: Sequence[str]) -> list[str]:
    return [condition_of(text).column for text in where]


def _read_outcomes(
    files: list[RawFile], log: Table, settings: DataSettings, scratch: Path
) -> Table:
    required = [str(settings.unit), str(settings.reward), *settings.since[-1:]]
    required += [name for name in _condition_columns(settings.where) if name not in log.names]
    named = [name for name in (settings.by, settings.arm) if name]
    shared = [
        *_condition_columns(settings.where),
        *named,
        *(part for name in named for part in listed(name)),
    ]
    optional = [
        name for name in dict.fromkeys(shared) if name in log.names and name not in required
    ]
    optional += [name for name in settings.unique_by if name not in (*required, *optional)]
    wanted = Wanted([*dict.fromkeys(required)], optional, others=True)
    return table_of(files, "outcomes", wanted, settings, scratch)


def prepare_frame(
    frame: pl.DataFrame, settings: DataSettings, facts: Facts, scratch: Path
) -> Prepared:
    """For a built-in source, once it has the shape of a log."""
    frame.write_parquet(scratch / "log.parquet")
    table = read_table([scratch / "log.parquet"], Wanted(frame.columns), settings, scratch)
    return prepare_table(table, settings, facts, scratch)


def prepare_table(table: Table, settings: DataSettings, facts: Facts, scratch: Path) -> Prepared:
    facts.rows_read, facts.units_named = facts.rows_read or count(table.frame), bool(settings.unit)
    if settings.by:
        return experiments.prepare_archive(table, settings, facts, scratch)
    columns, scored = Columns(table, facts), settings.surrogate or settings.trains
    read = observations_of(columns, settings, scratch)
    keep_unlabelled = bool(settings.arm_column and scored) and not (
        settings.holds_out or settings.offline
    )
    observations = usable(read, settings, facts, keep_unlabelled)
    if settings.arm and not settings.arms:
        candidates.refuse_an_id(observations, settings.arm)
    rows = candidates.rows_by_arm(observations)
    if settings.is_running:  # every arm tells each period's level, on offer or not
        facts.arms = [
            arm
            for arm in rows
            if rows[arm] and (arm in settings.arms or not settings.scores_each_arm)
        ]
        if len(facts.arms) < 2:
            raise NothingYetError("Only one arm has rewards so far.", rows)
    else:
        facts.arms = candidates.choose_candidates(rows, settings.arms, table.left_out)
    facts.costs = costs_of(columns, settings, facts.arms)
    facts.findings += check_table(table)
    examine(Log(table, read, observations, rows, settings, facts))
    if not scored and settings.unit and settings.arm_column:
        facts.has_history = candidates.have_history(observations, facts.arms)
    if not settings.trains:
        others = sum(rows.values()) - sum(rows[arm] for arm in facts.arms)
        facts.drop(others, "the arm is not a candidate")
        observations = observations.filter(pl.col("arm").is_in(facts.arms))
    return Prepared(facts, net_of_cost(observations, settings, facts))


def _refuse_double_roles(settings: DataSettings) -> None:
    others = [
        settings.arm_column,
        settings.unit,
        settings.trials,
        settings.early,
        *settings.features,
        *(part for name in surrogate_columns(settings).values() for part in (name, *listed(name))),
    ]
    taken = {folded(name) for name in others if name}
    for name in settings.reward_columns:
        if folded(name) in taken:
            raise InputError(
                f"{name!r} is a reward, so it cannot also be the arm, the unit, the trials, a "
                "feature, the early signal or the surrogate. Name it once."
            )
    if settings.early and [*map(folded, filter(None, others))].count(folded(settings.early)) > 1:
        raise InputError(
            f"{settings.early!r} is measured after serving, so it cannot also be a feature or the "
            "surrogate, which are known without serving. Name it once."
        )
