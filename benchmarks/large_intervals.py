"""Intervals on synthetic logs of a million rows, which are resampled by buckets.

python -m benchmarks.large_intervals [widths] [coverage]
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from rich.table import Table

from benchmarks.parts import print_parts
from pipeline.core.pools import Pools, pools_of
from pipeline.inference.estimates import Interval
from pipeline.inference.heterogeneity import evidence_of
from pipeline.inference.shrinkage.shrunk_means import DOUBTFUL, Shrinkage
from pipeline.replays import intervals
from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.experiment import run_experiment
from pipeline.replays.compute.workers import Workers
from pipeline.replays.periods.scenario import Periods
from pipeline.replays.worlds import sketch
from pipeline.replays.worlds.likely_world import likely_world
from pipeline.replays.worlds.offline_samples import Offline
from pipeline.replays.worlds.tilting import shifted

ROWS, CLUSTER, RESAMPLES = 1_000_000, 20, 100
POLICIES = ("thompson", "ab-test")
# Gaps of a few standard errors, where the log's luck decides the interval.
STEPS = np.array([0.0, 1.0, 2.0, 3.0, 5.0])
MEANS = {"plain": 0.004 * STEPS, "clusters": 0.015 * STEPS, "heavy tail": 0.004 * STEPS}


def log_of(kind: str, rows: int, seed: int) -> Pools:
    random, size = np.random.default_rng(seed), CLUSTER if kind == "clusters" else 1
    noise, units = random.normal(size=rows), np.arange(rows) // size
    if kind == "clusters":
        noise = 0.7 * (noise + random.normal(size=rows // size)[units])
    elif kind == "heavy tail":
        noise = (np.exp(2 * noise) - np.exp(2)) / 54
    rewards = MEANS[kind][:, None] + noise.reshape(len(STEPS), -1)
    pools = pools_of(list(rewards), list(0 * rewards))
    return replace(pools, units=random.integers(2**62, size=rows // size)[units])


def saving_on(
    pools: Pools, seed: int, gaps: str, resamples: int = RESAMPLES, repeats: int = 1000
) -> Interval:
    scenario = Periods(10, 20_000, 0.01, test_periods=5, seed=seed, offline=Offline("population"))
    may_be_zero = False
    if gaps == "likely":
        likely = Shrinkage(evidence_of(pools), seed)
        pools = likely_world(pools, likely, scenario, resamples)
        may_be_zero = likely.evidence.p_value >= DOUBTFUL
    found = run_experiment(pools, Run(scenario, POLICIES, range(repeats)), resamples, Workers())
    own, baseline = map(found.losses, POLICIES)
    return intervals.saving_of(own, baseline, may_be_zero).amount


def widths(logs: int = 8) -> Table:
    title = f"Width with buckets, over that with rows: the mean of {logs} logs"
    table = Table("log", "logged gaps", "likely gaps", title=title)
    for kind in MEANS:
        sums = np.zeros((2, 2))
        for seed in range(logs):
            pools = log_of(kind, ROWS, seed)
            for i, gaps in enumerate(("logged", "likely")):
                for j, fewest in enumerate((sketch.FEWEST_ROWS, ROWS)):
                    with patch.object(sketch, "FEWEST_ROWS", fewest):
                        _, low, high = saving_on(pools, seed, gaps)
                    sums[i, j] += high - low
        table.add_row(kind, *(f"{buckets / rows:.2f}" for buckets, rows in sums))
    return table


def coverage(logs: int = 100) -> Table:
    title = f"What thompson saves against the A/B test, on likely gaps, in {logs} logs"
    table = Table("log", "truth", "bias", "coverage", title=title)
    for kind, means in MEANS.items():
        population = shifted(log_of(kind, 20 * ROWS, 2**31), means)
        truth = saving_on(population, 0, "logged", resamples=0, repeats=40_000).value
        found = [saving_on(log_of(kind, ROWS, seed), seed, "likely") for seed in range(logs)]
        saving, low, high = np.array(found).T
        covered = np.mean((low <= truth) & (truth <= high))
        table.add_row(kind, f"{truth:.0f}", f"{saving.mean() / truth - 1:.1%}", f"{covered:.0%}")
    return table


if __name__ == "__main__":
    print_parts({"widths": widths, "coverage": coverage})
