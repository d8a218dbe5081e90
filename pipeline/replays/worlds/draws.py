"""Which online row an arm's n-th unit is. Every policy sees the same ones."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipeline.core.jit import compiled_loop, inlined
from pipeline.core.pools import Pools
from pipeline.core.randomness import ROWS, random_bits, random_share, stream_key


class Rows(NamedTuple):
    starts: np.ndarray
    values: np.ndarray
    thresholds: np.ndarray  # Walker's alias table, or empty when the weights are equal
    aliases: np.ndarray
    in_order: bool  # each row is served once, in its turn: see strict_replay.py


def rows_of(pools: Pools) -> Rows:
    return pools.derived(_rows)


def _rows(pools: Pools) -> Rows:
    if pools.weights is None:
        return Rows(pools.starts, pools.values, np.empty(0), np.empty(0, np.int32), pools.in_order)
    thresholds = np.empty(len(pools.weights))
    aliases = np.empty(len(pools.weights), np.int32)
    for start, stop in pairwise(pools.starts):
        weights = pools.weights[start:stop]
        thresholds[start:stop] = weights / weights.mean()
        queue = np.empty(stop - start, np.int32)
        fill_aliases(thresholds[start:stop], aliases[start:stop], queue)
    return Rows(pools.starts, pools.values, thresholds, aliases, pools.in_order)


@compiled_loop
def fill_aliases(thresholds: np.ndarray, aliases: np.ndarray, queue: np.ndarray) -> None:
    """Turn weights with a mean of 1 into an alias table, in place, by Vose's method."""
    light, heavy = 0, len(queue)  # light rows fill the queue from the front, heavy from the back
    for row in range(len(queue)):
        aliases[row] = row
        if thresholds[row] < 1.0:
            queue[light] = row
            light += 1
        else:
            heavy -= 1
            queue[heavy] = row
    done = 0
    while done < heavy < len(queue):
        row, donor = queue[done], queue[heavy]
        aliases[row] = donor
        thresholds[donor] -= 1.0 - thresholds[row]
        done += 1
        if thresholds[donor] < 1.0:
            heavy += 1


@inlined
def row_key(seed: int, repeat: int, k: int) -> int:
    return random_bits(stream_key(seed, repeat, ROWS), k)


@inlined
def draw_row(rows: Rows, k: int, arm_key: int, position: int) -> int:
    """A row of arm k, with replacement and by weight."""
    start = rows.starts[k]
    size = rows.starts[np.uint64(k) + np.uint64(1)] - start
    if rows.in_order:
        return int(start + min(position, size - 1))  # a loop may look ahead
    point = random_share(arm_key, position) * size
    row = start + int(point)
    if len(rows.thresholds) and point - int(point) >= rows.thresholds[row]:
        row = start + rows.aliases[row]
    return int(row)


@inlined
def fill_units(
    rows: Rows, k: int, arm_key: int, first: int, rewards: np.ndarray, surrogates: np.ndarray
) -> None:
    """The rewards and surrogates of arm k's units from number `first` on."""
    for unit in range(len(rewards)):
        row = draw_row(rows, k, arm_key, first + unit)
        rewards[unit] = rows.values[row, 0]
        surrogates[unit] = rows.values[row, 1]
