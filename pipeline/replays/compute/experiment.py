"""One whole replay: the main run, its variants, and the resamples of the log."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np

from pipeline.core.pools import Pools
from pipeline.policies.catalog import EARLY
from pipeline.replays.compute.blocks import Outcomes, Run
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.scenario import Scenario


class Losses(NamedTuple):
    main: np.ndarray  # by repeat
    resampled: np.ndarray  # (resample, repeat)
    recentred: bool = True  # the resamples repeat the log's winner's curse, and add to its bias


@dataclass(frozen=True)
class Experiment:
    scenario: Scenario
    outcomes: Outcomes
    variants: list[tuple[Scenario, Outcomes]]  # such as other offline sizes
    resamples: list[Outcomes]
    recentred: bool = True

    @property
    def policies(self) -> tuple[str, ...]:
        return tuple(self.outcomes)

    def losses(self, policy: str, measure: str | None = None) -> Losses:
        """`measure` names another figure of each repeat, in place of the loss."""
        main, *resampled = (
            outcomes[policy].each[measure].astype(float) if measure else outcomes[policy].loss
            for outcomes in (self.outcomes, *self.resamples)
        )
        # Shrinkage takes the winner's curse out of the rewards, and leaves an early signal's.
        return Losses(main, np.array(resampled), self.recentred or policy in EARLY)


def run_experiment(
    pools: Pools,
    main: Run,
    resamples: int,
    workers: Workers,
    variants: Sequence[Run] = (),
    few: int | None = None,
) -> Experiment:
    """`few` is the number of repeats in each resample."""
    repeats, scenario = len(main.repeats), replace(main.scenario, curve=True)
    # The noise of so few repeats is taken out again, so more would narrow the interval only a
    # little. Long repeats, on which that would cost the most, get the fewest.
    parts = 20 if scenario.offline.source == "holdout" else min(max(scenario.work / 60, 20), 90)
    few = few or max(ceil(repeats / parts), 10)
    runs = [replace(main, scenario=scenario), *variants]
    for number in range(resamples):
        fresh = range(repeats + number * few, repeats + (number + 1) * few)
        runs.append(Run(replace(main.scenario, resample=number), main.policies, fresh))
    first, *others = play_runs(pools, runs, workers)
    varied = [(run.scenario, outcomes) for run, outcomes in zip(variants, others, strict=False)]
    # The intervals of the paper's protocol are plain percentiles.
    recentred = pools.other_means is None and scenario.offline.source != "holdout"
    return Experiment(scenario, first, varied, others[len(variants) :], recentred)
