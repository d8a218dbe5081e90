"""From a table, long or wide, to a row for each unit and arm."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Remark
from pipeline.io.tables.dates import likely_seconds
from pipeline.io.tables.numbers import numbers
from pipeline.io.tables.spool import set_aside
from pipeline.io.tables.table import Table, scan
from pipeline.io.tables.values import labels
from pipeline.io.tables.vectors import spread
from pipeline.log import statistics, totals, unusable_rows
from pipeline.log.column_names import ANY_IDS, ANY_TIMES, speaks_of
from pipeline.log.columns import NAMELESS, SO_FAR, Columns, cost_columns, surrogate_columns
from pipeline.log.prepared import SCORE, features_of
from pipeline.log.score_columns import score_in, scores_in
from pipeline.settings.data import DataSettings
from pipeline.settings.roles import Roles


def observations_of(columns: Columns, settings: DataSettings, scratch: Path) -> pl.LazyFrame:
    """The observations, whole or not. Text is interpreted once, so later passes read numbers."""
    table = columns.table
    shared = {"unit": columns.units(settings.unit, prefix=NAMELESS)}
    shared |= columns.features([name for name in settings.features if name in table.names])
    if settings.time and settings.period:  # then the periods' order is all that counts
        shared["time"] = columns.periods(settings.time, settings.period)
    elif settings.time:
        shared["time"] = columns.times(settings.time)
    if settings.count:
        shared["count"] = totals.counts(columns, settings.count, "count")
    if settings.by:
        shared["experiment"] = columns.labels(settings.by, "experiment")
    if settings.arm_column:
        observations = _long(columns, settings, shared)
    else:
        observations = _wide(columns, settings, shared, scratch)
    return set_aside(spread(observations), scratch / "observations.parquet")


class Usable(NamedTuple):
    observations: pl.LazyFrame
    remarks: list[Remark]
    listed: dict[str, tuple[float, float]]  # by arm: the periods that its rows with no trials span


def usable(read: pl.LazyFrame, settings: DataSettings, keep_unlabelled: bool = False) -> Usable:
    """The observations that lack nothing, with totals as rewards that have counts."""
    rows, remarks = unusable_rows.without_missing(read, not settings.arm_column, keep_unlabelled)
    if not settings.has_totals:
        return Usable(rows, remarks, {})
    listed = {}
    if settings.period and not settings.by:
        empty = rows.filter(pl.col("count") == 0).group_by("arm")
        spans = empty.agg(first=pl.min("time"), last=pl.max("time")).sort("arm").collect()
        listed = {arm: (first, last) for arm, first, last in spans.iter_rows()}
    if settings.has_moments:
        rows, shape = statistics.as_rewards(rows)
        remarks.append(shape)
    rows, of_totals = totals.as_units(rows, bool(settings.trials) and not settings.has_moments)
    return Usable(rows, remarks + of_totals, listed)


def costs_of(columns: Columns, settings: Roles, arms: list[str]) -> list[float]:
    """The mean cost of one label, for each arm. Like the reward, it is a sum over --trials."""
    if not settings.cost:
        return []
    table, means = columns.table, dict[str, float]()
    named = {"copies": settings.count, "trials": settings.trials}
    sizes = {key: numbers(table, name) if name else pl.lit(1.0) for key, name in named.items()}
    for arm, name in cost_columns(settings).items():
        cost = columns.costs(name)
        label = pl.lit(arm) if arm else labels(table, str(settings.arm_column))
        rows = table.frame.select(arm=label, cost=cost, **sizes).drop_nulls()
        paid = (pl.col("cost") * pl.col("copies")).sum() / (
            pl.col("copies") * pl.col("trials")
        ).sum()
        means |= dict(rows.group_by("arm").agg(paid).drop_nans().collect().iter_rows())
    if lacking := [arm for arm in arms if arm not in means]:
        raise InputError(f"The arm {lacking[0]!r} has no {settings.cost!r} in any row. Fill it in.")
    return [means[arm] for arm in arms]


def _long(columns: Columns, settings: DataSettings, shared: dict[str, pl.Expr]) -> pl.LazyFrame:
    cells = {
        "arm": columns.labels(str(settings.arm_column), "arm"),
        "reward": columns.rewards([str(settings.reward)], settings.success)[0],
    }
    if settings.scores_each_arm:
        scores = {arm: score_in(columns, name) for arm, name in surrogate_columns(settings).items()}
        cells |= {SCORE + arm: score for arm, score in scores.items()}
        own = (pl.when(cells["arm"] == arm).then(score) for arm, score in scores.items())
        is_candidate = cells["arm"].is_in(settings.arms)
        cells["surrogate"] = pl.when(is_candidate).then(pl.coalesce(own)).otherwise(0.0)
    elif settings.surrogate:
        cells |= scores_in(columns, settings.surrogate)
    if settings.early:
        cells["early"] = columns.numbers(settings.early, "early signal")
    elif SO_FAR in columns.table.names:
        cells["early"] = columns.table.column(SO_FAR)
    if settings.propensity:
        cells["weight"] = columns.weights(settings.propensity, settings.weight_cap)
    if settings.cost_weight is not None:  # like the reward, it is a sum over --trials
        trials = numbers(columns.table, settings.trials).clip(1) if settings.trials else 1
        cells["cost"] = columns.costs(str(settings.cost)) / trials
    if settings.has_moments:
        cells |= statistics.moments(columns, settings, cells["reward"], shared.get("count"))
    elif settings.trials:
        cells |= totals.rates(columns, settings, cells["reward"], shared.get("count"))
    return columns.table.frame.select(**shared | cells)


def _refuse_ids_and_dates(table: Table, names: Sequence[str]) -> None:
    """Refuse arms whose names and values both show ids or dates, which would come out best."""
    for name in names:
        kind, cells = None, labels(table, name).drop_nulls()
        if speaks_of(ANY_IDS, name):
            is_id = cells.str.contains(r"^[0-9]+$").all() & (cells.n_unique() > 2)
            kind = "ids" if table.frame.select(is_id).collect().item() else None
        elif speaks_of(ANY_TIMES, name) and likely_seconds(table, name) is not None:
            kind = "dates"
        if kind:
            raise InputError(
                f"--arms takes each column as an arm's rewards, and {name!r} holds {kind}. For a "
                "row for each user and item, give --arm, --reward and --unit. If these are "
                "rewards, rename the column."
            )


def _wide(
    columns: Columns, settings: DataSettings, shared: dict[str, pl.Expr], scratch: Path
) -> pl.LazyFrame:
    _refuse_ids_and_dates(columns.table, settings.arms)
    read = columns.rewards(settings.arms, settings.success)
    rewards = {f"reward {arm}": cells for arm, cells in zip(settings.arms, read, strict=True)}
    surrogate_of = surrogate_columns(settings)
    by_name = {name: scores_in(columns, name) for name in dict.fromkeys(surrogate_of.values())}
    scores = {f"{key} {name}": cells for name in by_name for key, cells in by_name[name].items()}
    priced = cost_columns(settings) if settings.cost_weight is not None else {}
    scores |= {f"cost {arm}": columns.costs(name) for arm, name in priced.items()}
    columns.table.frame.select(**shared, **rewards, **scores).sink_parquet(scratch / "wide.parquet")
    wide, dropped = unusable_rows.without_totals(scan(scratch / "wide.parquet"), list(rewards))
    columns.remarks.extend(dropped)
    return pl.concat(
        wide.select(
            "unit",
            pl.lit(arm).alias("arm"),
            pl.col(f"reward {arm}").alias("reward"),
            *(
                pl.col(f"{key} {surrogate_of[arm]}").alias(key)
                for key in by_name.get(surrogate_of.get(arm, ""), ())
            ),
            *([pl.col(f"cost {arm}").alias("cost")] if priced else []),
            *(name for name in ("time", "count", "experiment") if name in shared),
            *features_of(wide),
        )
        for arm in settings.arms
    )
