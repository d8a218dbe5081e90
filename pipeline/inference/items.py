"""The log as a table of items by arms."""

import numpy as np
import polars as pl

from pipeline.core.pools import Pools
from pipeline.inference.standard_errors import rows_of_some_units

MOST_PAIRED_ARMS = 500
SAMPLED_ROWS = 50_000


def can_pair(pools: Pools) -> bool:
    """Whether a unit has rewards on several arms, as a rule. Weighted rows cannot be paired."""
    if pools.weights is not None or len(pools.labels) > MOST_PAIRED_ARMS:
        return False
    needed = max(1.5, len(pools.labels) / 10)  # rows of an item
    if len(pools.values) > 2 * SAMPLED_ROWS and pools.derived(_rows_a_unit) < (1 + needed) / 2:
        return False
    return bool(len(pools.values) >= needed * (pools.derived(item_numbers).max() + 1))


def _rows_a_unit(pools: Pools) -> float:
    """From a sample of the units. Their items have no more rows than they do."""
    assert pools.units is not None
    sample = pools.units[rows_of_some_units(pools.units, len(pools.units) // SAMPLED_ROWS)]
    return len(sample) / len(np.unique(sample)) if len(sample) else np.inf


def items_of(pools: Pools) -> np.ndarray:
    """Each row stands once in its arm's column, so an arm's mean over the items is its own."""
    numbers = pools.derived(item_numbers)
    items = np.full((numbers.max() + 1, len(pools.labels)), -1)
    items[numbers, pools.row_arms] = np.arange(len(numbers))
    return items


def item_numbers(pools: Pools) -> np.ndarray:
    """Each row's item: its unit, and which of the unit's rows on its arm it is."""
    assert pools.units is not None
    units = np.unique(pools.units, return_inverse=True)[1]
    keys = np.empty(len(units), np.int64)
    for rows in map(pools.online_of, range(len(pools.labels))):
        order = np.argsort(units[rows], kind="stable")
        mine = units[rows][order]
        keys[rows][order] = mine + len(units) * (np.arange(len(mine)) - mine.searchsorted(mine))
    return np.unique(keys, return_inverse=True)[1]


def have_same_units(pools: Pools) -> bool:
    """Nearly, by a sample of the first arm's, which is looked for on a few of the others."""
    some, arms = pl.Series(pools.units_of(0)[:1000]), len(pools.labels)
    others = map(pools.units_of, {1, arms // 2, arms - 1})
    is_even = pools.online_sizes.min() > 0.9 * pools.online_sizes.max()
    # Only the sample is hashed, since an arm may have many millions of units.
    found = (units.filter(units.is_in(some.implode())) for units in map(pl.Series, others))
    shares = (some.is_in(units.implode()).to_numpy().mean() for units in found)
    return bool(is_even) and all(share > 0.9 for share in shares)


def has_returning_units(pools: Pools) -> bool:
    """Whether units have several rows on one arm, as a rule. The smallest arm speaks for all."""
    if pools.totals:
        return False
    units = pools.units_of(int(pools.online_sizes.argmin()))
    some = units[rows_of_some_units(units, 1 + len(units) // SAMPLED_ROWS)]
    return len(some) > 1.05 * len(np.unique(some))
