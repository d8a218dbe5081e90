"""The compiled loop of the policies that look at a unit's scores.

Where units have every arm, a round draws one, and any choice has a reward. Otherwise it draws an
arm evenly and a row of that arm by weight, and counts only if the policy picks that same arm. The
rows that count are then distributed as if the policy had been served them (Li, Chu, Langford and
Wang).
"""

from typing import NamedTuple

import numpy as np

from pipeline.core.jit import compiled_loop, inlined
from pipeline.core.randomness import ROWS, TIES, random_bits, random_share, stream_key
from pipeline.policies import contextual
from pipeline.policies.contextual import B, C, State
from pipeline.policies.rule import Rule
from pipeline.replays.worlds.draws import Rows, draw_row

MOST_TRIES = 1000  # times the arms, after which a unit is served its logged arm


class Crowd(NamedTuple):
    scores: np.ndarray  # (item, arm)
    # (item, arm), with NaN for a missing one. Empty if units have one arm each.
    rewards: np.ndarray
    # With those: the items, each as often as the world has it. Else each row's item.
    lots: np.ndarray
    rows: Rows
    best: int  # the best single arm
    best_mean: float
    has_missing: bool
    costs: np.ndarray  # as in `Contexts`, or empty


class Batch(NamedTuple):
    """The units that still wait for their rewards to be learnt."""

    items: np.ndarray
    arms: np.ndarray
    rewards: np.ndarray


class ContextTrace(NamedTuple):
    regret: np.ndarray  # (repeat, checkpoint)
    pulls: np.ndarray  # (repeat, arm)
    gains: np.ndarray  # (repeat, arm): over the best single arm, on the units that got this one
    slopes: np.ndarray  # (repeat, 2), at the end
    paid: np.ndarray  # by repeat


@inlined
def draw_unit(crowd: Crowd, key: int, draw: int) -> tuple[int, int, int]:
    """An item. If it has one arm only, that arm and its row, and else -1 for both."""
    if len(crowd.rewards):
        return int(crowd.lots[int(random_share(key, draw) * len(crowd.lots))]), -1, -1
    logged = int(random_share(key, draw) * crowd.scores.shape[1])
    row = draw_row(crowd.rows, logged, random_bits(key, -1), draw)
    return int(crowd.lots[row]), logged, row


@inlined
def reveal(crowd: Crowd, item: int, logged: int, row: int, k: int) -> tuple[float, float]:
    """The reward of arm k, or NaN if the log lacks it. And that of the best single arm."""
    if logged >= 0:
        return (crowd.rows.values[row, 0] if k == logged else np.nan), crowd.best_mean
    usual = crowd.rewards[item, crowd.best]
    # The same unit's reward on the best arm has the same mean, and cancels much of the noise.
    return crowd.rewards[item, k], crowd.best_mean if crowd.has_missing else usual


@inlined
def cost_of(crowd: Crowd, item: int, k: int) -> float:
    if not len(crowd.costs):
        return 0.0
    return float(crowd.costs[item, min(k, crowd.costs.shape[1] - 1)])


@inlined
def _is_outdone(
    state: State, crowd: Crowd, item: int, logged: int, learns: bool, learnt: int
) -> bool:
    """Most rows' arms are, by one of the first few others. So a try need not look at all arms."""
    arms, scores, trust = state.arms, crowd.scores[item], max(state.slopes[B], 0.0)
    if learns and learnt < len(arms):
        return False
    own = contextual.index_of(arms[logged], trust, scores[logged]) if learns else scores[logged]
    for k in range(len(arms)):
        if (contextual.index_of(arms[k], trust, scores[k]) if learns else scores[k]) > own:
            return True
    return False


@compiled_loop
def play_contexts(
    rule: Rule,
    learns: bool,
    crowd: Crowd,
    offline_means: np.ndarray,
    rounds: np.ndarray,
    seed: int,
    first_repeat: int,
    state: State,
    batch: Batch,
    trace: ContextTrace,
    stop: np.ndarray,
) -> None:
    count, size = len(state.arms), len(batch.items)
    for i in range(len(offline_means)):
        contextual.restart(state)
        for k in range(count):
            state.arms[k].offline_mean = offline_means[i, k]
        key, tie_key = (
            stream_key(seed, first_repeat + i, ROWS),
            stream_key(seed, first_repeat + i, TIES),
        )
        draws = served = learnt = 0
        regret = 0.0
        for checkpoint in range(len(rounds)):
            while served < rounds[checkpoint] * size and not stop[0]:
                for place in range(size):
                    reward, usual, item, k, tries = np.nan, 0.0, 0, 0, 0
                    while np.isnan(reward):
                        item, logged, row = draw_unit(crowd, key, draws)
                        if logged >= 0 and _is_outdone(state, crowd, item, logged, learns, learnt):
                            k = (logged + 1) % count  # whichever it would be, the row is of no use
                        elif not learns:
                            k = contextual.highest(crowd.scores[item], tie_key, draws)
                        elif learnt < count:
                            k = served % count
                        else:
                            k = contextual.select(state, crowd.scores[item], tie_key)
                        draws, tries = draws + 1, tries + 1
                        if tries > MOST_TRIES * count:  # the log has no unit for what it wants
                            k = logged if logged >= 0 else crowd.best
                        reward, usual = reveal(crowd, item, logged, row, k)
                    batch.items[place], batch.arms[place], batch.rewards[place] = item, k, reward
                    served, regret = served + 1, regret + (usual - reward)
                    trace.pulls[i, k] += 1
                    trace.gains[i, k] += reward - usual
                    trace.paid[i] += cost_of(crowd, item, k)
                if learns:
                    for place in range(size):
                        learnt += 1
                        scores = crowd.scores[batch.items[place]]
                        contextual.learn(
                            rule,
                            state,
                            batch.arms[place],
                            batch.rewards[place],
                            scores,
                            learnt,
                            learnt >= count,
                        )
            trace.regret[i, checkpoint] = regret
        trace.slopes[i, B], trace.slopes[i, C] = state.slopes[B], state.slopes[C]
