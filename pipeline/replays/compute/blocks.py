"""Work cut into blocks of repeats."""

from dataclasses import dataclass, replace
from math import ceil
from typing import Any, Generic

import numpy as np
from typing_extensions import TypeVar

from pipeline.policies.catalog import is_own
from pipeline.replays.scenario import Outcome, Playable, Scenario, Source

WORK_PER_BLOCK = 500_000
MOST_BLOCKS = 2_000

Played = TypeVar("Played", bound=Playable[Any], default=Scenario, covariant=True)
Outcomes = dict[str, Outcome]  # by policy


@dataclass(frozen=True)
class Run(Generic[Played]):
    """Some policies in one scenario. A block is a run with few repeats."""

    scenario: Played
    policies: tuple[str, ...]
    repeats: range

    @property
    def work(self) -> int:
        return len(self.policies) * len(self.repeats) * self.scenario.work

    @property
    def is_built_in(self) -> bool:
        return not any(map(is_own, self.policies))


AnyRun = Run[Playable[Any]]


def blocks_of(run: Run[Played]) -> list[Run[Played]]:
    """The cut depends on the run alone, so sums are added in one order on any number of workers.

    A user's own classes get blocks of their own.
    """
    size = max(min(WORK_PER_BLOCK // run.scenario.work, 125), ceil(len(run.repeats) / MOST_BLOCKS))
    if run.scenario.resample is not None:  # resamples are many, and each must first be drawn
        size *= 100
    return [
        replace(run, policies=group, repeats=run.repeats[start : start + size])
        for own in (False, True)
        if (group := tuple(name for name in run.policies if is_own(name) == own))
        for start in range(0, len(run.repeats), size)
    ]


def play_block(
    pools: Source, block: Run[Playable[Source]], stop: np.ndarray | None = None
) -> Outcomes:
    scenario, stop = block.scenario, np.zeros(1, np.int64) if stop is None else stop
    pools = scenario.world_in(pools)
    played = scenario.play(pools, block.policies, block.repeats, stop)
    return dict(zip(block.policies, played, strict=True))


def joined(parts: list[Outcome]) -> Outcome:
    return Outcome(
        np.concatenate([part.loss for part in parts]),
        {key: np.concatenate([part.each[key] for part in parts]) for key in parts[0].each},
        {key: np.sum([part.sums[key] for part in parts], axis=0) for key in parts[0].sums},
    )
