"""Whether the arms got as many units as the intended split gives them."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import chdtrc

from pipeline.core.checks import Checks, Texts
from pipeline.core.errors import InputError, suggest
from pipeline.core.words import some_of
from pipeline.inference.offered import offered_in
from pipeline.log.checks.logged import Log
from pipeline.log.prepared import size_of
from pipeline.settings.field_types import shares_of

SPLIT_LEVEL = 1e-3  # the usual one for a sample ratio mismatch

check_split = Checks[Log]()


@check_split.add("wrong-split", grave=True)
def _wrong_split(log: Log) -> Texts:
    if not log.settings.split:
        return
    arms = log.arms
    stated = shares_of(log.settings.split) or dict.fromkeys(arms, 1.0)
    for arm in stated:
        if arm not in log.rewards_by_arm:
            raise InputError(f"--split names {arm!r}, which is no arm. {suggest(arm, arms)}")
    for arm in arms:
        if arm not in stated:
            raise InputError(f"--split lacks the arm {arm!r}. Give each arm its part.")
    units, due = _units_and_due(log, stated)
    if chdtrc(len(arms) - 1, np.sum((units - due)[due > 0] ** 2 / due[due > 0])) < SPLIT_LEVEL:
        counts = (
            f"{arm!r} {n:,.0f} (due {d:,.0f})" for arm, n, d in zip(arms, units, due, strict=True)
        )
        yield (
            f"The split is not the intended one. The arms' units are {some_of(counts, 6)}, which "
            "chance does not explain. Lost units are rarely a random few, so the means cannot be "
            "compared. Find where they were lost, such as a redirect, a filter for bots or a join."
        )


def _units_and_due(log: Log, parts: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's units and those due, without the periods in which an arm came or left."""
    settings, arms = log.settings, log.arms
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
