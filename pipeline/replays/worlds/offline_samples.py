"""Each repeat's offline sample."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pipeline.core.jit import compiled_loop, inlined
from pipeline.core.pools import Pools
from pipeline.core.randomness import OFFLINE, random_bits, random_share, stream_key
from pipeline.replays.worlds.draws import Rows, draw_row, rows_of

UNLIMITED = 10**18
# A policy uses only the sample's mean. Past this size a `population` mean is drawn from its normal
# limit, which costs one draw instead of N.
MOST_DRAWN = 10_000


class Offline(NamedTuple):
    source: str = "holdout"
    size: int | None = None  # units per arm; None is as many as the offline pool has


def offline_sizes(pools: Pools, offline: Offline) -> np.ndarray:
    if offline.size is None:
        return pools.offline_sizes
    if offline.source == "holdout":  # a resampled pool can fall a little short of the size
        return pools.offline_sizes.clip(max=offline.size)
    return np.full(len(pools.labels), offline.size)


def offline_means(pools: Pools, offline: Offline, seed: int, repeats: range) -> np.ndarray:
    """The mean offline surrogate, of shape (repeat, arm)."""
    sizes = offline_sizes(pools, offline)
    means = np.zeros((len(repeats), len(sizes)))
    for k, size in enumerate(sizes):
        if offline.source == "population" and size and _is_constant(pools, k):
            means[:, k] = pools.values[pools.starts[k], 1]
        elif offline.source == "holdout" and (
            size == pools.offline_sizes[k] or (size and not np.ptp(_held_out(pools, k)))
        ):
            means[:, k] = pools.offline_means[k]
        elif offline.source == "holdout":
            scores = _held_out(pools, k)
            _holdout_means(scores, np.empty(size, np.int64), seed, repeats.start, means, k)
        elif size > MOST_DRAWN:
            _shares(seed, repeats.start, means, k)
            error = np.sqrt(pools.truth.surrogate_variance[k] / size)
            means[:, k] = pools.truth.surrogate_mean[k] + error * ndtri(means[:, k].clip(2.0**-54))
        elif size > 0:
            _population_means(rows_of(pools), np.empty(size), seed, repeats.start, means, k)
    return means + pools.shift if offline.source == "population" else means


def _is_constant(pools: Pools, k: int) -> bool:
    """As a prediction for a whole arm is, which needs no draws."""
    return not pools.truth.surrogate_variance[k]


def offline_sample(pools: Pools, offline: Offline, seed: int, repeat: int, k: int) -> np.ndarray:
    """Arm k's offline surrogates themselves, for a policy that wants more than their mean."""
    size = offline_sizes(pools, offline)[k]
    key = stream_key(seed, repeat, OFFLINE)
    if offline.source == "population":
        sample = np.empty(size)
        _fill_population(rows_of(pools), k, key, sample)
        return np.asarray(sample + pools.shift[k])
    scores = _held_out(pools, k)
    if size < len(scores):
        _shuffle_to_front(scores, np.empty(size, np.int64), key)
    return scores[:size]


def _held_out(pools: Pools, k: int) -> np.ndarray:
    """A copy of arm k's scores, to shuffle."""
    return pools.offline.scores_of(k).copy() if pools.offline else np.empty(0)


@inlined
def _shuffle_to_front(scores: np.ndarray, swaps: np.ndarray, key: int) -> None:
    """The first steps of a Fisher-Yates shuffle. One key for all arms picks the same units."""
    for i in range(len(swaps)):
        j = swaps[i] = i + int(random_share(key, i) * (len(scores) - i))
        scores[i], scores[j] = scores[j], scores[i]


@compiled_loop
def _holdout_means(
    scores: np.ndarray, swaps: np.ndarray, seed: int, first: int, means: np.ndarray, k: int
) -> None:
    for repeat in range(len(means)):
        _shuffle_to_front(scores, swaps, stream_key(seed, first + repeat, OFFLINE))
        total = 0.0
        for i in range(len(swaps) - 1, -1, -1):  # undone, so that no repeat depends on another
            total += scores[i]
            scores[i], scores[swaps[i]] = scores[swaps[i]], scores[i]
        means[repeat, k] = total / len(swaps)


@inlined
def _fill_population(rows: Rows, k: int, key: int, sample: np.ndarray) -> None:
    arm_key = random_bits(key, k)
    for i in range(len(sample)):
        sample[i] = rows.values[draw_row(rows, k, arm_key, i), 1]


@compiled_loop
def _population_means(
    rows: Rows, sample: np.ndarray, seed: int, first: int, means: np.ndarray, k: int
) -> None:
    for repeat in range(len(means)):
        _fill_population(rows, k, stream_key(seed, first + repeat, OFFLINE), sample)
        total = 0.0
        for score in sample:
            total += score
        means[repeat, k] = total / len(sample)


@compiled_loop
def _shares(seed: int, first: int, shares: np.ndarray, k: int) -> None:
    for repeat in range(len(shares)):
        shares[repeat, k] = random_share(stream_key(seed, first + repeat, OFFLINE), k)
