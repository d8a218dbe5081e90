"""A tournament tree: the largest of K values in O(1), and a change to one in O(log K).

Node i holds the larger of nodes 2i and 2i + 1. The values are the second half of the array.
"""

import numpy as np

from pipeline.jit import inlined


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
def top(tree: np.ndarray) -> int:
    """Which value is the largest. tree[1] is that value."""
    node, leaves = np.uint64(1), np.uint64(len(tree) // 2)
    while node < leaves:
        node += node
        node += np.uint64(tree[node] < tree[1])
    return np.int64(node - leaves)  # type: ignore[return-value]
