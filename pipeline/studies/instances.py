"""Simulated arms, as pools for the engine."""

from collections.abc import Sequence

import numpy as np

from pipeline.core.pools import Pools, pools_of


def gaussian_pools(
    means: Sequence[float] | np.ndarray, rho2: float, rows: int = 50_000, seed: int = 0
) -> Pools:
    """The paper's Gaussian model: unit variances, and surrogate means spread from 0 to 1.

    The rows are corrected to have the model's means, variances and correlation exactly.
    """
    random = np.random.default_rng(seed)
    rewards, surrogates = [], []
    for mean, surrogate_mean in zip(means, np.linspace(0, 1, len(means)), strict=True):
        draws = random.standard_normal((rows, 2))
        signal, noise = np.linalg.qr(draws - draws.mean(axis=0))[0].T * np.sqrt(rows)
        rewards.append(mean + np.sqrt(rho2) * signal + np.sqrt(1 - rho2) * noise)
        surrogates.append(surrogate_mean + signal)
    return pools_of(rewards, surrogates)


def reference_pools(gap: float = 0.5, rho2: float = 0.5, seed: int = 0) -> Pools:
    """Five arms, of which the surrogate rates the best one lowest."""
    return gaussian_pools([gap, 0, 0, 0, 0], rho2, seed=seed)
