"""Which online row an arm's n-th unit is. Every policy sees the same ones."""

from typing import NamedTuple

import numpy as np

from pipeline.bandits.randomness import random_bits, random_share
from pipeline.jit import compiled, inlined


class Rows(NamedTuple):
    starts: np.ndarray
    values: np.ndarray
    thresholds: np.ndarray  # Walker's alias table, or empty when the weights are equal
    aliases: np.ndarray


@compiled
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
def draw_row(rows: Rows, k: int, arm_key: int, position: int) -> int:
    """A row of arm k, with replacement and by weight."""
    start = rows.starts[k]
    point = random_share(arm_key, position) * (rows.starts[k + 1] - start)
    row = start + int(point)
    if len(rows.thresholds) and point - int(point) >= rows.thresholds[row]:
        return start + rows.aliases[row]
    return row


@compiled
def fill_units(
    rows: Rows, k: int, key: int, first: int, rewards: np.ndarray, surrogates: np.ndarray
) -> None:
    """The rewards and surrogates of arm k's units from number `first` on."""
    arm_key = random_bits(key, k)
    for unit in range(len(rewards)):
        row = draw_row(rows, k, arm_key, first + unit)
        rewards[unit] = rows.values[row, 0]
        surrogates[unit] = rows.values[row, 1]
