"""A log's calendar: its traffic, and as much of its drift as exceeds noise.

A period's rows are few, so its own means are mostly noise. Each arm keeps all its rows, less their
periods' effects, and the replay adds back the effects that are real.
"""

from dataclasses import replace

import numpy as np

from pipeline.core.pools import Calendar, Pools
from pipeline.inference.cells import (
    cell_means,
    offered_of,
    subtract,
    units_by_period,
    weights_by_period,
)
from pipeline.inference.effects import period_effects
from pipeline.inference.group_means import column_means

OVERTAKEN = 0.05  # of the traffic, in which another arm may lead the best one


def with_calendar(pools: Pools) -> Pools:
    values, signals = pools.values.copy(), None if pools.signals is None else pools.signals.copy()
    traffic = pools.derived(units_by_period).sum(axis=1)
    masses = pools.derived(weights_by_period)[0]

    fitted, levels, changes = period_effects(pools, values[:, 0], pools.truth.mean)
    changes -= np.average(changes, axis=0, weights=traffic)
    taken_out, offsets = fitted[:, None] + changes, levels[:, None] + changes
    if len(np.unique(values[:100_000, 0])) > 2:
        subtract(pools, values[:, 0], taken_out)
    else:  # rows of 0 and 1 stay so, or a run of zeros would seem to vary
        offsets -= column_means(taken_out, masses)
    fitted_x, levels_x, _ = period_effects(pools, values[:, 1], pools.truth.surrogate_mean)
    subtract(pools, values[:, 1], fitted_x[:, None])

    if signals is not None:  # its trend is not put back, since a policy takes that out anyway
        usual = column_means(cell_means(pools, signals), masses)
        subtract(pools, signals, period_effects(pools, signals, usual).fitted[:, None])
    world = replace(pools, values=values, periods=None, signals=signals)
    drift = "shared" if levels.any() else "none"
    if changes.any():
        means = offsets - world.truth.gap
        best = np.average(means, axis=0, weights=traffic).argmax()
        overtaken = np.average(means.argmax(axis=1) != best, weights=traffic)
        drift = "places" if overtaken > OVERTAKEN else "gaps"
    offered = offered_of(pools)
    return replace(
        world,
        calendar=Calendar(traffic, offsets, levels_x, drift, None if offered.all() else offered),
    )


def with_later_periods(pools: Pools, traffic: list[float]) -> Pools:
    """The calendar goes on through the periods whose units are all censored, at its usual level."""
    if not (pools.calendar and traffic):
        return pools
    known, offsets, surrogate_offsets, drift, offered = pools.calendar
    if offered is not None:
        offered = np.pad(offered, ((0, len(traffic)), (0, 0)), "edge")
    usual = np.tile(np.average(offsets, 0, known), (len(traffic), 1))
    longer = (
        np.append(known, traffic),
        np.vstack([offsets, usual]),
        np.pad(surrogate_offsets, (0, len(traffic))),
    )
    return replace(pools, calendar=Calendar(*longer, drift, offered))
