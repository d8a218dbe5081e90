"""What is left of a gain if the best arm is no better than the next.

One arm's lead is what a deployment most often fails to repeat.
"""

from dataclasses import replace

import numpy as np

from pipeline.core.pools import Pools
from pipeline.policies.catalog import EVEN_SPLIT, is_own, record_of
from pipeline.replays import measure
from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.experiment import run_experiment
from pipeline.replays.compute.workers import Workers
from pipeline.report.summary import Comparison, Summary

PART = 4  # of the main run's repeats


def without_the_lead(
    figures: Summary, world: Pools, main: Run, workers: Workers
) -> list[Comparison]:
    """Of two arms nothing would be left, and a personalised gain rests on no one arm."""
    advice, means = figures.verdict, world.overall_means
    if not (policy := advice.policy):
        return []
    is_one_for_all = figures.policies and not (figures.contextual or is_own(policy))
    if advice.kind == "no clear difference" or len(means) < 3 or not is_one_for_all:
        return []
    rivals = [name for name in (figures.baseline, EVEN_SPLIT) if figures.against(policy, name)]
    if not (rivals and record_of(policy).learns):
        return []
    level = main.scenario.moved(world, means.clip(max=np.sort(means)[-2]))
    repeats = main.repeats[: max(len(main.repeats) // PART, 20)]
    run = Run(main.scenario, (policy, *rivals), repeats)
    experiment = run_experiment(replace(level, other_means=None), run, 0, workers.unsaved())
    return [measure.compare(experiment, policy, rival) for rival in rivals]
