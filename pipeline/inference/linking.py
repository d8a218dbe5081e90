"""Which arms can be compared, because a chain of shared periods links them."""

import numpy as np


def linked_groups(periods: np.ndarray, arms: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` arms, the lowest arm that it is linked to. Each pair names a served cell.

    These are a graph's connected components. SciPy's take longer to import than a month to audit.
    """
    groups = np.arange(count)
    while True:
        lowest, merged = np.full(periods.max(initial=0) + 1, count), groups.copy()
        np.minimum.at(lowest, periods, groups[arms])
        np.minimum.at(merged, arms, lowest[periods])
        if (merged == groups).all():
            return groups
        groups = merged[merged]
