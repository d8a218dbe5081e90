"""The Python side of the compiled loop."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.core.pools import Pools
from pipeline.policies.catalog import EARLY, FIXED_TEST, SIGNAL_ONLY_POLICY, is_own
from pipeline.policies.early import new_signals
from pipeline.policies.levels import CELL
from pipeline.policies.moments import SHARED
from pipeline.policies.offers import JOINED, ON, new_packed
from pipeline.policies.quantiles import quantile_table
from pipeline.policies.regret import POLICIES
from pipeline.policies.shares import new_scratch
from pipeline.replays.own_policies import IN_PERIODS, blamed_on, new_bandit
from pipeline.replays.periods.early_loop import link_of, play_early, rising
from pipeline.replays.periods.loop import PeriodTrace, Stage, Workspace, play_periods
from pipeline.replays.periods.own_policy import play_own
from pipeline.replays.scenario import Outcome, Scenario, regret_outcome
from pipeline.replays.worlds.draws import rows_of
from pipeline.replays.worlds.strata import MOST_STRATA, strata_of

MOST_CHECKPOINTS = 200
WORK_PER_ARM = 12  # and period, in rounds


@dataclass(frozen=True)
class Periods(Scenario):
    periods: int
    traffic: float  # in a period, on average
    floor: float
    delay: int = 0
    test_periods: int = 1
    early_delay: int = 0
    most_drawn: int = 150  # an arm's units in a period, up to which each is drawn

    @property
    def work(self) -> int:
        return self.periods * 10 * WORK_PER_ARM

    @property
    def checkpoints(self) -> np.ndarray:
        count = min(self.periods, MOST_CHECKPOINTS) if self.curve else 1
        return np.arange(1, count + 1) * self.periods // count

    def units(self, pools: Pools) -> float:
        return float(self.traffic_in(pools).sum())

    def told(self, pools: Pools) -> dict[str, Any]:
        return {
            "horizon": int(self.units(pools)),
            "floor": self.floor,
            "batch_size": 1,
            "batch_rule": "units",
        }

    def traffic_in(self, pools: Pools) -> np.ndarray:
        if not pools.calendar:
            return np.full(self.periods, float(round(self.traffic)))
        pattern = pools.calendar.traffic
        return np.asarray(np.round(pattern / pattern.mean() * self.traffic))

    def _means(self, pools: Pools) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By period and arm, the same over the whole time, and each period's best live arm."""
        offsets = pools.calendar.offsets if pools.calendar else np.zeros((self.periods, 1))
        means = offsets - pools.truth.gap
        overall = np.average(means, axis=0, weights=self.traffic_in(pools))
        offered = pools.calendar and pools.calendar.offered
        live = np.ones(means.shape, bool) if offered is None else offered
        return means, overall, np.where(live, overall, -np.inf).argmax(axis=1)

    def _gaps(self, pools: Pools) -> tuple[np.ndarray, np.ndarray]:
        """In each period, and of the arm that a run ends on."""
        means, overall, best = self._means(pools)
        return np.take_along_axis(means, best[:, None], 1) - means, (
            overall[best[-1]] - overall
        ).clip(0)

    def best_total(self, pools: Pools) -> float:
        _, overall, best = self._means(pools)
        missed = (overall.max() - overall)[best]  # while the best of all is not on offer
        whole = (self.units(pools) + self.after) * pools.overall_means.max()
        return float(whole - self.traffic_in(pools) @ missed - self.after * missed[-1])

    def play(
        self, pools: Pools, policies: tuple[str, ...], repeats: range, stop: np.ndarray
    ) -> list[Outcome]:
        count, traffic = len(pools.labels), self.traffic_in(pools)
        offsets, surrogate_offsets = np.zeros((self.periods, count)), np.zeros(self.periods)
        offered = None
        if pools.calendar:
            _, offsets, surrogate_offsets, _, offered = pools.calendar
        gaps, final_gaps = self._gaps(pools)
        most_drawn = int(traffic.max()) if pools.in_order else self.most_drawn
        is_large = traffic.max() > most_drawn
        strata = pools.derived(strata_of) if is_large else np.zeros((count, MOST_STRATA, 6))
        stage = Stage(
            rows_of(pools),
            strata,
            traffic,
            offsets,
            surrogate_offsets,
            gaps,
            self.checkpoints,
            self.floor,
            False,
            self.test_periods,
            _statuses(offered),
        )
        offline, outcomes = self.offline_means(pools, policies, repeats), []
        horizon = int(traffic.sum())
        # The loop starts each repeat afresh, so the policies can share its memory.
        work = Workspace(
            self.new_arms(pools),
            np.zeros(1, SHARED),
            np.zeros((self.delay + 1, count), CELL),
            np.zeros((count, 2)),
            np.zeros(count),
            np.empty(most_drawn),
            np.empty(most_drawn),
            new_scratch(count),
            new_packed(count),
        )
        for name in policies:
            trace = PeriodTrace(
                np.zeros((len(repeats), len(stage.checkpoints))),
                np.zeros((len(repeats), count)),
                np.zeros(len(repeats), np.int64),
                np.zeros((len(stage.checkpoints), count)),
            )
            if is_own(name):
                for i, repeat in enumerate(repeats):
                    with blamed_on(name, repeat):
                        bandit = new_bandit(name, IN_PERIODS, pools, self, repeat)
                        play_own(bandit, pools.labels, stage, self.seed, repeat, work, trace, i)
            elif name in EARLY:
                world = pools.derived(rising)
                own = stage._replace(
                    rows=rows_of(world),
                    strata=world.derived(strata_of) if is_large else strata,
                    surrogate_offsets=0 * surrogate_offsets,
                )
                twin = self.rule(str(EARLY[name].twin), horizon)
                policy = (
                    world.derived(link_of),
                    name == SIGNAL_ONLY_POLICY,
                    min(self.early_delay, self.delay),
                )
                play_early(
                    twin,
                    quantile_table(),
                    own,
                    *policy,
                    self.seed,
                    repeats.start,
                    work,
                    new_signals(count),
                    trace,
                    stop,
                )
            else:
                course = (
                    self.rule(name, horizon),
                    quantile_table(),
                    stage._replace(ships=POLICIES[name].ships),
                )
                play_periods(*course, offline, self.seed, repeats.start, work, trace, stop)
            outcome = regret_outcome(
                trace.regret, trace.units, trace.final_arm, final_gaps, self.after
            )
            if name == FIXED_TEST:  # those who come after are split evenly while it still waits
                waiting = max(self.test_periods + self.delay - self.periods, 0) * self.traffic
                outcome.loss[:] += min(waiting, self.after) * (
                    final_gaps.mean() - outcome.each["final_gap"]
                )
            if offered is not None:  # the best arm changes, so this goes by the recorded shares
                on_best = trace.shares[
                    np.arange(len(stage.checkpoints)), self._means(pools)[2][stage.checkpoints - 1]
                ]
                outcome.each["best_arm_share"][:] = on_best.mean() / len(repeats)
            outcome.sums["shares"] = trace.shares
            outcomes.append(outcome)
        return outcomes


def _statuses(offered: np.ndarray | None) -> np.ndarray:
    if offered is None:
        return np.zeros((0, 0), np.int64)
    return np.asarray(offered * np.where(offered[0], ON, JOINED), np.int64)
