"""The paper's protocol, from pools that hold every unit."""

import numpy as np

from pipeline.core.pools import OfflinePool, Pools, starts_of
from pipeline.core.units import ROLE, shares_of_keys


def held_out(pools: Pools, seed: int) -> Pools:
    """The halves that `--offline-from holdout --seed` makes, with the same arms and surrogate."""
    held = pools.offline
    assert pools.units is not None and held is not None and held.units is not None
    online = shares_of_keys(pools.units, seed, ROLE) >= 0.5
    offline = shares_of_keys(held.units, seed, ROLE) < 0.5
    offline_starts = starts_of(np.add.reduceat(offline, held.starts[:-1], dtype=int))
    return Pools(
        labels=pools.labels,
        starts=starts_of(np.add.reduceat(online, pools.starts[:-1], dtype=int)),
        values=pools.values[online],
        units=pools.units[online],
        offline=OfflinePool(offline_starts, held.scores[offline], held.units[offline]),
    )
