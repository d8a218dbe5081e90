"""One observation for each unit and arm: from its own rows, or from a table of outcomes.

The result is the log's table again, with each unit's first row and its whole reward. So all that
follows reads it as it would read any log.
"""

from dataclasses import replace
from pathlib import Path

import polars as pl

from pipeline.base.errors import InputError
from pipeline.checks.as_read import check_table
from pipeline.checks.follow_up import FollowUp, check_follow_up
from pipeline.checks.joins import Joined, check_outcomes
from pipeline.datasets.log.columns import IS_RIPE, NAMELESS, SO_FAR, Columns, cost_columns
from pipeline.datasets.log.selection import meeting
from pipeline.project.durations import amount_of, has_unit
from pipeline.project.facts import Facts
from pipeline.project.prepared import count
from pipeline.project.settings import DataSettings, Settings
from pipeline.tables.conditions import DAY, condition_of
from pipeline.tables.dates import EARLIEST_SECONDS, moment_of, times
from pipeline.tables.table import ROW, Table, column_key, folded, scan
from pipeline.tables.values import labels

WORDS = {"sum": "the sum", "mean": "the mean", "any": "1 if any is not 0, and else 0"}


def _combined(rewards: pl.Expr, how: str) -> pl.Expr:
    """An empty cell adds nothing, as for a user with no order in a join."""
    if how == "mean":
        return rewards.mean()
    return (rewards != 0).any().cast(pl.Float64) if how == "any" else rewards.sum()


def _costs(table: Table, settings: DataSettings, facts: Facts) -> dict[str, pl.Expr]:
    """A unit has cost what all its rows did, unless its reward is their mean."""
    found: dict[str, pl.Expr] = {}
    for name in cost_columns(settings).values():
        cost = Columns(table, facts).costs(name)
        whole = cost.mean() if settings.per_unit == "mean" else cost.sum()
        found[column_key(name)] = pl.when(cost.count() > 0).then(whole)
    return found


def _keys(table: Table, settings: DataSettings) -> dict[str, pl.Expr]:
    """Hashes take a fraction of the memory of ids. They never leave this run."""
    ids = pl.coalesce(labels(table, str(settings.unit)), NAMELESS + pl.col(ROW).cast(pl.String))
    others = [name for name in (settings.arm_column, settings.by) if name]
    cells = (labels(table, name).fill_null("") for name in others)
    return {"id": ids.hash(), "pair": pl.concat_str(ids, *cells, separator="\0").hash()}


def _first_row(table: Table, time: str | None) -> pl.Expr:
    """Features and scores must be known before the outcome, so the earliest row has them."""
    if time is None:
        return pl.col(ROW).min()
    return pl.col(ROW).sort_by(times(table, time), ROW, nulls_last=True).first()


def _with_rewards(table: Table, rewards: pl.LazyFrame, file: Path) -> Table:
    """`rewards` has the number of each row to keep, and the columns to give it."""
    found = rewards.collect()
    keys = [key for key in found.columns if key != ROW]
    rows = table.frame.drop(keys, strict=False).join(found.lazy(), on=ROW, maintain_order="left")
    rows.sink_parquet(file, compression="lz4")
    return replace(table, frame=scan(file))


def from_own_rows(table: Table, settings: DataSettings, facts: Facts, scratch: Path) -> Table:
    how, names = str(settings.per_unit), settings.reward_columns
    read = Columns(table, facts).rewards(names, settings.success)
    wholes = {column_key(n): _combined(cells, how) for n, cells in zip(names, read, strict=True)}
    wholes |= _costs(table, settings, facts)
    units = table.frame.group_by(pair=_keys(table, settings)["pair"])
    rewards = units.agg(_first_row(table, settings.time).alias(ROW), **wholes).drop("pair")
    merged = _with_rewards(table, rewards, scratch / "units.parquet")
    facts.notes.append(
        f"The {count(table.frame):,} rows make {count(merged.frame):,} observations, one for each "
        f"unit and arm. Of its rows' rewards it has {WORDS[how]}. All else is from its first row."
    )
    return merged


def from_outcomes(
    table: Table, outcomes: Table, settings: Settings, facts: Facts, scratch: Path
) -> Table:
    how, reward = settings.per_unit or "sum", str(settings.reward)
    own = [text for text in settings.where if condition_of(text).column not in table.names]
    rows = _rewards_of(meeting(outcomes, own, facts), settings, facts)
    keys = _keys(table, settings)
    exposure = {}
    if settings.since:
        exposure["since"] = _exposures(table, rows, settings, facts).min()
    first = _first_row(table, settings.time or next(iter(settings.since), None)).alias(ROW)
    units = table.frame.group_by(pair=keys["pair"]).agg(
        first,
        keys["id"].first().alias("id"),
        labels(table, str(settings.arm_column)).first().alias("arm"),
        **exposure,
        **(costs := _costs(table, settings, facts)),
    )
    units = units.drop("pair").collect().lazy()

    # With --by, a unit's exposure in one experiment says nothing of another.
    if settings.since and not settings.by:
        units = units.with_columns(pl.col("since").min().over("id"))
    is_after = pl.col("time") >= pl.col("since") if settings.since else pl.lit(True)
    joined = rows.join(units, on="id").with_columns(is_after=is_after.fill_null(False))
    counted, wholes, added = joined.filter("is_after"), {reward: pl.col("reward")}, {}
    if settings.window:
        window = _window(settings, units)
        is_within = pl.col("time") < pl.col("since") + window
        facts.drop(
            count(counted.filter(~is_within)),
            f"the row of {outcomes.name} is after its unit's window",
        )
        counted = counted.filter(is_within)
        added[IS_RIPE] = pl.col("since") + window <= _end(rows, units, settings)
    if settings.so_far:
        length, delay = settings.so_far
        known_by = ((pl.col("since") / length).floor() + delay + 1) * length
        wholes[SO_FAR] = pl.when(pl.col("time") < known_by).then("reward")
    sums = counted.group_by(ROW).agg(
        _combined(cells, how).alias(column_key(name)) for name, cells in wholes.items()
    )
    rewards = units.join(sums, on=ROW, how="left").select(
        ROW,
        *costs,
        pl.col(*map(column_key, wholes)).fill_null(0.0),
        *(cells.alias(column_key(name)) for name, cells in added.items()),
    )
    merged = _with_rewards(table, rewards, scratch / "units.parquet")
    total, unknown = count(rows), count(rows.join(units, on="id", how="anti"))
    if unknown == total:
        raise InputError(
            f"No id of {outcomes.name}, such as {_first_id(outcomes, settings)!r}, is in "
            f"{table.name}, whose first is {_first_id(table, settings)!r}. Write them alike in "
            "both."
        )
    facts.drop(unknown, f"the unit in {outcomes.name} is not in the log")
    if settings.since:
        facts.drop(
            count(joined.filter(~pl.col("is_after"))),
            f"the row of {outcomes.name} is before its unit's exposure, or undated",
        )
    facts.notes.append(
        f"Each of {count(units):,} units has, of its rewards in {outcomes.name} ({total:,} rows), "
        f"{WORDS[how]}. One with no row there has 0."
    )
    facts.findings += check_table(outcomes)
    facts.findings += check_outcomes(Joined(table, outcomes, settings, unknown / total))
    if settings.since and not settings.window:
        facts.findings += check_follow_up(
            FollowUp(
                units,
                counted,
                _end(rows, units, settings),
                _combined(pl.col("reward"), how),
                settings,
            )
        )
    others = [name for name in merged.others if folded(name) != folded(reward)]
    return replace(merged, names=[*table.names, *wholes, *added], others=others)


def _rewards_of(outcomes: Table, settings: DataSettings, facts: Facts) -> pl.LazyFrame:
    """Each outcome's unit, reward and time."""
    if not count(outcomes.frame):
        raise InputError(f"{outcomes.name} has a header and no rows. Export it again.")
    columns = Columns(outcomes, facts)
    cells = {
        "id": columns.labels(str(settings.unit), f"id in {outcomes.name}").hash(),
        "reward": columns.rewards([str(settings.reward)], settings.success)[0],
    }
    if settings.since:
        cells["time"] = _moments(columns, settings.since[-1])
    rows = outcomes.frame.select(**cells)
    facts.drop(
        count(rows.filter(pl.col("reward").is_null())), f"the reward in {outcomes.name} is empty"
    )
    return rows.drop_nulls("reward")


def _moments(columns: Columns, name: str) -> pl.Expr:
    seconds = columns.seconds(name, f"time in {columns.table.name}")
    return times(columns.table, name) if seconds is None else seconds


def _exposures(table: Table, rows: pl.LazyFrame, settings: DataSettings, facts: Facts) -> pl.Expr:
    name = settings.since[0]
    moments = _moments(Columns(table, facts), name)
    table.refuse(
        name, moments.is_null(), "is empty, and --since needs each row's time. Fill it in."
    )
    time = pl.col("time")
    latest, only_days = rows.select(time.max(), days=(time % DAY == 0).all()).collect().row(0)
    earliest = table.frame.select(moments.min()).collect().item()
    if latest is None or (latest < EARLIEST_SECONDS) != (earliest < EARLIEST_SECONDS):
        raise InputError(
            f"--since cannot compare {name!r} with {settings.since[-1]!r}: only one of them holds "
            "dates. Name two columns of one kind."
        )
    if only_days and latest > EARLIEST_SECONDS:
        facts.notes.append(
            "The outcomes have dates alone, so those on the day of the exposure count."
        )
        return (moments / DAY).floor() * DAY
    return moments


def _window(settings: DataSettings, units: pl.LazyFrame) -> float:
    has_dates = units.select(pl.max("since")).collect().item() >= EARLIEST_SECONDS
    if has_dates != has_unit(str(settings.window)):
        fix = "Give it a unit, as in 14d" if has_dates else "Give it as a plain number too"
        raise InputError(
            f"--window is {settings.window}, and {settings.since[0]!r} holds "
            f"{'dates' if has_dates else 'plain numbers'}. {fix}."
        )
    return amount_of(str(settings.window))


def _end(rows: pl.LazyFrame, units: pl.LazyFrame, settings: DataSettings) -> float:
    """When the data end."""
    if settings.as_of is not None:
        return moment_of(settings.as_of, "--as-of")
    ends = rows.select(pl.max("time")), units.select(time=pl.max("since"))
    return float(pl.concat(ends).max().collect().item())


def _first_id(table: Table, settings: DataSettings) -> str:
    ids = table.frame.select(labels(table, str(settings.unit))).drop_nulls().head(1)
    return next(iter(ids.collect().to_series()), "")
