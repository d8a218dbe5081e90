"""Rows that stand for many units. They get a count, and are never expanded."""

import polars as pl

from pipeline.core import limits
from pipeline.core.errors import InputError
from pipeline.core.facts import Dropped, Remark
from pipeline.log.columns import Columns
from pipeline.log.prepared import count
from pipeline.settings.roles import Roles


def counts(columns: Columns, name: str, role: str) -> pl.Expr:
    values = columns.numbers(name, role)
    fits = values.is_between(0, limits.MOST_COUNT) & (values == values.round())
    columns.table.refuse(name, ~fits, "is no count. Give a whole number from 0 to 10^15.")
    return values


def rates(
    columns: Columns, settings: Roles, successes: pl.Expr, copies: pl.Expr | None
) -> dict[str, pl.Expr]:
    """For --trials: the share of successes as the reward, and the trials as the count."""
    trials = counts(columns, str(settings.trials), "trials")
    problem = (
        f"is no count of successes among {settings.trials!r}. Give a whole number from 0 to that. "
        "For a sum of other rewards, name the sum of their squares with --squares."
    )
    fits = successes.is_between(0, trials) & (successes == successes.round())
    columns.table.refuse(str(settings.reward), ~fits, problem)
    rate = pl.when(trials > 0).then(successes / trials).otherwise(successes.fill_null(0))
    return {"reward": rate, "count": trials if copies is None else trials * copies}


def as_units(observations: pl.LazyFrame, from_rates: bool) -> tuple[pl.LazyFrame, list[Remark]]:
    """A rate becomes two rows: its successes, and its failures."""
    size = pl.col("count")
    empty = Dropped(count(observations.filter(size == 0)), "the row stands for no unit")
    if from_rates:
        successes, rated = (pl.col("reward") * size).round(), observations.drop_nulls("reward")
        observations = pl.concat(
            [
                rated.with_columns(count=size - successes, reward=0.0),
                rated.with_columns(count=successes, reward=1.0),
                observations.filter(pl.col("reward").is_null()),
            ]
        )
    total = observations.select(size.sum()).collect().item()
    if not 0 < total <= limits.MOST_COUNT:
        raise InputError(
            f"The rows stand for {total:,.0f} units, not 1 to 10^15. Check the column."
        )
    note = f"The rows are totals, and stand for {total:,.0f} units."
    return observations.filter(size > 0), [empty, note]
