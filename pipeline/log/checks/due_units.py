"""How many units an intended split owes each arm, when some came late or left early."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from pipeline.inference.offered import offered_in
from pipeline.log.checks.logged import Log
from pipeline.log.prepared import size_of


def units_and_due(log: Log, parts: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """For each candidate. A period in which an arm came or left counts for none."""
    settings, arms = log.settings, log.facts.arms
    rows = log.read.filter(pl.col("arm").is_in(arms))
    rows = rows.with_columns(size=size_of(rows), time=pl.col("time") if settings.period else 0)
    if settings.unit and not settings.has_totals:
        rows = rows.group_by("arm", "unit").agg(pl.min("time"), size=1)
    cells = rows.drop_nulls("time").group_by("time", "arm").agg(pl.sum("size")).collect()
    periods = cells["time"].rank("dense").to_numpy() - 1
    units = np.zeros((periods.max() + 1, len(arms)))
    columns = cells["arm"].replace_strict(arms, range(len(arms))).to_numpy()
    units[periods, columns] = cells["size"].to_numpy()
    offered = offered_in(units, {})
    beside = np.pad(offered, ((1, 1), (0, 0)), "edge")
    is_whole = ~(offered & ~(beside[:-2] & beside[2:])).any(axis=1)
    shares = offered * np.array([parts[arm] for arm in arms])
    due = units.sum(axis=1, keepdims=True) * shares / shares.sum(axis=1, keepdims=True)
    return units[is_whole].sum(axis=0), due[is_whole].sum(axis=0)
