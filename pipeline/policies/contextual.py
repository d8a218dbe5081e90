"""`mla-contextual`, which sees a unit's scores for all arms before it picks. It has no proof.

Each arm's scores are centred on its offline mean. A unit's centred scores are split into their mean
u over the arms, and each arm's departure d from that. The reward is fitted as

    the arm's level + b x d + c x u,

with b and c shared by all arms. So u takes out noise, as in the paper, and d personalises. The unit
gets the arm with the highest horizon-aware index of its level, plus b x d.

The slopes are refitted on the schedule of gittins.py. In between, that module sees each reward less
the fitted part as a plain reward.
"""

from typing import NamedTuple

import numpy as np

from pipeline.core.jit import compiled, inlined
from pipeline.policies import gittins, indices
from pipeline.policies.learnt_prior import new_models
from pipeline.policies.moments import ARM, SHARED, Arm, Arms, forget, observe, relative
from pipeline.policies.rule import Rule

Y, D, U = range(3)  # the reward, the served arm's departure, and the unit's mean score
B, C = range(2)
FEWEST_FREEDOM = 6.0  # observations beyond one an arm, before any slope is fitted
# Once scores send units to all sorts of arms, that explores by itself. So the index then plans for
# this share of the rounds left. Chosen on simulated populations: at 1 and at 0.03 it lost more.
PLANNED_SHARE = 0.1


class State(NamedTuple):
    arms: Arms  # of the rewards less their fitted part, with each arm's offline mean
    shared: np.ndarray  # one record
    models: np.ndarray
    means: np.ndarray  # (arm, 3), by Y, D and U
    products: np.ndarray  # (arm, 3, 3): sums over the deviations from those
    slopes: np.ndarray  # B and C


def new_state(count: int) -> State:
    records = np.zeros(count, ARM), np.zeros(1, SHARED), new_models()
    return State(*records, np.zeros((count, 3)), np.zeros((count, 3, 3)), np.zeros(2))


@inlined
def restart(state: State) -> None:
    forget(state.arms, state.shared[0])
    state.slopes[B] = state.slopes[C] = 0.0
    for k in range(len(state.arms)):
        for i in range(3):
            state.means[k, i] = 0.0
            for j in range(3):
                state.products[k, i, j] = 0.0


@inlined
def index_of(arm: Arm, trust: float, score: float) -> float:
    return arm.index + trust * (score - arm.offline_mean)  # type: ignore[no-any-return]


@inlined
def select(state: State, scores: np.ndarray, tie_key: int) -> int:
    """Once every arm has a reward. u is the same for all arms, so it need not be taken out."""
    arms, trust = state.arms, max(state.slopes[B], 0.0)
    # The winner differs from unit to unit, so this pass has no branch for the processor to guess.
    winner, best, ties = 0, -np.inf, 0
    for k in range(len(arms)):
        index = index_of(arms[k], trust, scores[k])
        ties += index == best
        winner += (index > best) * (k - winner)
        best = max(best, index)
    if ties:
        for k in range(winner + 1, len(arms)):
            index = index_of(arms[k], trust, scores[k])
            if indices.beats(index, k, best, winner, tie_key, 0):
                winner = k
    return winner


@inlined
def highest(scores: np.ndarray, tie_key: int, t: int) -> int:
    """`follow-scores`."""
    winner = 0
    for k in range(1, len(scores)):
        if indices.beats(scores[k], k, scores[winner], winner, tie_key, t):
            winner = k
    return winner


@inlined
def learn(
    rule: Rule, state: State, k: int, reward: float, scores: np.ndarray, t: int, is_ready: bool
) -> None:
    """From the t-th reward. `is_ready` says that every arm has one by now."""
    arms, shared, common = state.arms, state.shared[0], 0.0
    for j in range(len(arms)):
        common += scores[j] - arms[j].offline_mean
    common /= len(arms)
    arm, means, products = arms[k], state.means[k], state.products[k]
    y, departure = relative(shared, reward), scores[k] - arm.offline_mean - common
    lowest, highest = min(shared.lowest, y), max(shared.highest, y)
    observe(arm, shared, y - state.slopes[B] * departure - state.slopes[C] * common, 0.0, 1.0)
    shared.lowest, shared.highest = lowest, highest  # of the rewards themselves
    arm.pulls += 1
    steps, share = (y - means[Y], departure - means[D], common - means[U]), 1.0 / arm.count
    for i in range(3):
        means[i] += steps[i] * share
        for j in range(i + 1):
            products[i, j] += steps[i] * steps[j] * (1.0 - share)
    if is_ready and gittins.is_due(shared, t + 1):
        refit(rule, state, t + 1)
    elif is_ready:
        gittins.renew(rule, arm, shared)


@compiled
def refit(rule: Rule, state: State, t: int) -> None:
    _fit_slopes(state)
    b, c = state.slopes[B], state.slopes[C]
    for k in range(len(state.arms)):
        arm, means, p = state.arms[k], state.means[k], state.products[k]
        arm.reward_mean = means[Y] - b * means[D] - c * means[U]
        fitted = b * b * p[D, D] + 2.0 * b * c * p[U, D] + c * c * p[U, U]
        arm.reward_squares = max(p[Y, Y] - 2.0 * (b * p[D, Y] + c * p[U, Y]) + fitted, 0.0)
    gittins.refit(rule, state.arms, state.shared[0], state.models, t)
    if b > 0.0:
        state.shared[0].rounds_left *= PLANNED_SHARE
        gittins.renew_all(rule, state.arms, state.shared[0])


@inlined
def _fit_slopes(state: State) -> None:
    """Least squares within the arms. Each slope is shrunk by z² / (z² + 1), for its own z."""
    yy = dy = dd = uy = ud = uu = freedom = 0.0
    for k in range(len(state.arms)):
        p = state.products[k]
        yy, dy, dd = yy + p[Y, Y], dy + p[D, Y], dd + p[D, D]
        uy, ud, uu = uy + p[U, Y], ud + p[U, D], uu + p[U, U]
        freedom += state.arms[k].count - 1.0
    state.slopes[B] = state.slopes[C] = 0.0
    if freedom < FEWEST_FREEDOM or not yy > 0.0 or not dd + uu > 0.0:
        return
    # Scores that differ only by rounding, or d and u that move as one, leave a slope near 0.
    least = 1e-9 * (dd + uu)
    dd, uu = dd + least, uu + least
    determinant = dd * uu - ud * ud
    b, c = (dy * uu - uy * ud) / determinant, (uy * dd - dy * ud) / determinant
    noise = max(yy - b * dy - c * uy, 0.0) / (freedom - 2.0)
    if dd > 2.0 * least and b:
        state.slopes[B] = b * b * b / (b * b + noise * uu / determinant)
    if uu > 2.0 * least and c:
        state.slopes[C] = c * c * c / (c * c + noise * dd / determinant)
