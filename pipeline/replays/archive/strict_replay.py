"""Strict replay (Li, Chu, Langford and Wang, 2011): each logged row is served at most once.

The rewards that a policy collects then add up to an unbiased figure, with no model of the world.
No arm may run out, so a run serves at most as many units as the smallest arm has.
"""

from dataclasses import replace

import numpy as np

from pipeline.core.pools import OfflinePool, Pools
from pipeline.replays.scenario import Scenario
from pipeline.replays.worlds.offline_samples import Offline


def most_units(pools: Pools) -> int:
    """With a surrogate, half of an arm's rows are its offline pool.

    Scores of the rows that are yet to be served would tell a policy of their luck.
    """
    smallest = int(pools.online_sizes.min())
    return smallest // 2 if pools.truth.surrogate_variance.any() else smallest


def collected(
    pools: Pools, scenario: Scenario, policies: tuple[str, ...], repeat: int
) -> dict[str, float]:
    """Each policy's whole reward, on one shuffle of the rows."""
    length = int(scenario.units(pools) or 0)
    tape = _shuffled(pools, length, np.random.default_rng([scenario.seed, repeat]))
    sums = np.pad(tape.values[:, 0].reshape(-1, length).cumsum(axis=1), ((0, 0), (1, 0)))
    scenario = replace(scenario, offline=Offline("holdout"), after=0, resample=None)
    outcomes = scenario.play(tape, policies, range(repeat, repeat + 1), np.zeros(1, np.int64))
    rewards = {}
    for name, outcome in zip(policies, outcomes, strict=True):
        pulls = outcome.sums["pulls"].astype(np.int64)
        served = pulls * (length // pulls.sum())  # a pull may be a batch of units
        rewards[name] = float(sums[np.arange(len(sums)), served].sum())
    return rewards


def _shuffled(pools: Pools, length: int, random: np.random.Generator) -> Pools:
    """The first units of each arm in a random order. A row of totals is as many as it counts."""
    arms, held = len(pools.labels), length if pools.truth.surrogate_variance.any() else 0
    values = np.empty((arms, length + held, 2))
    for k, size in enumerate(pools.online_sizes):
        rows = random.choice(size, length + held, replace=False)
        if pools.totals:
            rows = pools.counts_of(k).cumsum().searchsorted(rows, "right")
        values[k] = pools.values[pools.online_of(k)].take(rows, axis=0)
    # Scores that are constant within an arm need no rows of their own.
    scores = values[:, length:, 1] if held else values[:, :, 1]
    offline = OfflinePool(np.arange(arms + 1) * scores.shape[1], scores.ravel())
    served = np.ascontiguousarray(values[:, :length]).reshape(-1, 2)
    return Pools(pools.labels, np.arange(arms + 1) * length, served, offline=offline, in_order=True)
