"""Rounds a second: this engine beside other bandit libraries, in one run and on the same pools.

The peers run UCB1, a simpler policy than any of ours. Each figure is the best of many trials,
which are interleaved so that a busy moment of the machine hits all contestants alike.
"""

import platform
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from mabwiser.mab import MAB, LearningPolicy
from rich.console import Console
from rich.table import Table
from river import bandit

from pipeline.core.pools import OfflinePool, Pools
from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.workers import Workers, cores, play_runs
from pipeline.replays.rounds.scenario import Rounds
from pipeline.studies.instances import gaussian_pools

ROWS, TRIALS = 5000, 8
Contestant = Callable[[], int]  # plays, and returns its number of rounds


def instance(arms: int) -> Pools:
    """With a holdout pool of 1,000 units, which a replay takes whole by default."""
    pools = gaussian_pools(np.linspace(0, 1, arms), rho2=0.25, rows=ROWS)
    scores = np.random.default_rng(1).normal(pools.truth.surrogate_mean, 1, (1000, arms))
    return replace(pools, offline=OfflinePool(1000 * np.arange(arms + 1), scores.T.ravel()))


def ours(pools: Pools, policy: str, horizon: int, repeats: int, jobs: int = 1) -> Contestant:
    """The whole path of a replay: blocks, the loop, and the condensing."""
    run = Run(Rounds(horizon), (policy,), range(repeats))

    def play() -> int:
        play_runs(pools, [run], Workers(jobs))
        return horizon * repeats

    return play


def with_river(rewards: np.ndarray, horizon: int) -> int:
    policy, arms, table = bandit.UCB(delta=1, seed=0), list(range(len(rewards))), rewards.tolist()
    for row in np.random.default_rng(0).integers(ROWS, size=horizon).tolist():
        arm = policy.pull(arms)
        policy.update(arm, table[arm][row])
    return horizon


def with_mabwiser(rewards: np.ndarray, horizon: int) -> int:
    arms = list(range(len(rewards)))
    policy = MAB(arms, LearningPolicy.UCB1(alpha=1), seed=0)
    policy.fit(arms, rewards[:, 0])
    for row in np.random.default_rng(0).integers(ROWS, size=horizon).tolist():
        arm = policy.predict()
        policy.partial_fit([arm], [rewards[arm, row]])
    return horizon


def with_numpy(rewards: np.ndarray, horizon: int, repeats: int) -> int:
    random, every = np.random.default_rng(0), np.arange(repeats)
    sums = rewards[:, random.integers(ROWS, size=repeats)].T.copy()
    counts = np.ones_like(sums)
    for t in range(len(rewards) + 1, horizon + 1):
        arms = (sums / counts + np.sqrt(2 * np.log(t) / counts)).argmax(axis=1)
        sums[every, arms] += rewards[arms, random.integers(ROWS, size=repeats)]
        counts[every, arms] += 1
    return horizon * repeats


def best_rates(contestants: dict[str, Contestant]) -> dict[str, float]:
    rates = dict.fromkeys(contestants, 0.0)
    for _ in range(TRIALS):
        for name, play in contestants.items():
            started = time.perf_counter()
            rates[name] = max(rates[name], play() / (time.perf_counter() - started))
    return rates


def main() -> None:
    few, many = instance(20), instance(1000)
    rewards = few.values[:, 0].reshape(20, ROWS).copy()
    rates = best_rates(
        {
            "river": lambda: with_river(rewards, 10**4),
            "MABWiser": lambda: with_mabwiser(rewards, 2000),
            "NumPy": lambda: with_numpy(rewards, 10**4, 500),
            "floor": ours(few, "uniform", 10**6, 10),
            "ucb": ours(few, "ucb", 10**4, 200),
            "mla-ucb": ours(few, "mla-ucb", 10**4, 600),
            "mla-ucb-tight": ours(few, "mla-ucb-tight", 10**4, 200),
            "mla-thompson": ours(few, "mla-thompson", 10**4, 100),
            "mla-gittins": ours(few, "mla-gittins", 10**4, 200),
            "mla-gittins, 1,000 arms": ours(many, "mla-gittins", 10**4, 20),
            "mla-ucb, horizon 10^6": ours(few, "mla-ucb", 10**6, 10),
            "mla-ucb, two cores": ours(few, "mla-ucb", 10**4, 600, jobs=2),
            "mla-ucb, 1,000 arms": ours(many, "mla-ucb", 10**6, 2),
        }
    )
    speeds = Table("contestant", "rounds a second", "times river")
    for name, rate in rates.items():
        speeds.add_row(name, f"{rate:,.0f}", f"{rate / rates['river']:,.1f}")
    ratios = Table("speed of", "over that of", "ratio")
    for one, other in (
        ("mla-ucb", "NumPy"),
        ("mla-gittins", "mla-gittins, 1,000 arms"),
        ("floor", "mla-ucb, horizon 10^6"),
        ("mla-ucb, two cores", "mla-ucb"),
        ("mla-ucb, horizon 10^6", "mla-ucb, 1,000 arms"),
    ):
        ratios.add_row(one, other, f"{rates[one] / rates[other]:.2f}")
    machine = f"{platform.machine()}, {cores()} cores, Python {platform.python_version()}"
    Console(width=100).print(machine, speeds, ratios)


if __name__ == "__main__":
    main()
