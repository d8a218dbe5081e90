"""Replaying a user's own policy class, in Python, on the rows that the built-in policies see."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pipeline.core.pools import Pools
from pipeline.replays.own_policies import IN_ROUNDS, blamed_on, new_bandit
from pipeline.replays.rounds.loop import RoundTrace
from pipeline.replays.rounds.schedule import Schedule, new_record
from pipeline.replays.worlds.draws import fill_units, row_key, rows_of


def play_custom(pools: Pools, scenario: Schedule, name: str, repeats: range) -> RoundTrace:
    trace = new_record(len(repeats), len(pools.labels), scenario)
    for i, repeat in enumerate(repeats):
        with blamed_on(name, repeat):
            bandit = new_bandit(name, IN_ROUNDS, pools, scenario, repeat)
            _record(_choices(bandit, pools, scenario, repeat), pools, scenario, trace, i)
    return trace


def _pulls(pools: Pools, scenario: Schedule, repeat: int, k: int) -> Iterator[tuple[Any, Any]]:
    """Arm k's (reward, surrogate) for each pull: numbers, or arrays for a batch."""
    key, size, first = row_key(scenario.seed, repeat, k), scenario.batch_size, 0
    while True:
        rewards, surrogates = np.empty((2, size * (1 + 255 // size)))
        fill_units(rows_of(pools), k, key, first, rewards, surrogates)
        first += len(rewards)
        if size == 1:
            yield from zip(rewards.tolist(), surrogates.tolist(), strict=True)
        else:
            yield from zip(rewards.reshape(-1, size), surrogates.reshape(-1, size), strict=True)


def _choices(
    bandit: Any, pools: Pools, scenario: Schedule, repeat: int
) -> Iterator[tuple[int, Any]]:
    """Each round's arm, and its reward."""
    numbers = {label: k for k, label in enumerate(pools.labels)}
    pulls = [_pulls(pools, scenario, repeat, k) for k in numbers.values()]
    while True:
        label = bandit.select()
        if label not in numbers:
            raise ValueError(f"select() returned {label!r}, not a label like {pools.labels[0]!r}")
        reward, surrogate = next(pulls[numbers[label]])
        seen = reward if scenario.batch_size == 1 else reward.mean()  # the policy may change it
        bandit.update(label, reward, surrogate)
        yield numbers[label], seen


def _record(
    choices: Iterator[tuple[int, Any]], pools: Pools, scenario: Schedule, trace: RoundTrace, i: int
) -> None:
    pulls, played = [0] * len(pools.labels), 0
    sums = [0.0] * len(pulls)
    for checkpoint, last in enumerate(scenario.checkpoints):
        for _ in range(last - played):
            k, reward = next(choices)
            pulls[k] += 1
            sums[k] += reward
        played = last
        trace.regret[i, checkpoint] = scenario.batch_size * (pools.truth.gap @ pulls)
        if last == scenario.late_from:
            trace.late_pulls[i] -= pulls
    trace.pulls[i] = pulls
    trace.means[i] = sums / np.maximum(pulls, 1)
    trace.late_pulls[i] += pulls
