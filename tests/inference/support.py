"""Small pools, and the same rows as a frame for statsmodels."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.core.pools import Totals, pools_of
from pipeline.inference.cells import Cells
from tests.months import cells_of_days


def rows_of(seed=0, arms=3, size=300, periods=5, units=None):
    """Unbalanced, with a trend. `units` is the number of ids that the rows share."""
    random = np.random.default_rng(seed)
    period = random.integers(periods, size=size)
    arm = (random.random(size) ** (0.6 + period / periods) * arms).astype(int)
    unit = random.integers(units, size=size) if units else np.arange(size)
    x = random.normal(size=size) + 2
    y = 5 + 0.4 * arm + 2 * period + (1 + arm / 2) * x + random.normal(size=size)
    y += 4 * random.normal(size=size)[unit] * bool(units)
    columns = {"arm": arm, "period": period, "unit": unit, "x": x, "y": y}
    frame = pd.DataFrame(columns | {"w": random.uniform(1, 4, size)})
    return frame.sort_values("arm", kind="stable", ignore_index=True)


def pools_from(rows, weighted=False, dated=False):
    arms = [arm for _, arm in rows.groupby("arm")]
    pools = pools_of([arm["y"].to_numpy() for arm in arms], [arm["x"].to_numpy() for arm in arms])
    pools = replace(
        pools,
        units=rows["unit"].to_numpy(),
        weights=rows["w"].to_numpy() if weighted else None,
        periods=rows["period"].to_numpy() if dated else None,
    )
    if "count" not in rows:
        return pools
    counts = rows["count"].to_numpy(float)
    weights = counts * (rows["w"].to_numpy() if weighted else 1)
    return replace(pools, weights=weights, totals=Totals(counts, clustered=False))


def expanded(totals):
    """A row for each unit that the totals stand for."""
    rows = totals.loc[totals.index.repeat(totals["count"])].drop(columns="count")
    return rows.reset_index(drop=True).assign(unit=range(len(rows)))


def counted(rows, seed=0):
    return rows.assign(count=np.random.default_rng(seed).integers(1, 9, len(rows)))


def cells_from(units, means, variance=1.0, offered=None):
    units, means = np.array(units, float), np.array(means, float)
    offered = np.ones(units.shape, bool) if offered is None else np.array(offered, bool)
    variances = np.full(units.shape, float(variance))
    return Cells(units, units, means, means, offered, variances, variances)


def cells_of_rates(units, rates):
    """Rewards of 0 and 1, with just these rates. Both are broadcast to (period, arm)."""
    units, rates = (np.array(each, float) for each in np.broadcast_arrays(units, rates))
    return cells_of_days(np.stack([units, units * rates, units * rates], axis=1))


def rates(*stretches):
    """Each is a number of periods, and the arms' means in them."""
    return np.vstack([np.tile(each, (days, 1)) for days, each in stretches])
