"""One observation for each unit and arm, with its reward from a table of outcomes."""

from dataclasses import replace
from math import inf
from pathlib import Path

import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Dropped
from pipeline.io.tables.table import PLACE, ROW, Table, column_key, folded
from pipeline.io.tables.values import ids, labels
from pipeline.log import per_unit
from pipeline.log.checks.feeds import Feed, check_feed
from pipeline.log.checks.joins import Joined
from pipeline.log.clocks import Clocks, allowed_lag, clocks_of, end_of, signal_time, window_of
from pipeline.log.columns import IS_MATURED, SO_FAR, Columns
from pipeline.log.combined_labels import with_combined_labels
from pipeline.log.prepared import count
from pipeline.log.settled.exposure import names_the_arm
from pipeline.log.settled.window import common_window
from pipeline.settings.data import DataSettings
from pipeline.settings.field_types import listed
from pipeline.settings.log import LogSettings
from pipeline.settings.roles import Roles


def from_outcomes(
    table: Table, outcomes: Table, is_stream: bool, settings: LogSettings, scratch: Path
) -> tuple[Table, Joined]:
    """The log with each unit's reward, and what the checks need to know of the join."""
    how, reward = settings.per_unit or "sum", str(settings.reward)
    clocks = clocks_of(table, outcomes, settings.since) if settings.since else None
    remarks = [*outcomes.remarks, *(clocks.remarks if clocks else ())]
    named = _key(table, outcomes, settings)
    rows = _rewards_of(Columns(outcomes, remarks), table, clocks, settings)
    if not is_stream:  # most of whose events have no reward
        empty = count(rows.filter(pl.col("reward").is_null()))
        remarks.append(Dropped(empty, f"the reward in {outcomes.name} is empty"))
    every_row, rows = rows, rows.drop_nulls("reward")
    costs = per_unit.unit_costs(Columns(table, remarks), settings)
    units = _units_of(table, named, clocks, costs, settings)
    total, unknown = count(rows), count(rows.join(units, on="id", how="anti"))
    if not total:
        raise InputError(
            f"{reward!r} is empty in every row of {outcomes.name}. Check --reward, or export it "
            "again."
        )
    if unknown == total:
        raise InputError(
            f"No id of {outcomes.name}, such as {_first_id(outcomes, settings.unit)!r}, is in "
            f"{table.name}, whose first is {_first_id(table, settings.unit)!r}. Write them alike "
            "in both."
        )
    remarks.append(Dropped(unknown, f"the unit in {outcomes.name} is not in the log"))

    matched, is_due = _matched(rows, units).collect().lazy(), pl.lit(True)
    wholes, added = {reward: pl.col("reward")}, {}
    if settings.since:
        is_due = (pl.col("time") >= pl.col("since")).fill_null(False)
        early = count(matched.filter(~is_due))
        why = f"the row of {outcomes.name} is before its unit's exposure, or undated"
        remarks.append(Dropped(early, why))
        if common := common_window(units, rows, matched.filter(is_due), settings):
            remarks.append(common)
            settings = settings.with_settled(common.options)
    end = end_of(table, rows, units, settings) if settings.window else inf
    if settings.window:
        window = window_of(settings, units)
        is_within = pl.col("time") < pl.col("since") + window
        late = count(matched.filter(is_due, ~is_within))
        remarks.append(Dropped(late, f"the row of {outcomes.name} is after its unit's window"))
        is_due &= is_within
        added[IS_MATURED] = pl.col("since") + window <= end
    if clocks and settings.so_far:
        known_by = signal_time(table, clocks, settings)
        wholes[SO_FAR] = pl.when(pl.col("time") < known_by).then("reward")
    counted, whole = matched.filter(is_due), per_unit.combined(pl.col("reward"), how)
    sums = counted.group_by(ROW).agg(
        per_unit.combined(cells, how).alias(column_key(name)) for name, cells in wholes.items()
    )
    rewards = units.join(sums, on=ROW, how="left").select(
        ROW,
        *costs,
        pl.col(*map(column_key, wholes)).fill_null(0.0),
        *(cells.alias(column_key(name)) for name, cells in added.items()),
    )
    merged = per_unit.with_rewards(table, rewards, scratch / "units.parquet")
    remarks.append(
        f"Each of {count(units):,} units has, of its rewards in {outcomes.name} ({total:,} rows), "
        f"{per_unit.WORDS[how]}. One with no row there has 0."
    )
    if clocks and not settings.by:
        empty_times = every_row.filter(pl.col("reward").is_null() & (not is_stream)).select("time")
        times, lag = rows.select("time"), allowed_lag(settings)
        feed = Feed(outcomes.name, units, times, empty_times, counted, lag)
        remarks += check_feed(feed)
    joined = Joined(
        log=table,
        outcomes=outcomes,
        settings=settings,
        names=table.frame.select(PLACE, name=named),
        units=units,
        rows=rows,
        matched=matched,
        is_due=is_due,
        is_matured=added.get(IS_MATURED, pl.lit(True)),
        end=end,
        whole=whole,
        unknown_share=unknown / total,
        is_stream=is_stream,
        clocks=clocks,
    )
    others = [name for name in merged.others if folded(name) != folded(reward)]
    merged = replace(merged, names=[*table.names, *wholes, *added], others=others)
    return merged.noting(*remarks), joined


def _key(table: Table, other: Table, settings: Roles) -> pl.Expr:
    """A row's id, and its experiment if both tables name that. Null for a row with no id."""
    parts = dict.fromkeys([settings.by, *listed(settings.by)] if settings.by else [])
    shared = [name for name in parts if name in table.names and name in other.names]
    cells = (labels(table, name).fill_null("") for name in shared)
    return pl.concat_str(*cells, ids(table, str(settings.unit)), separator=" / ")


def _units_of(
    table: Table,
    named: pl.Expr,
    clocks: Clocks | None,
    costs: dict[str, pl.Expr],
    settings: DataSettings,
) -> pl.LazyFrame:
    exposure = {"since": clocks.exposed.min()} if clocks else {}
    if clocks and settings.period:
        exposure["since by clock"] = clocks.by_clock.min()
    arm = labels(table, str(settings.arm_column))
    first_arm = per_unit.at_first_row(arm, table, settings)
    units = table.frame.group_by(pair=per_unit.pair_key(table, settings)).agg(
        per_unit.at_first_row(pl.col(ROW), table, settings),
        pl.when(named.is_not_null()).then(named.hash()).first().alias("id"),
        (first_arm if settings.first_exposure else arm.first()).alias("arm"),
        pl.len().alias("rows"),
        **exposure,
        **costs,
    )
    units = units.drop("pair").collect().lazy()
    if clocks and not settings.by:  # an exposure in one experiment says nothing of another
        since = pl.col("since")
        earliest = pl.when(pl.col("id").is_null()).then(since).otherwise(since.min().over("id"))
        return units.with_columns(since=earliest)
    return units


def _rewards_of(
    columns: Columns, log: Table, clocks: Clocks | None, settings: Roles
) -> pl.LazyFrame:
    """Each outcome's unit as a `name` and as its hash, its reward, and any time and arm."""
    outcomes, named = columns.table, _key(columns.table, log, settings)
    columns.ids(str(settings.unit), f"id in {outcomes.name}")
    cells = {
        "name": named,
        "id": named.hash(),
        "reward": columns.rewards([str(settings.reward)], settings.success)[0],
    }
    if clocks:
        cells["time"] = clocks.happened
    if settings.arm and names_the_arm(outcomes, settings):
        outcomes = with_combined_labels(outcomes, [settings.arm])
        cells["its arm"] = labels(outcomes, settings.arm)
    return outcomes.frame.select(PLACE, **cells)


def _matched(rows: pl.LazyFrame, units: pl.LazyFrame) -> pl.LazyFrame:
    """An outcome counts for every arm that its unit saw, unless it names one of them."""
    if "its arm" not in rows.collect_schema():
        return rows.drop("name").join(units, on="id")
    pairs = rows.drop("name").with_row_index("outcome").join(units, on="id")
    is_named = (pl.col("its arm") == pl.col("arm")).fill_null(False)
    return pairs.filter(is_named | ~is_named.any().over("outcome")).drop("outcome")


def _first_id(table: Table, unit: str | None) -> str:
    first = table.frame.select(ids(table, str(unit))).drop_nulls().head(1)
    return next(iter(first.collect().to_series()), "")
