"""What a race remembers of its labels, and how one more item adds to that."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from pipeline.core.jit import inlined, squared
from pipeline.policies.moments import ARM, SHARED, Arms, observe, relative

ROUNDS, NEXT_LOOK, SQUARES, FOURTHS, WINNER = range(5)
COUNT, SUM, DEVIATIONS = range(3)  # of `State.lone`
EXACT = 1e18  # the offline count of a surrogate that is known on every item


class Strategy(NamedTuple):
    drops: bool
    paired: bool
    assisted: bool


class State(NamedTuple):
    arms: Arms
    shared: np.ndarray  # one record
    alive: np.ndarray  # not beaten
    active: np.ndarray  # alive, and not resting
    returned: np.ndarray  # one truth value: the resting arms are back, and none rests again
    # (3, arm, earlier arm): sums of products of two arms' deviations on the same units. Of the
    # rewards, of each reward with the other's surrogate, and of the surrogates.
    products: np.ndarray
    tallies: np.ndarray  # by ROUNDS and the like
    # (2, arm): a round's rewards and surrogates, with NaN for an arm that got no label.
    labels: np.ndarray
    missed: np.ndarray  # by arm: the items that it was due, and got no label on
    # (3, arm, other arm): of the first arm's labels on the items that the other missed.
    # The first axis is COUNT, SUM and DEVIATIONS.
    lone: np.ndarray
    items: np.ndarray  # two numbers: the items so far, and all that there are or infinity


def new_state(count: int, paired: bool, items: int | None = None) -> State:
    records = np.zeros(count, ARM), np.zeros(1, SHARED)
    flags = np.ones(count, bool), np.ones(count, bool), np.zeros(1, bool)
    side = count if paired else 0
    pairs, lone = np.zeros((2, 3, side, side))
    rest = (
        np.zeros(5),
        np.zeros((2, count)),
        np.zeros(count),
        lone,
        np.array([0.0, items or np.inf]),
    )
    return State(*records, *flags, pairs, *rest)


@inlined
def note_missing(strategy: Strategy, state: State) -> bool:
    """Whether any arm has a label."""
    y, has_labels = state.labels[0], False
    for j in range(len(y)):
        has_labels |= not np.isnan(y[j])
        if not (state.active[j] and np.isnan(y[j])):
            continue
        state.missed[j] += 1.0
        if not strategy.paired:
            continue
        for k in range(len(y)):
            if not np.isnan(y[k]):
                arm, reward = state.arms[k], relative(state.shared[0], y[k])
                state.lone[COUNT, k, j] += 1.0
                state.lone[SUM, k, j] += reward
                step = reward - arm.reward_mean
                state.lone[DEVIATIONS, k, j] += step * step * arm.count / (arm.count + 1.0)
    return has_labels


@inlined
def add_round(strategy: Strategy, state: State) -> None:
    """Learn from `state.labels`, which is left holding the deviations."""
    shared, y, x = state.shared[0], state.labels[0], state.labels[1]
    squares = fourths = 0.0
    for k in range(len(y)):
        if np.isnan(y[k]):
            y[k] = x[k] = 0.0
            continue
        arm, reward, surrogate = state.arms[k], relative(shared, y[k]), x[k]
        y[k], x[k] = reward - arm.reward_mean, surrogate - arm.surrogate_mean
        observe(arm, shared, reward, surrogate, 1.0)
        scale = sqrt(1.0 - 1.0 / arm.count)  # Welford's
        y[k] *= scale
        x[k] *= scale
        squares, fourths = squares + y[k] * y[k], fourths + squared(y[k] * y[k])
        if strategy.paired and (strategy.drops or strategy.assisted or state.items[1] == np.inf):
            rewards, mixed, surrogates = (
                state.products[0, k],
                state.products[1, k],
                state.products[2, k],
            )
            dy, dx = y[k], x[k]
            for j in range(k):
                rewards[j] += dy * y[j]
            if strategy.assisted:
                for j in range(k):
                    mixed[j] += dy * x[j] + dx * y[j]
                    surrogates[j] += dx * x[j]
    state.tallies[ROUNDS] += 1.0
    state.tallies[SQUARES] += squares
    state.tallies[FOURTHS] += fourths
