"""A few thousand weighted rows an arm that stand for a large log, and their resamples.

The further out a row lies, the likelier it is among them, and an extreme one stands for itself
alone. The weights give each arm the means, variances and covariances of all its rows.

Units are hashed into buckets, and a resample gives each bucket a Poisson(1) number of copies. The
extreme rows follow their buckets. The others are weighed anew, to what the buckets' rows have.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from pipeline.core.pools import Buckets, Pools, Totals, starts_of
from pipeline.core.randomness import RESAMPLE, stream_key
from pipeline.replays.worlds.resample import copies_of, offline_resampled

FEWEST_ROWS, FEWEST_ROWS_AN_ARM = 250_000, 10_000  # for a log to count as large
MOST_PLAYED_ROWS = 2_000_000  # beyond which the main run too is played on the sketch
KEPT_ROWS, BUCKETS = 2_000, 2_039
MOST_TRIES = 10


def is_large(pools: Pools) -> bool:
    is_plain = pools.totals is None and pools.contexts is None and not pools.in_order
    return is_plain and len(pools.values) > max(FEWEST_ROWS, FEWEST_ROWS_AN_ARM * len(pools.labels))


def sketch_of(pools: Pools) -> Pools:
    kept, probabilities, buckets = zip(
        *(_arm(pools, k) for k in range(len(pools.labels))), strict=True
    )
    rows, counts = np.concatenate(kept), []
    for size, own in zip(pools.online_sizes, probabilities, strict=True):
        counts.append(size / own / np.sum(1 / own))
    return replace(
        pools,
        starts=starts_of([len(each) for each in kept]),
        values=pools.values[rows],
        units=None,
        weights=np.concatenate([_weights(arm, np.ones(BUCKETS)) for arm in buckets]),
        totals=Totals(np.concatenate(counts), clustered=False),
        signals=None if pools.signals is None else pools.signals[rows],
        scored=None,
        buckets=buckets,
    )


def resampled_sketch(pools: Pools, seed: int, number: int, offline: bool) -> Pools:
    """Of a large log, or of its sketch."""
    sketch = pools if pools.buckets else pools.derived(sketch_of)
    assert sketch.buckets is not None
    key = stream_key(seed, number, RESAMPLE)
    copies = copies_of(np.arange(BUCKETS), key).astype(float)
    again = replace(
        sketch, weights=np.concatenate([_weights(arm, copies) for arm in sketch.buckets])
    )
    if offline and pools.offline:
        return replace(again, offline=offline_resampled(pools.offline, key))
    return again


def _weights(arm: Buckets, copies: np.ndarray) -> np.ndarray:
    """The least change of the weights that gives the buckets' sums, as in survey calibration."""
    is_single, due = arm.numbers >= 0, (arm.sums * copies).sum(axis=1)
    weights = arm.weights * ~is_single
    if weights.any():
        weights = weights * due[0] / weights.sum()
        for _ in range(MOST_TRIES):  # a row whose weight would be negative drops out
            products = np.einsum("ir,jr->ij", arm.terms * weights, arm.terms)
            slopes = np.linalg.lstsq(products, due - (arm.terms * weights).sum(axis=1), 1e-12)[0]
            changed = weights * (1 + (slopes[:, None] * arm.terms).sum(axis=0))
            weights = changed.clip(0)
            if changed.min() >= 0:
                break
    weights = weights + arm.weights * is_single * copies[arm.numbers]
    return np.asarray(weights if weights.any() else arm.weights)  # an arm needs rows


def _arm(pools: Pools, k: int) -> tuple[np.ndarray, np.ndarray, Buckets]:
    """The rows that are kept, the probability that each had, and the buckets."""
    assert pools.units is not None
    own, truth, chunks = pools.online_of(k), pools.truth, pools.chunks_of(k)
    columns = [
        (pools.values[:, 0], truth.mean[k], np.sqrt(truth.variance[k])),
        (pools.values[:, 1], truth.surrogate_mean[k], np.sqrt(truth.surrogate_variance[k])),
    ]
    if pools.signals is not None:
        columns.append((pools.signals, pools.signals[own].mean(), pools.signals[own].std()))

    def scored(rows: slice | np.ndarray) -> list[np.ndarray]:
        return [(values[rows] - mean) / (spread or 1.0) for values, mean, spread in columns]

    def terms_of(rows: slice | np.ndarray) -> list[np.ndarray]:
        scores = scored(rows)
        factors = [np.ones(len(scores[0])), *scores]
        return [a * b for a, b in combinations_with_replacement(factors, 2)]

    def size_of(rows: slice) -> np.ndarray:
        return np.asarray(pools.weights_in(rows) * (1 + sum(z * z for z in scored(rows))))

    is_few = own.stop - own.start <= 2 * KEPT_ROWS
    scale = KEPT_ROWS / sum(size_of(rows).sum() for rows in chunks)
    kept, kept_probabilities, sums, reached = [], [], [], 0.5
    for rows in chunks:
        probabilities = (scale * size_of(rows)).clip(float(is_few), 1.0)
        is_single = probabilities == 1.0
        # A row is kept wherever the running sum of the probabilities passes a whole number.
        running = reached + np.cumsum(probabilities * ~is_single)
        is_kept = is_single | (np.diff(np.floor(running), prepend=np.floor(reached)) > 0)
        kept.append(rows.start + np.flatnonzero(is_kept))
        kept_probabilities.append(probabilities[is_kept])
        reached = running[-1]
        numbers, masses = pools.units[rows] % BUCKETS, pools.weights_in(rows) * ~is_single
        sums.append([np.bincount(numbers, masses * term, BUCKETS) for term in terms_of(rows)])
    chosen, probabilities = np.concatenate(kept), np.concatenate(kept_probabilities)
    buckets = Buckets(
        (1.0 if pools.weights is None else pools.weights[chosen]) / probabilities,
        np.where(probabilities == 1.0, pools.units[chosen] % BUCKETS, -1),
        np.array(terms_of(chosen)),
        np.sum(sums, axis=0),
    )
    return chosen, probabilities, buckets
