"""Simulated worlds with a known truth. The benchmarks use them too."""

import numpy as np
import polars as pl


def signal_log(means, carried, rows, seed, rho2=0.4, exact=False):
    """Rewards y with these means and a variance of 1. The signal x carries part of the effect."""
    noises = np.random.default_rng(seed).standard_normal((2, len(means), rows))
    if exact:
        noises -= noises.mean(axis=2, keepdims=True)
    x = carried * means[:, None] + np.sqrt(rho2) * noises[0]
    y = x + (1 - carried) * means[:, None] + np.sqrt(1 - rho2) * noises[1]
    return pl.DataFrame({"arm": np.repeat(range(len(means)), rows), "x": x.ravel(), "y": y.ravel()})
