"""A unit's rewards on the arms that are not candidates, as features."""

from dataclasses import replace

import polars as pl

from pipeline.core.errors import InputError
from pipeline.log.prepared import FEATURE, Prepared, count

HISTORY = MEAN, RANK = FEATURE + "(history: mean)", FEATURE + "(history: rank)"


def with_history(prepared: Prepared, before: float | None) -> Prepared:
    """Add how far above their arms' usual rewards a unit's were, in size and in rank.

    A row of another arm trains the model, so its history leaves that arm out. With `before`, only
    earlier rows count.
    """
    past = prepared.observations.filter(~prepared.is_candidate).drop_nulls("reward")
    if before is not None:
        past = past.filter(pl.col("time") < before)
    if not count(past):
        when = "" if before is None else " before the split in time"
        raise InputError(
            "--history needs rewards on arms that are not candidates, and there are none"
            f"{when}. Name fewer arms with --arms."
        )
    reward = pl.col("reward")
    excess = {
        MEAN: reward - reward.mean().over("arm"),
        RANK: ((reward.rank() - 0.5) / pl.len() - 0.5).over("arm"),
    }
    own = (
        past.select("unit", "arm", **excess)
        .group_by("unit", "arm")
        .agg(pl.col(MEAN, RANK).mean())
        .sort("arm", "unit")  # so that sums are added in one order
        .collect()
    )
    arms = pl.len().over("unit")
    others = own.with_columns(
        pl.when(arms > 1).then(_sum_of_others(name) / (arms - 1)).alias(name) for name in excess
    )
    whole = own.group_by("unit").agg(pl.col(MEAN, RANK).mean())
    by_row = prepared.observations.join(
        others.lazy().with_columns(left_out=True), ["unit", "arm"], "left", maintain_order="left"
    ).join(whole.lazy(), "unit", "left", suffix=" of all", maintain_order="left")
    chosen = (pl.when("left_out").then(name).otherwise(f"{name} of all") for name in excess)
    names = prepared.observations.collect_schema().names()
    unlabelled = prepared.unlabelled
    if unlabelled is not None:
        unlabelled = unlabelled.join(whole.lazy(), "unit", "left", maintain_order="left")
    return replace(prepared, observations=by_row.select(*names, *chosen), unlabelled=unlabelled)


def _sum_of_others(name: str) -> pl.Expr:
    """The sum of a unit's other rows. The total less the row's own would keep a trace of it."""
    column = pl.col(name)
    before = column.shift(1, fill_value=0.0).cum_sum()
    after = column.shift(-1, fill_value=0.0).cum_sum(reverse=True)
    return (before + after).over("unit")
