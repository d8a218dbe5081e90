"""The Python side of the compiled loop."""

from dataclasses import dataclass

import numpy as np

from pipeline.core.pools import Pools
from pipeline.inference.items import can_pair, items_of
from pipeline.policies.race_state import EXACT, new_state
from pipeline.policies.strategies import STRATEGIES
from pipeline.replays.choosing.loop import Course, RaceTrace, play_races
from pipeline.replays.scenario import Outcome, Scenario
from pipeline.replays.worlds.draws import rows_of
from pipeline.replays.worlds.offline_samples import offline_sizes

CHECKPOINTS = 40


@dataclass(frozen=True)
class Choosing(Scenario):
    tolerance: float
    risk: float
    budget: int
    rations: bool = False  # a race is told its budget, and rests the arms that it cannot afford
    finite: bool = False  # each of the log's items is used once

    @property
    def work(self) -> int:
        return 1 + self.budget // 100  # few runs come near their budget

    def pairs(self, pools: Pools) -> bool:
        return can_pair(pools)

    def may_sketch(self, pools: Pools) -> bool:
        return not self.finite and super().may_sketch(pools)

    @property
    def checkpoints(self) -> np.ndarray:
        return np.unique(np.geomspace(10, max(self.budget, 10), CHECKPOINTS * self.curve).round())

    def play(
        self, pools: Pools, policies: tuple[str, ...], repeats: range, stop: np.ndarray
    ) -> list[Outcome]:
        rounding = 1e-12 * np.sqrt(pools.truth.variance.max())
        count, is_right = (
            len(pools.labels),
            pools.overall_gaps <= self.tolerance * (1 + 1e-9) + rounding,
        )
        paired = any(STRATEGIES[name].rule.paired for name in policies)
        items = pools.derived(items_of) if paired else np.zeros((1, count), np.int64)
        rule = self.tolerance, self.risk, self.budget, self.rations
        offline, outcomes = self.offline_means(pools, policies, repeats), []
        if self.finite:  # the scores of all items are known
            offline = np.tile(pools.truth.surrogate_mean, (len(repeats), 1))
        for name in policies:
            strategy = STRATEGIES[name].rule
            length = len(items) if strategy.paired else int(pools.online_sizes.max())
            lists = 1 if strategy.paired else count
            orders = np.zeros((lists, length) if self.finite else (0, 0), np.int64)
            course = Course(rows_of(pools), items, self.checkpoints, *rule, orders)
            state = new_state(count, strategy.paired, length if self.finite else None)
            state.arms["offline_count"] = (
                EXACT if self.finite else offline_sizes(pools, self.offline)
            )
            labels, decided, leaders = trace = RaceTrace(
                np.zeros((len(repeats), count)),
                np.zeros(len(repeats), bool),
                np.zeros((len(repeats), len(self.checkpoints) + 1), np.int64),
            )
            play_races(strategy, course, offline, self.seed, repeats.start, state, trace, stop)
            right = is_right[leaders]
            missed = ~right[:, -1]
            each = {"wrong": decided & missed, "undecided": ~decided, "missed": missed}
            sums = {"labels": labels.sum(axis=0), "right": right[:, :-1].sum(axis=0)}
            outcomes.append(Outcome(labels.sum(axis=1), each, sums))
        return outcomes
