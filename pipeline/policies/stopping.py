"""When a race may drop an arm, and when it may stop. Written once for the replay and `Race`.

The leader is compared with each rival by their difference and its standard error. The threshold is
the one-sided asymptotic confidence sequence of Waudby-Smith, Arbour, Sinha, Kennedy and Ramdas,
which holds however often one looks. The risk is shared among the rivals that remain. Sharing it
evenly among all K - 1 to the end would make the whole rule a theorem, at the price of more labels.

A race that is told its budget also rests the arms that it cannot afford. They are not beaten, so
they bar a stop as before, and they return once the others are settled.

On a finite list of items, errors shrink with the share that is still unseen.
"""

from math import log1p, sqrt

import numpy as np

from pipeline.core.jit import compiled, inlined, squared
from pipeline.policies.race_gaps import (
    WORST,
    difference,
    extreme_of,
    leader_of,
    shared_items,
    unseen,
)
from pipeline.policies.race_state import (
    FOURTHS,
    NEXT_LOOK,
    ROUNDS,
    SQUARES,
    WINNER,
    State,
    Strategy,
    add_round,
    note_missing,
)

FEWEST_LABELS = 20  # of both arms, before they are compared
TIGHTEST = 25.0  # the sequence is tightest at about ten times this many labels
OVERLAP = 0.75  # r rivals count as r to this power, since all are compared with the same arm
GROWTH = 0.03  # of the rounds, from one look to the next
DEFAULT_TOLERANCE = 0.05  # of the reward's standard deviation within arms


@compiled
def advance(strategy: Strategy, state: State, tolerance: float, risk: float, left: float) -> bool:
    """Learn from one item in `state.labels`, and decide. `left` is the budget after it, or NaN.

    False if the items ran out while arms were resting, so that the winner is only a guess.
    """
    state.items[0] += 1.0
    is_last, is_finite = state.items[0] >= state.items[1], state.items[1] < np.inf
    has_labels = note_missing(strategy, state)
    if has_labels:
        add_round(strategy, state)
    is_sure = True
    for k in range(len(state.alive)):
        is_sure &= state.active[k] or not state.alive[k]
    # On a finite list, the usual way is to run everything.
    if (strategy.drops or not is_finite) and ((has_labels and is_due(state)) or is_last):
        look(strategy, state, tolerance, risk)
    if is_last and not state.tallies[WINNER]:
        state.tallies[WINNER] = leader_of(strategy, state, 0) + 1.0
        return is_sure
    if has_labels and strategy.drops and not np.isnan(left):
        ration(strategy, state, left)
    return True


@inlined
def threshold(n: float, risk: float) -> float:
    """In standard errors."""
    spread = 1.0 + n / TIGHTEST
    return sqrt(2.0 * spread / (spread - 1.0) * log1p(sqrt(spread) / (2.0 * risk)))


@inlined
def is_due(state: State) -> bool:
    return bool(state.tallies[ROUNDS] >= max(state.tallies[NEXT_LOOK], FEWEST_LABELS))


@compiled
def look(strategy: Strategy, state: State, tolerance: float, risk: float) -> None:
    """Drop the arms that the leader has beaten. If none is left that may be better, it wins.

    A tolerance of NaN asks for the default one.
    """
    arms, shared, tallies = state.arms, state.shared[0], state.tallies
    tallies[NEXT_LOOK] = tallies[ROUNDS] * (1.0 + GROWTH)
    if np.isnan(tolerance):
        freedom = 0.0
        for k in range(len(arms)):
            freedom += max(arms[k].count - 1.0, 0.0)
        tolerance = DEFAULT_TOLERANCE * sqrt(tallies[SQUARES] / max(freedom, 1.0))
    # The size of the deviations that make up the variance: 1 for rare rewards of 0 or 1.
    jump = sqrt(tallies[FOURTHS] / tallies[SQUARES]) if tallies[SQUARES] else 0.0
    jump = jump if jump else shared.highest - shared.lowest
    leader, rivals = leader_of(strategy, state, 0), -1.0
    for k in range(len(arms)):
        rivals += state.alive[k]
    if not jump > 0.0:  # all rewards are equal so far
        return
    is_settled = actives_are_settled = True
    for k in range(len(arms)):
        if k == leader or not state.alive[k]:
            continue
        n, is_open = shared_items(strategy, state, k, leader), True
        if n >= FEWEST_LABELS:
            gap, variance = difference(strategy, state, leader, k)
            # Drawn without replacement, n of N items are worth n / (1 - n / N) independent ones.
            rest = max(unseen(state, k), unseen(state, leader), 1e-12)
            n, variance = n / rest, variance * rest
            z = threshold(n, risk / rivals**OVERLAP)
            if strategy.drops and gap > z * max(sqrt(variance), jump / n):
                state.alive[k] = state.active[k] = False
                continue
            # However alike two arms were so far, about z^2 / 2 such jumps may have failed to come.
            is_open = not gap + tolerance > z * sqrt(variance + squared(z * jump / (2.0 * n)))
        is_settled &= not is_open
        actives_are_settled &= not (is_open and state.active[k])
    tallies[WINNER] = leader + 1.0 if is_settled else 0.0
    if actives_are_settled:
        recall(state)


@inlined
def recall(state: State) -> None:
    state.returned[0] = True
    for k in range(len(state.alive)):
        state.active[k] = state.alive[k]


@compiled
def ration(strategy: Strategy, state: State, left: float) -> None:
    """Rest the worst arms, by the schedule of Audibert and Bubeck's successive rejects.

    There, the r-th best arm gets labels in proportion to 1 / r, and the best as many as the second.
    The worst of r arms rests once that leaves the others no more than their due of the labels left.
    """
    while not state.returned[0]:
        active = labels = shares = 0.0
        for k in range(len(state.arms)):
            if state.active[k] and state.arms[k].count:
                active, labels = active + 1.0, labels + state.arms[k].count
                shares += 1.0 / max(active, 2.0)
        due = labels * (shares - 1.0) - _beyond_the_list(state, active, labels)
        if active <= 2.0 or due < left - 1e-6:  # beyond rounding
            return
        state.active[extreme_of(strategy, state, WORST, 0)] = False


@inlined
def _beyond_the_list(state: State, active: float, labels: float) -> float:
    """The labels that the schedule would give the best arms, and that a finite list lacks."""
    excess = 0.0
    for place in range(1, int(active) + 1):
        excess += max(labels / max(place, 2) - state.items[1], 0.0)
    return excess
