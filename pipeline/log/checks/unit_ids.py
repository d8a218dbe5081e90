"""Ids that do not stand for one unit on one arm."""

from typing import NamedTuple

import polars as pl

from pipeline.core.checks import Checks, Texts
from pipeline.io.tables.values import ids
from pipeline.log.checks.logged import FEWEST_IDS, MOST_ROWS, Log
from pipeline.log.checks.what_if import change_between
from pipeline.log.prepared import count

FEW_CROSSED = 0.001  # of the units
MOVED, CLEAR = 0.05, 4.0  # by which an arm's share must change: outright, and in standard errors
STRETCHES = 4  # of a log, whose shares are compared

check_ids = Checks[Log]()


class Crossing(NamedTuple):
    as_read: pl.LazyFrame  # an observation for each unit and arm
    first: pl.LazyFrame  # one for each unit
    by_period: bool


check_crossing = Checks[Crossing]()


def have_crossed(pairs: pl.LazyFrame) -> bool:
    """From the `unit` of each unit and arm."""
    units = pl.col("unit").drop_nulls().hash()
    return bool(pairs.select(units.len() > (1 + FEW_CROSSED) * units.n_unique()).collect().item())


@check_crossing.add("crossover", grave=True)
def _crossover_decides(crossing: Crossing) -> Texts:
    """Those who come back are the loyal ones, and they all move to the arm whose share grows."""
    as_read, first, by_period = crossing
    if _shares_move(first) and (shift := change_between(as_read, first, by_period).gap) > 1:
        crossed = count(as_read.group_by("unit").len().filter(pl.col("len") > 1))
        yield (
            f"{crossed:,} units changed arm while the shares moved. The arm that grew got the "
            "units that come back, with all their rewards, so the gaps may be too large: by each "
            f"unit's first arm, one moves by {shift:.1f} standard errors. Add --first-exposure."
        )


def _shares_move(units: pl.LazyFrame) -> bool:
    """Without times, by the order of the rows."""
    order = pl.col("time").rank("min") - 1 if "time" in units.collect_schema() else None
    place = pl.int_range(pl.len()) if order is None else order
    stretches = units.select("arm", stretch=place.cast(pl.Int64) * STRETCHES // pl.len())
    cells, size = stretches.group_by("stretch", "arm").len(), pl.col("len")
    traffic, usual = size.sum().over("stretch"), size.sum().over("arm") / size.sum()
    error = (usual * (1 - usual) / traffic).sqrt()
    has_moved = (size / traffic - usual).abs() > pl.max_horizontal(MOVED / 2, CLEAR * error)
    return bool(cells.select(has_moved.any()).collect().item())


@check_ids.add("crossover")
def _crossover(log: Log) -> Texts:
    """Where most units meet several arms, or some meet many, that is the design."""
    is_experiment = len(log.rewards_by_arm) <= 10 and not log.table.is_evaluation
    if not (log.settings.unit and log.settings.is_long and is_experiment and log.has_repeats):
        return
    if log.has_found("crossover"):
        return
    by_unit = log.kept.head(MOST_ROWS).group_by("unit").agg(arms=pl.n_unique("arm"))
    arms = by_unit.collect()["arms"]
    crossed = arms.filter(arms > 1)
    if FEW_CROSSED * len(arms) < len(crossed) < len(arms) / 2 and crossed.median() == 2:
        yield (
            f"{len(crossed):,} of {len(arms):,} units saw more than one arm. If each was meant to "
            "stay on one, their rewards mix the arms. The gaps then look too small under fixed "
            "shares, and may be too large under moving ones. Check the assignment, or add "
            "--first-exposure."
        )


@check_ids.add("placeholder-id")
def _placeholder_id(log: Log) -> Texts:
    """One id, such as `anonymous`, that has far more rows than any other."""
    if not (log.settings.unit and log.settings.arm_column):
        return
    sizes = log.kept.head(MOST_ROWS // 4).group_by("unit").len().collect()
    if len(sizes) < FEWEST_IDS:
        return
    (unit, most), (_, second) = sizes.top_k(2, by="len").sort("len", descending=True).rows()
    if (share := most / sizes["len"].sum()) >= 0.02 and most >= 10 * second:
        cell = log.table.first(log.settings.unit, ids(log.table, log.settings.unit) == unit)
        which = f"The id in {cell.place}" if cell else "One id"
        yield (
            f"{which} has {share:.0%} of the rows, and outweighs the others. If it "
            "stands for no id, empty those cells: each row then counts as a unit."
        )
