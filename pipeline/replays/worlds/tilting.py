"""Giving a world's arms other means, and leaving their rewards the kind that they were."""

from dataclasses import replace

import numpy as np

from pipeline.core.pools import Pools
from pipeline.inference.group_means import group_means

STEPS, PRECISION = 60, 1e-4  # of the search for a tilt, and of the move that it must make
STEEPEST = 30.0  # a tilt's logarithm, so that no weight is lost to rounding


def tilted(pools: Pools, means: np.ndarray) -> Pools:
    """Exponential tilting: rows weigh exp(slope x reward), by the slope that gives the mean.

    Rewards of 0 and 1 stay so, a single huge row gives the most, and the surrogate's mean loses
    the noise that it shares with the reward. An arm cannot move past its own rewards.
    """
    moves, arms = means - pools.overall_means, range(len(pools.labels))
    weights = (
        _tilt(pools.values[pools.online_of(k), 0], pools.weights_of(k), moves[k]) for k in arms
    )
    return replace(pools, weights=np.concatenate(list(weights)))


def _tilt(rewards: np.ndarray, weights: np.ndarray | None, move: float) -> np.ndarray:
    """Newton's method, kept within a bracket."""
    weights = np.ones(len(rewards)) if weights is None else weights
    steps = rewards - np.average(rewards, weights=weights)
    if not (move and np.ptp(steps[weights > 0])):
        return weights
    slope, (low, high) = 0.0, (0.0, np.inf) if move > 0 else (-np.inf, 0.0)
    tilt = weights
    for _ in range(STEPS):
        total = tilt.sum()
        moved = (tilt * steps).sum() / total
        variance = (tilt * (steps - moved) ** 2).sum() / total
        if abs(moved - move) <= PRECISION * abs(move) or variance <= 1e-12 * move**2:
            break
        low, high = (slope, high) if moved < move else (low, slope)
        slope += (move - moved) / variance
        if not low < slope < high:
            slope = (low + high) / 2
        tilt = weights * np.exp((slope * steps).clip(-STEEPEST, STEEPEST))
    return np.asarray(tilt * (weights.sum() / tilt.sum()))


def shifted(pools: Pools, means: np.ndarray) -> Pools:
    """For a way that draws whole units, whose rows cannot have weights of their own.

    Each arm's rewards are shifted. Rewards of two values are flipped instead, since a shift would
    decide every tie between two arms.
    """
    moves, values = means - pools.overall_means, pools.values.copy()
    rewards, arms = values[:, 0], pools.row_arms
    low, high = rewards.min(), rewards.max()
    if ((rewards == low) | (rewards == high)).all() and low < high:
        _flip(pools, rewards, moves / (high - low), low, high)
    else:
        rewards += moves[arms]
    return replace(pools, values=values)


def _flip(pools: Pools, rewards: np.ndarray, shares: np.ndarray, low: float, high: float) -> None:
    """An arm's noise lies where the other arms disagree with it, so those rows are likeliest."""
    assert pools.units is not None
    units = np.unique(pools.units, return_inverse=True)[1]
    item_means = group_means(rewards == high, units)[units]
    lots = np.random.RandomState(0).exponential(size=len(rewards))
    for k, share in enumerate(shares):
        rows = pools.online_of(k)
        old, new, others = (
            (low, high, item_means[rows]) if share > 0 else (high, low, 1 - item_means[rows])
        )
        movable = np.flatnonzero(rewards[rows] == old)
        order = np.argsort(lots[rows][movable] / (others[movable] + 1e-3))
        rewards[rows][movable[order[: round(abs(share) * len(others))]]] = new
