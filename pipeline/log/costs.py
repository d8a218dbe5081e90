"""Rewards net of what they cost."""

from dataclasses import replace

import polars as pl

from pipeline.core.errors import InputError
from pipeline.log.prepared import SCORE, Prepared, count, size_of
from pipeline.settings.data import DataSettings


def net_of_cost(prepared: Prepared, settings: DataSettings) -> Prepared:
    """Take the weighted cost off each reward.

    A row without a cost has its arm's mean. Given scores lose that mean, which is known beforehand.
    """
    if settings.cost_weight is None:
        return prepared
    observations, facts = prepared.observations, prepared.facts
    weight, cost = settings.cost_weight, pl.col("cost")
    keys = ["experiment", "arm"] if settings.by else ["arm"]
    mass = (
        size_of(observations)
        * (pl.col("weight") if settings.propensity else 1.0)
        * cost.is_not_null()
    )
    usual = (
        observations.group_by(keys)
        .agg(usual=((mass * cost).sum() / mass.sum()).fill_nan(None))
        .collect()
    )
    if len(unpriced := usual.filter(pl.col("usual").is_null()).sort(keys)):
        raise InputError(
            f"The arm {unpriced['arm'][0]!r} has no {settings.cost!r} in any row. Fill it in."
        )
    if lacking := count(observations.drop_nulls("reward").filter(cost.is_null())):
        facts = facts.noting(
            f"{lacking:,} rows have no {settings.cost!r}, and get their arm's mean."
        )
    net = {"reward": pl.col("reward") - weight * cost}
    by_arm, names = dict(usual.select("arm", "usual").iter_rows()), observations.collect_schema()
    if "surrogate" in names:
        net["surrogate"] = pl.col("surrogate") - weight * pl.col("usual")
    net |= {
        SCORE + arm: pl.col(SCORE + arm) - weight * by_arm[arm]
        for arm in by_arm
        if SCORE + arm in names
    }
    rows = observations.join(usual.lazy(), on=keys, how="left", maintain_order="left")
    rows = rows.with_columns(cost=pl.coalesce(cost, "usual"))
    note = f"What counts is {facts.reward} less {weight:g} times {settings.cost}."
    if settings.by:
        size = size_of(observations)
        means = rows.select((pl.col("reward", "cost") * size).sum() / size.sum()).collect().row(0)
        note += f" In the log, a unit has a reward of {means[0]:.4g} and a cost of {means[1]:.4g}."
    costs = [by_arm[arm] for arm in facts.arms]
    facts = facts.noting(note).knowing(
        costs=costs, cost_weight=weight, reward=f"net {facts.reward}"
    )
    rows = rows.with_columns(**net).drop("usual")
    # A policy that looks first picks cheap or dear units, so it needs each row's own cost.
    rows = rows if settings.contextual else rows.drop("cost")
    return replace(prepared, facts=facts, observations=rows)
