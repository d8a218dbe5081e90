"""A test for an interaction of arms and units: does the log bear out its scores' differences?

It is the cluster-robust z of one slope in a weighted regression, by Frisch, Waugh and Lovell.
"""

from typing import NamedTuple

import numpy as np

from pipeline.core.pools import Contexts, Pools
from pipeline.inference.adjust import slope_of
from pipeline.inference.group_means import demeaned
from pipeline.inference.items import can_pair, items_of
from pipeline.inference.standard_errors import by_unit

# Of z, for a gain to count, and for a hint. The folds of a trained surrogate share their noise,
# which makes z up to 1.4 times too large.
CLEAR, PLAIN = 3.0, 4.5
MANY_MOVED = 0.05  # of the units, for a hint
MOST_CELLS = 2_000_000  # of scores that are looked at
MOST_ROWS = 5_000_000  # of a log that is looked at without being asked


class Signal(NamedTuple):
    z: float  # of the slope of the reward on the arm's departure, in standard errors
    moved: float  # the share of the units that the fitted rule takes from the best single arm

    @property
    def is_clear(self) -> bool:
        return self.z > CLEAR

    @property
    def is_worth_a_hint(self) -> bool:
        """To a user who has not asked for an arm for each unit."""
        return self.z > PLAIN and self.moved > MANY_MOVED


def signal_of(pools: Pools, contexts: Contexts) -> Signal:
    """The fit of `mla-contextual`, on the whole log, with errors by unit."""
    assert pools.units is not None
    step = 1 + len(contexts.items) * (1 if contexts.is_full else len(pools.labels)) // MOST_CELLS
    rows = np.flatnonzero((pools.units % step == 0) & (contexts.items >= 0))
    seen, items = np.unique(contexts.items[rows], return_inverse=True)
    arms, scores = pools.row_arms[rows], contexts.scores[seen]
    if len(rows) < 10 * len(pools.labels):
        return Signal(0.0, 0.0)
    scores = scores - scores.mean(axis=0)
    common = scores.mean(axis=1)
    weights = np.ones(len(rows)) if pools.weights is None else pools.weights[rows]

    def without(values: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.asarray(values - other * (slope_of(other, values, weights) or 0.0))

    u = demeaned(common[items], arms, weights)
    y, d = (
        without(demeaned(each, arms, weights), u)
        for each in (pools.values[rows, 0], scores[items, arms] - common[items])
    )
    slope = slope_of(d, y, weights, 1e-9 * (weights @ u**2))
    if slope is None or not y.any():
        return Signal(0.0, 0.0)
    terms = weights * d * without(y, d)
    if pools.totals and not pools.clustered:
        terms = terms / np.sqrt(pools.totals.counts[rows])
    error = np.sqrt(np.sum(by_unit(pools.units[rows], terms)[1] ** 2)) / (weights @ d**2)
    picks = (max(slope, 0.0) * scores - pools.truth.gap).argmax(axis=1)
    return Signal(
        float(slope / max(error, 1e-9 * abs(slope), 1e-300)),
        float(np.mean(pools.truth.gap[picks] > 0)),
    )


def contexts_at_hand(pools: Pools) -> Contexts | None:
    """Units' scores for all arms, as far as the pools of a run that is not contextual have them."""
    offline, arms = pools.offline, len(pools.labels)
    if pools.contexts or offline is None or len(pools.values) > MOST_ROWS:
        return pools.contexts
    assert pools.units is not None
    if can_pair(pools):
        rows = pools.derived(items_of)
        rows = rows[(rows >= 0).all(axis=1)]
        items = np.full(len(pools.values), -1)
        items[rows] = np.arange(len(rows))[:, None]
        return Contexts(pools.values[rows, 1], items, True)
    # A trained surrogate has scored each offline unit for every arm.
    if offline.units is None or np.ptp(np.diff(offline.starts)):
        return None
    units = offline.units[offline.rows_of(0)]
    if (offline.units != np.tile(units, arms)).any():
        return None
    order = np.argsort(units)
    items = order[units.searchsorted(pools.units, sorter=order).clip(max=len(order) - 1)]
    scores = offline.scores.reshape(arms, -1).T
    # A unit that returns has other scores in other rows, so only the row that was scored counts.
    is_known = (units[items] == pools.units) & (scores[items, pools.row_arms] == pools.values[:, 1])
    return Contexts(scores, np.where(is_known, items, -1), False)
