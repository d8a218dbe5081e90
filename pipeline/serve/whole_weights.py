"""Shares as the whole numbers that a feature-flag system takes."""

from collections.abc import Mapping

import numpy as np

from pipeline.core.errors import InputError

MOST_TOTAL = 10**12


def whole_weights(shares: Mapping[str, float], total: int) -> dict[str, int]:
    """Weights by largest remainders. Each arm gets 1 or more, since 0 would look retired."""
    if not len(shares) <= total <= MOST_TOTAL:
        raise InputError(
            f"--total must be from {len(shares):,}, which is 1 for each arm, to 10^12, and not "
            f"{total:,}."
        )
    due = total * np.array([*shares.values()])
    while (due < 1).any():  # the other arms pay for those that are raised to 1
        is_least = due <= 1
        due = np.where(is_least, 1, due * (total - is_least.sum()) / due[~is_least].sum().clip(1))
    weights = np.floor(due).astype(np.int64)
    weights[np.argsort(weights - due, kind="stable")[: total - weights.sum()]] += 1
    return dict(zip(shares, weights.tolist(), strict=True))
