"""The world that is played for a log: its rows, with the shrinkage estimates as their means."""

from dataclasses import replace

from pipeline.core.pools import Pools
from pipeline.inference.estimates import Estimates
from pipeline.inference.shrinkage.shrunk_means import Shrinkage
from pipeline.replays.scenario import Scenario


def likely_world(
    pools: Pools,
    likely: Shrinkage,
    scenario: Scenario,
    resamples: int,
    adjusted: Estimates | None = None,
) -> Pools:
    """The pools with the likely means, and with other means for each of their resamples."""
    if likely.is_clear and not adjusted:
        return pools
    best = (adjusted.means if adjusted else pools.overall_means).max()
    others = best + likely.other_means(resamples) if resamples else None
    return replace(scenario.moved(pools, best + likely.means), other_means=others)
