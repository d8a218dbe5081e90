"""Ids that do not stand for one unit on one arm."""

import polars as pl

from pipeline.checks.logged import FEWEST_IDS, MOST_ROWS, Log
from pipeline.checks.registry import Checks, Texts

check_ids = Checks[Log]()


@check_ids.add("crossover")
def _crossover(log: Log) -> Texts:
    """Where most units meet several arms, or some meet many, that is the design."""
    is_experiment = len(log.rewards_by_arm) <= 10 and not log.table.is_evaluation
    if not (log.settings.unit and log.settings.is_long and is_experiment and log.has_repeats):
        return
    by_unit = log.kept.head(MOST_ROWS).group_by("unit").agg(arms=pl.n_unique("arm"))
    arms = by_unit.collect()["arms"]
    crossed = arms.filter(arms > 1)
    if 0.001 * len(arms) < len(crossed) < len(arms) / 2 and crossed.median() == 2:
        yield (
            f"{len(crossed):,} of {len(arms):,} units saw more than one arm. If each was meant to "
            "stay on one, their rewards mix the arms, and the gaps look smaller than they are. "
            "Check the assignment, or keep each unit's first arm."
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
        yield (
            f"The unit {unit!r} has {share:.0%} of the rows, and outweighs the others. If it "
            "stands for no id, empty those cells: each row then counts as a unit."
        )
