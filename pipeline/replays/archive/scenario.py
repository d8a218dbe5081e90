"""A scenario whose repeats are the worlds of an archive's experiments.

So the workers, the saved blocks and the cluster serve an archive as they serve one log.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pipeline.core.pools import Pools
from pipeline.replays.archive import strict_replay
from pipeline.replays.scenario import Outcome, Playable, Scenario
from pipeline.replays.worlds.offline_samples import Offline

CHECKPOINTS = 14  # of a curve, at even shares of a run
AVERAGED = ("best_arm_share", "wrong_arm", "final_gap", "frozen")  # over a world's repeats


class Trial(NamedTuple):
    """One experiment, ready to be played."""

    pools: Pools
    scenario: Scenario
    means: np.ndarray | None  # (world, arm). None plays the logged ones.
    strict: Scenario | None  # at the traffic that strict replay allows
    shorter: tuple[Scenario, ...]  # variants for the baseline alone


@dataclass(frozen=True)
class Archive:
    trials: tuple[Trial, ...]

    @property
    def size(self) -> int:
        return sum(trial.pools.size for trial in self.trials)


@dataclass(frozen=True, kw_only=True)
class Across(Playable[Archive]):
    worlds: int  # for each experiment
    repeats: int  # in each world
    shuffles: int  # for strict replay, in each world's place
    baseline: str
    effort: int  # a typical scenario's work
    shared_checkpoints: tuple[int, ...] = ()  # the experiments' own, if they are all equally long

    @property
    def work(self) -> int:
        return self.effort * self.repeats

    @property
    def checkpoints(self) -> np.ndarray:
        return np.array(self.shared_checkpoints or range(1, CHECKPOINTS + 1))

    def play(
        self, pools: Archive, policies: tuple[str, ...], repeats: range, stop: np.ndarray
    ) -> list[Outcome]:
        rows = [
            self._world(pools.trials[n // self.worlds], n, policies, stop)
            for n in repeats
            if not stop[0]
        ]
        outcomes = []
        for figures in zip(*rows, strict=True):
            each = {key: np.array([row[key] for row in figures]) for key in figures[0]}
            curves = each.pop("curve")
            sums = {"curve": curves.sum(axis=0), "curve_squares": (curves**2).sum(axis=0)}
            outcomes.append(Outcome(each["runs"].mean(axis=1), each, sums))
        return outcomes

    def _world(
        self, trial: Trial, number: int, policies: tuple[str, ...], stop: np.ndarray
    ) -> list[dict[str, Any]]:
        """Each policy's figures in one world."""
        world, scenario = trial.pools, replace(trial.scenario, curve=True)
        if trial.means is not None:
            world = scenario.moved(world, trial.means[number % self.worlds])
        repeats = range(number * self.repeats, (number + 1) * self.repeats)
        checkpoints, best = np.append(0, scenario.checkpoints), world.overall_means.max()
        if world.calendar and world.calendar.offered is not None:
            best = scenario.best_total(world) / ((scenario.units(world) or 0) + scenario.after)
        places = self.checkpoints * checkpoints[-1] / self.checkpoints[-1]
        found: list[dict[str, Any]] = []
        for name, (loss, each, sums) in zip(
            policies, scenario.play(world, policies, repeats, stop), strict=True
        ):
            curve = np.interp(places, checkpoints, np.append(0, sums["curve"]))
            found.append({key: np.mean(each.get(key, 0.0)) for key in AVERAGED})
            found[-1] |= {"runs": loss, "curve": curve / len(loss), "best": best}
            if name == self.baseline:
                shorter = (each.play(world, (name,), repeats, stop)[0] for each in trial.shorter)
                found[-1]["shorter"] = [outcome.loss.mean() for outcome in shorter]
        rewards = self._beside_strict(
            trial, world, number, policies, [row["curve"][-1] for row in found], stop
        )
        for row, (strict, likely) in zip(found, rewards, strict=True):
            row |= {"strict": strict, "likely": likely}
        return found

    def _beside_strict(
        self,
        trial: Trial,
        world: Pools,
        number: int,
        policies: tuple[str, ...],
        regrets: list[float],
        stop: np.ndarray,
    ) -> np.ndarray:
        """Each policy's whole reward by strict replay, and in this world at the same traffic."""
        if trial.strict is None:
            return np.zeros((len(policies), 2))
        shuffles = range(number * self.shuffles, (number + 1) * self.shuffles)
        strict = [
            list(strict_replay.collected(trial.pools, trial.strict, policies, n).values())
            for n in shuffles
        ]
        units, same = trial.strict.units(world) or 0, trial.strict
        if world.truth.surrogate_variance.any():  # with as many offline units as strict replay has
            same = replace(same, offline=Offline("population", int(units)))
        if same != trial.scenario:
            repeats = range(number * self.repeats, (number + 1) * self.repeats)
            regrets = [outcome.loss.mean() for outcome in same.play(world, policies, repeats, stop)]
        return np.column_stack(
            [np.mean(strict, axis=0), units * world.overall_means.max() - np.array(regrets)]
        )
