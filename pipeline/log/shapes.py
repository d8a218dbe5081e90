"""A user's log: long, with a row per decision, or wide, with a reward column per arm."""

from pathlib import Path

import polars as pl

from pipeline.core.errors import InputError, NothingYetError
from pipeline.core.facts import ArchiveFacts, Facts
from pipeline.io.raw import RawFile, raw_files
from pipeline.io.tables.files import read_table
from pipeline.io.tables.table import Table, Wanted, folded
from pipeline.io.tables.values import labels
from pipeline.log import candidates, experiments, screening, side_tables, still_running, windows
from pipeline.log.checks.amounts import check_outcomes_worth
from pipeline.log.checks.follow_up import check_window
from pipeline.log.checks.joins import check_outcomes
from pipeline.log.checks.logged import Log
from pipeline.log.checks.reading import check_table
from pipeline.log.checks.whole_log import examine
from pipeline.log.column_names import UNIT_IDS, speaks_of
from pipeline.log.columns import Columns, surrogate_columns
from pipeline.log.costs import net_of_cost
from pipeline.log.export import read_export, read_log
from pipeline.log.merging import merged
from pipeline.log.observations import costs_of, observations_of, usable
from pipeline.log.prepared import Prepared, count
from pipeline.log.selection import selected
from pipeline.log.settled.items import on_shared_items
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
    export, facts, doubtful_key = read_export(files, settings, scratch)
    screening.refuse_no_outcomes(export)
    table, settings, joined = merged(export, facts, scratch)
    export = export._replace(settings=joined.settings if joined else export.settings)
    facts.record(screening.future_rows(export, facts))
    if joined:
        facts.record(check_table(joined.outcomes) + check_outcomes(joined))
        facts.record(check_outcomes_worth(joined))
    if joined and "window" in facts.settled:
        facts.record(check_window(joined))
    if doubtful_key:
        facts.record(screening.duplicates(export, doubtful_key, scratch))
    facts.record(screening.crossover(export, scratch))
    if settings.is_running:
        table = still_running.in_whole_periods(table, settings, facts)
    facts.record(screening.empty_rewards(table, settings))
    matured = windows.matured_part(table, settings, facts, scratch)
    prepared = prepare_table(matured, settings, facts, scratch)
    windows.attach_censored(prepared, table, settings, scratch)
    side_tables.attach(prepared, files, settings, scratch)
    return prepared


def _arms_in(files: list[RawFile], settings: DataSettings, scratch: Path) -> tuple[str, ...]:
    """A pattern names a column for each arm, so the arms must be known before those are read."""
    plain, facts = settings.model_copy(update={"surrogate": None}), Facts(title="", reward="")
    table = selected(read_log(files, plain, lambda _: False, scratch), plain, facts)
    arms = table.frame.select(arm=labels(table, str(settings.arm_column)), reward=0.0).drop_nulls()
    candidates.refuse_an_id(arms, str(settings.arm_column))
    return tuple(candidates.choose_candidates(candidates.rows_by_arm(arms), ()))


def prepare_frame(frame: pl.DataFrame, settings: Settings, facts: Facts, scratch: Path) -> Prepared:
    """For a built-in source, once it has the shape of a log."""
    frame.write_parquet(scratch / "log.parquet")
    table = read_table([scratch / "log.parquet"], Wanted(frame.columns), settings, scratch)
    return prepare_table(table, settings, facts, scratch)


def prepare_table(table: Table, settings: Settings, facts: Facts, scratch: Path) -> Prepared:
    facts.rows_read, facts.units_named = facts.rows_read or count(table.frame), bool(settings.unit)
    if settings.by:
        return experiments.prepare_archive(table, settings, facts, scratch)
    columns, scored = Columns(table, facts), settings.surrogate or settings.trains
    read = observations_of(columns, settings, scratch)
    keep_unlabelled = bool(settings.arm_column and scored) and not (
        settings.holds_out or settings.offline
    )
    observations = usable(read, settings, facts, keep_unlabelled)
    if settings.arm and not (settings.arms or settings.draws_arms):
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
    if settings.draws_arms:
        draws = candidates.draws_of(facts.arms, observations, settings)
        facts.arms = list(dict.fromkeys(arm for draw in draws for arm in draw))
        if settings.draws > 1:
            names = [f"draw {number + 1}" for number in range(len(draws))]
            facts.archive = ArchiveFacts(experiments=names, draws=draws)
    facts.costs = costs_of(columns, settings, facts.arms)
    facts.findings += check_table(table)
    are_people = "unit" not in facts.settled or speaks_of(UNIT_IDS, str(settings.unit))
    log = Log(table, read, observations, rows, facts.arms, settings, are_people)
    findings, scatter, facts.shares_move = examine(log)
    facts.record(findings)
    facts.notes += scatter.notes + _empty_as_failure(table, settings)
    if facts.shares_move:
        facts.notes.append(
            f"The arms' shares moved within each {settings.period}, so they may have followed its "
            "rewards. The intervals of the gaps are wider, and hold all the same."
        )
    facts.dispersion, facts.rows_cluster = scatter.dispersion, scatter.rows_cluster
    facts.is_paired = log.is_paired
    if log.is_paired and settings.period and (shared := on_shared_items(observations)) is not None:
        facts.drop(count(observations) - count(shared), "another arm of its period lacks the unit")
        observations = shared
    if not scored and settings.unit and settings.arm_column:
        facts.has_history = candidates.have_history(observations, facts.arms)
    if not (settings.trains or settings.is_weighted):  # weights stand for all the log's rows
        others = sum(rows.values()) - sum(rows[arm] for arm in facts.arms)
        facts.drop(others, "the arm is not a candidate")
        observations = observations.filter(pl.col("arm").is_in(facts.arms))
    return Prepared(facts, net_of_cost(observations, settings, facts))


def _empty_as_failure(table: Table, settings: DataSettings) -> list[str]:
    """Beside a score, an empty outcome may well be a unit that nobody has labelled."""
    if not (settings.success and settings.is_long and settings.surrogate):
        return []
    empty = count(table.filtered(table.column(str(settings.reward)).is_null()).frame)
    note = (
        f"{settings.reward!r} is empty in {empty:,} rows, which --success reads as 0. If those "
        "have no label yet, write the others as 1 and 0, and drop --success."
    )
    return [note] * bool(empty)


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
