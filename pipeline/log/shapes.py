"""A user's log: long, with a row per decision, or wide, with a reward column per arm."""

from pathlib import Path

import polars as pl

from pipeline.core.errors import InputError, NothingYetError
from pipeline.core.facts import ArchiveFacts, Dropped, Facts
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
from pipeline.log.columns import SYNTHETIC, Columns, surrogate_columns
from pipeline.log.costs import net_of_cost
from pipeline.log.export import read_export, read_log
from pipeline.log.merging import merged
from pipeline.log.observations import costs_of, observations_of, usable
from pipeline.log.prepared import Prepared, count
from pipeline.log.selection import selected
from pipeline.log.settled.items import on_shared_items
from pipeline.settings.data import DataSettings
from pipeline.settings.field_types import listed
from pipeline.settings.log import LogSettings
from pipeline.settings.roles import Roles


def fetch(settings: DataSettings, root: Path, folder: Path) -> list[RawFile]:
    named = {role: getattr(settings, role) for role in ("log", "outcomes", *side_tables.ROLES)}
    return [
        file
        for role, path in named.items()
        if path
        for file in raw_files(role, root / Path(path).expanduser())
    ]


def prepare(files: list[RawFile], settings: LogSettings, scratch: Path) -> Prepared:
    if settings.is_long and settings.scores_each_arm and not settings.arms:
        settings = settings.model_copy(update={"arms": _arms_in(files, settings, scratch)})
    _refuse_double_roles(settings)
    export, rows_read, doubtful_key = read_export(files, settings, scratch)
    screening.refuse_no_outcomes(export)
    table, settings, joined = merged(export, scratch)
    if joined:
        has_found_window = joined.settings.window != export.settings.window
        export = export._replace(settings=joined.settings)
    table = table.noting(*screening.future_rows(export))
    if joined:
        table = table.noting(*check_table(joined.outcomes), *check_outcomes(joined))
        table = table.noting(*check_outcomes_worth(joined))
    if joined and has_found_window:
        table = table.noting(*check_window(joined))
    if doubtful_key:
        table = table.noting(*screening.duplicates(export, doubtful_key, scratch))
    table = table.noting(*screening.crossover(export, scratch))
    facts = Facts(
        title=table.name,
        reward=settings.reward or "reward",
        synthetic=SYNTHETIC in table.names,
        rows_read=rows_read,
    )
    if settings.is_running:
        table, last, waiting = still_running.in_whole_periods(table, settings)
        has_dates = Columns(table).has_dates(str(settings.time))
        facts = facts.knowing(last_period=last, waiting_arms=waiting, has_dates=has_dates)
    table = table.noting(*screening.empty_rewards(table, settings))
    matured = windows.matured_part(table, settings, facts, scratch)
    prepared = prepare_table(matured, settings, facts, scratch)
    prepared = windows.with_censored(prepared, table, settings, scratch)
    return side_tables.with_side_tables(prepared, files, settings, scratch)


def _arms_in(files: list[RawFile], settings: DataSettings, scratch: Path) -> tuple[str, ...]:
    """A pattern names a column for each arm, so the arms must be known before those are read."""
    plain = settings.model_copy(update={"surrogate": None})
    table = selected(read_log(files, plain, lambda _: False, scratch), plain)
    arms = table.frame.select(arm=labels(table, str(settings.arm_column)), reward=0.0).drop_nulls()
    candidates.refuse_an_id(arms, str(settings.arm_column))
    return tuple(candidates.choose_candidates(candidates.rows_by_arm(arms), ()))


def prepare_frame(
    frame: pl.DataFrame, settings: LogSettings, facts: Facts, scratch: Path
) -> Prepared:
    """For a built-in source, once it has the shape of a log."""
    frame.write_parquet(scratch / "log.parquet")
    table = read_table([scratch / "log.parquet"], Wanted(frame.columns), settings, scratch)
    return prepare_table(table, settings, facts, scratch)


def prepare_table(table: Table, settings: LogSettings, facts: Facts, scratch: Path) -> Prepared:
    rows_read = facts.rows_read or count(table.frame)
    facts = facts.noting(*table.remarks).knowing(
        rows_read=rows_read, units_named=bool(settings.unit)
    )
    if settings.by:
        return experiments.prepare_archive(table, settings, facts, scratch)
    columns, scored = Columns(table), settings.surrogate or settings.trains
    read = observations_of(columns, settings, scratch)
    keep_unlabelled = bool(settings.arm_column and scored) and not (
        settings.holds_out or settings.offline
    )
    observations, remarks, listed_periods = usable(read, settings, keep_unlabelled)
    if settings.arm and not (settings.arms or settings.draws_arms):
        candidates.refuse_an_id(observations, settings.arm)
    rows = candidates.rows_by_arm(observations)
    arms, draws = _candidates(rows, observations, table, settings)
    costs = costs_of(columns, settings, arms)
    if settings.draws_arms and len(arms) < len(rows):
        remarks.append(_how_drawn(arms, rows, settings))
    facts = facts.noting(*columns.remarks, *remarks, *check_table(table)).knowing(
        arms=arms,
        archive=draws,
        costs=costs,
        listed=listed_periods,
        has_rows=not settings.has_moments,
        has_dates=bool(settings.period) and columns.has_dates(str(settings.time)),
    )
    are_people = "unit" not in facts.settled or speaks_of(UNIT_IDS, str(settings.unit))
    log = Log(table, read, observations, rows, arms, settings, are_people)
    prepared = _in_play(Prepared(_as_examined(facts, log), observations), rows, settings)
    return net_of_cost(prepared, settings)


def _candidates(
    rows: dict[str, int], observations: pl.LazyFrame, table: Table, settings: DataSettings
) -> tuple[list[str], ArchiveFacts | None]:
    """With each draw's own, if there are several."""
    if settings.is_running:  # every arm tells each period's level, on offer or not
        arms = [arm for arm in rows if rows[arm]]
        arms = [arm for arm in arms if arm in settings.arms or not settings.scores_each_arm]
        if len(arms) < 2:
            raise NothingYetError("Only one arm has rewards so far.", rows)
    else:
        arms = candidates.choose_candidates(rows, settings.arms, table.left_out)
    if not settings.draws_arms:
        return arms, None
    draws = candidates.draws_of(arms, observations, settings)
    names = [f"draw {number + 1}" for number in range(len(draws))]
    archive = ArchiveFacts(experiments=names, draws=draws) if settings.draws > 1 else None
    return list(dict.fromkeys(arm for draw in draws for arm in draw)), archive


def _how_drawn(arms: list[str], rows: dict[str, int], settings: LogSettings) -> str:
    enough = f"those with {settings.min_users:,} units or more" if settings.min_users else "them"
    how = f"drawn at random from {enough}" if settings.arm_count else enough
    return (
        f"Of the log's {len(rows):,} arms, {len(arms):,} are replayed: {how}. They have "
        f"{sum(rows[arm] for arm in arms):,} of its {sum(rows.values()):,} rewards."
    )


def _as_examined(facts: Facts, log: Log) -> Facts:
    findings, scatter, shares_move = examine(log)
    facts = facts.noting(*findings, *scatter.notes, *_empty_as_failure(log.table, log.settings))
    if shares_move:
        facts = facts.noting(
            f"The arms' shares moved within each {log.settings.period}, so they may have followed "
            "its rewards. The intervals of the gaps are wider, and hold all the same."
        )
    return facts.knowing(
        shares_move=shares_move,
        dispersion=scatter.dispersion,
        rows_cluster=scatter.rows_cluster,
        is_paired=log.is_paired,
    )


def _in_play(prepared: Prepared, rows: dict[str, int], settings: DataSettings) -> Prepared:
    """Without the rows that neither a replay nor the training can use."""
    facts, observations = prepared.facts, prepared.observations
    if (
        facts.is_paired
        and settings.period
        and (shared := on_shared_items(observations)) is not None
    ):
        lacking = count(observations) - count(shared)
        facts = facts.noting(Dropped(lacking, "another arm of its period lacks the unit"))
        observations = shared
    if not (settings.surrogate or settings.trains) and settings.unit and settings.arm_column:
        facts = facts.knowing(has_history=candidates.have_history(observations, facts.arms))
    if not (settings.trains or settings.is_weighted):  # weights stand for all the log's rows
        others = sum(rows.values()) - sum(rows[arm] for arm in facts.arms)
        facts = facts.noting(Dropped(others, "the arm is not a candidate"))
        observations = observations.filter(prepared.is_candidate)
    return Prepared(facts, observations)


def _empty_as_failure(table: Table, settings: Roles) -> list[str]:
    """Beside a score, an empty outcome may well be a unit that nobody has labelled."""
    if not (settings.success and settings.is_long and settings.surrogate):
        return []
    empty = count(table.filtered(table.column(str(settings.reward)).is_null()).frame)
    note = (
        f"{settings.reward!r} is empty in {empty:,} rows, which --success reads as 0. If those "
        "have no label yet, write the others as 1 and 0, and drop --success."
    )
    return [note] * bool(empty)


def _refuse_double_roles(settings: Roles) -> None:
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
