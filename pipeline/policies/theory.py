"""Leading terms of the paper's regret bounds, as coefficients of ln T.

Arguments hold one value an arm. Best arms, whose gap is 0, add nothing. All bounds are asymptotic,
and all but the batched one assume Gaussian rewards.
"""

import numpy as np


def ucb_bound(gap: np.ndarray, variance: np.ndarray) -> float:
    """Classical UCB: the sum of 2 gap / ln(1 + gap^2 / variance)."""
    costly = (gap > 0) & (variance > 0)
    return float(np.sum(2 * gap[costly] / np.log1p(gap[costly] ** 2 / variance[costly])))


def finite_offline_bound(
    gap: np.ndarray, variance: np.ndarray, rho2: np.ndarray, delta: np.ndarray | float
) -> float:
    """Theorem 1, for offline sizes of at least `sufficient_offline_size` at this delta < 1."""
    return ucb_bound(gap, variance * (np.sqrt(1 - rho2) + np.sqrt(delta)) ** 2)


def mla_ucb_bound(gap: np.ndarray, variance: np.ndarray, rho2: np.ndarray) -> float:
    """Corollary 1: Theorem 1 as delta goes to 0. With rho = 0 it is `ucb_bound`."""
    return finite_offline_bound(gap, variance, rho2, 0.0)


def lower_bound(gap: np.ndarray, variance: np.ndarray, rho2: np.ndarray) -> float:
    """Theorem 2: no uniformly good policy does better. It meets Corollary 1."""
    return ucb_bound(gap, variance * (1 - rho2))


def batched_bound(gap: np.ndarray, variance: np.ndarray, rho2: np.ndarray) -> float:
    """Theorem 3, for the regret over all units served, from which the batch size cancels."""
    costly = gap > 0
    return float(np.sum(2 * ((1 - rho2) * variance)[costly] / gap[costly]))


def sufficient_offline_size(
    gap: np.ndarray, variance: np.ndarray, horizon: float, delta: float
) -> np.ndarray:
    """Theorem 1's condition on each arm's N. There is none on a best arm: its size is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        pulls = 2 * np.log(horizon) / np.log1p(gap**2 / (24 * variance)) + 3
        return np.where(gap > 0, pulls / delta, 0.0)


def predicted_reduction(
    gap: np.ndarray, variance: np.ndarray, rho2: np.ndarray, batched: bool
) -> float:
    """1 - MLA-UCB's leading term over UCB's, with unlimited offline data."""
    bound = batched_bound if batched else mla_ucb_bound
    without = bound(gap, variance, np.zeros_like(rho2))
    return 1 - bound(gap, variance, rho2) / without if without > 0 else 0.0
