"""A tournament tree: the largest of K values in O(1), and a change to one in O(log K).

Node i holds the larger of nodes 2i and 2i + 1. The values are the second half of the array.
"""

import numpy as np

from pipeline.core.jit import inlined

SIGNATURE = 2**16 - 1  # more than there may be arms
LIFT = 2.0**-34  # more than those 16 of the 52 bits can take away


def new_tree(count: int) -> np.ndarray:
    return np.full(2 << max(count - 1, 1).bit_length(), -np.inf)


@inlined
def rebuild(tree: np.ndarray) -> None:
    for node in range(len(tree) // 2 - 1, 0, -1):
        tree[node] = max(tree[2 * node], tree[2 * node + 1])


@inlined
def put(tree: np.ndarray, k: int, value: float) -> None:
    node = np.uint64(len(tree) // 2 + k)  # unsigned, so that no index is checked for a minus sign
    one = np.uint64(1)
    tree[node] = value
    while node > one:
        value = max(value, tree[node ^ one])
        node >>= one
        tree[node] = value


@inlined
def signed(bound: float, k: int) -> float:
    """A slightly higher upper bound, whose last bits are k. The top then names its own arm."""
    bits = np.float64(bound + abs(bound) * LIFT).view(np.int64)
    return float(np.int64((bits & ~SIGNATURE) | k).view(np.float64))


@inlined
def signer(bound: float) -> int:
    return int(np.float64(bound).view(np.int64) & SIGNATURE)
