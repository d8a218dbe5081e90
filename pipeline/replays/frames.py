"""An experiment's curves and repeats, as tables."""

import numpy as np
import polars as pl

from pipeline.replays import intervals
from pipeline.replays.compute.experiment import Experiment
from pipeline.report.summary import Summary

# By their titles. A comparison's own `low` and `high` leave out the luck of the log.
TIDY_COLUMNS = {
    "reduction": "reduction",
    "reduction_low": "resampled_low",
    "reduction_high": "resampled_high",
} | {key + end: key + end for key in ("saving", "lift") for end in ("", "_low", "_high")}


def regret_curves(experiment: Experiment) -> pl.DataFrame:
    """In periods, a `round` is a period."""
    curves, checkpoints = [], experiment.scenario.checkpoints.astype(np.int64)
    for name, outcome in experiment.outcomes.items():
        means, errors = intervals.curve_of(outcome)
        columns = {"policy": name, "round": checkpoints, "regret": means, "regret_se": errors}
        curves.append(pl.DataFrame(columns))
    return pl.concat(curves)


def repeats_of(experiment: Experiment, who: str, loss: str, others: list[str]) -> pl.DataFrame:
    """`who` and `loss` name two columns. `others` are further figures of each repeat."""
    tables = []
    for name, outcome in experiment.outcomes.items():
        columns = {who: name, "repeat": np.arange(len(outcome.loss)), loss: outcome.loss}
        tables.append(pl.DataFrame(columns | {key: outcome.each[key] for key in others}))
    return pl.concat(tables)


def tidy_table(summary: Summary) -> pl.DataFrame:
    losses = {row.policy: row.regret for row in summary.policies}
    losses |= {row.strategy: row.labels for row in summary.strategies}
    leads = [summary.against(name, summary.baseline) for name in losses]
    columns = {
        title: pl.Series([lead and getattr(lead, key) for lead in leads], dtype=pl.Float64)
        for title, key in TIDY_COLUMNS.items()
    }
    return pl.DataFrame(
        {
            "policy": list(losses),
            "advised": [name == summary.verdict.policy for name in losses],
            "labels" if summary.strategies else "regret": list(losses.values()),
            "baseline": summary.baseline,
            **columns,
        }
    )


def for_dvc_plots(summary: Summary, curves: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Regret by round and by offline size. A replay that has no such figures gives no rows.

    An axis cannot show an unlimited size. A baseline that was not swept is a flat line.
    """
    regret = pl.DataFrame(schema=["policy", "round", "regret"])
    points: list[tuple[str, int, float]] = []
    if summary.policies:
        regret = curves.select(regret.columns)
        points = [(p.policy, p.offline_size, p.regret) for p in summary.sweep if p.offline_size]
    if baseline := summary.row(summary.baseline):
        sizes = dict.fromkeys(size for _, size, _ in points)
        points += [(baseline.policy, size, baseline.regret) for size in sizes]
    sweep = pl.DataFrame(points, ["policy", "offline_size", "regret"], orient="row")
    return {"regret": regret, "sweep": sweep}
