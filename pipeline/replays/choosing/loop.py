"""The compiled loop of a race. It takes no shortcut."""

from typing import NamedTuple

import numpy as np

from pipeline.core.jit import compiled_loop, inlined
from pipeline.core.randomness import DRAWS, TIES, random_share, stream_key
from pipeline.policies import race_gaps, stopping
from pipeline.policies.moments import forget
from pipeline.policies.race_state import WINNER, State, Strategy
from pipeline.replays.worlds.draws import Rows, draw_row, row_key


class Course(NamedTuple):
    rows: Rows
    items: np.ndarray  # (item, arm): the rows of one unit, or -1
    checkpoints: np.ndarray  # the numbers of labels at which the leader is recorded
    tolerance: float
    risk: float
    budget: int
    rations: bool
    # Empty unless the list is finite: (arm, item), shuffled as it is used.
    # Paired arms share the first row.
    orders: np.ndarray


class RaceTrace(NamedTuple):
    labels: np.ndarray  # (repeat, arm)
    decided: np.ndarray  # by repeat
    leaders: np.ndarray  # (repeat, checkpoint), and in one more column the leader at the end


@compiled_loop
def play_races(
    strategy: Strategy,
    course: Course,
    offline_means: np.ndarray,
    seed: int,
    first_repeat: int,
    state: State,
    trace: RaceTrace,
    stop: np.ndarray,
) -> None:
    arms = state.arms
    for i in range(len(offline_means)):
        _restart(state, course.orders)
        for k in range(len(arms)):
            arms[k].offline_mean = offline_means[i, k]
            arms[k].row_key = row_key(seed, first_repeat + i, k)
        item_key, spent, checkpoint, turn = stream_key(seed, first_repeat + i, DRAWS), 0, 0, 0
        lots, is_sure = stream_key(seed, first_repeat + i, TIES), True
        while not (state.tallies[WINNER] or stop[0]):
            bought = _draw(strategy, course, state, item_key, turn)
            while (
                checkpoint < len(course.checkpoints)
                and spent + bought > course.checkpoints[checkpoint]
            ):
                trace.leaders[i, checkpoint] = race_gaps.leader_of(strategy, state, lots)
                checkpoint += 1
            if spent + bought > course.budget:
                break
            spent, turn = spent + bought, turn + 1
            left = float(course.budget - spent) if course.rations else np.nan
            is_sure = stopping.advance(strategy, state, course.tolerance, course.risk, left)
        winner = int(state.tallies[WINNER]) - 1
        trace.decided[i] = winner >= 0 and is_sure
        leader = winner if winner >= 0 else race_gaps.leader_of(strategy, state, lots)
        for later in range(checkpoint, len(course.checkpoints) + 1):
            trace.leaders[i, later] = leader
        for k in range(len(arms)):
            trace.labels[i, k] = arms[k].count


@inlined
def _restart(state: State, orders: np.ndarray) -> None:
    for k in range(len(orders)):
        for item in range(orders.shape[1]):
            orders[k, item] = item
    state.items[0] = 0.0
    forget(state.arms, state.shared[0])
    for k in range(len(state.alive)):
        state.alive[k] = state.active[k] = True
        if state.missed[k]:
            for j in range(state.lone.shape[1]):
                state.lone[0, j, k] = state.lone[1, j, k] = state.lone[2, j, k] = 0.0
        state.missed[k] = 0.0
    state.returned[0] = False
    for tally in range(len(state.tallies)):
        state.tallies[tally] = 0.0
    for k in range(state.products.shape[1]):
        for j in range(k):
            state.products[0, k, j] = state.products[1, k, j] = state.products[2, k, j] = 0.0


@inlined
def _draw(strategy: Strategy, course: Course, state: State, item_key: int, turn: int) -> int:
    """Put the next round into `state.labels`, and count them."""
    item, bought = int(random_share(item_key, turn) * len(course.items)), 0
    is_finite = len(course.orders) > 0
    if is_finite and strategy.paired:
        item = _next_unused(course.orders[0], item_key, turn)
    for k in range(len(state.arms)):
        row = -1
        if state.active[k] and strategy.paired:
            row = course.items[item, k]
        elif state.active[k] and is_finite:
            row = course.rows.starts[k] + _next_unused(
                course.orders[k], state.arms[k].row_key, turn
            )
            row = row if row < course.rows.starts[k + 1] else -1
        elif state.active[k]:
            row = draw_row(course.rows, k, state.arms[k].row_key, turn)
        state.labels[0, k] = np.nan
        if row >= 0:
            state.labels[0, k] = course.rows.values[row, 0]
            state.labels[1, k] = course.rows.values[row, 1]
            bought += 1
    return bought


@inlined
def _next_unused(order: np.ndarray, key: int, turn: int) -> int:
    """One step of a Fisher-Yates shuffle."""
    other = turn + int(random_share(key, turn) * (len(order) - turn))
    order[turn], order[other] = order[other], order[turn]
    return int(order[turn])
