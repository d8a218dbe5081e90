"""The compiled loop of the policies that see an early signal. It takes no shortcut."""

from dataclasses import replace

import numpy as np

from pipeline.core.jit import compiled_loop
from pipeline.core.pools import Pools
from pipeline.core.randomness import TIES, stream_key
from pipeline.inference.adjust import pooled_slope
from pipeline.policies.early import Link, Signals, fill_early_shares, has_censored, observe_signals
from pipeline.policies.levels import observe_period
from pipeline.policies.moments import forget
from pipeline.policies.rule import Rule
from pipeline.policies.shares import fill_shares
from pipeline.replays.periods.loop import PeriodTrace, Stage, Workspace, serve_period
from pipeline.replays.worlds.draws import row_key


def signalled(pools: Pools) -> Pools:
    """The same rows, with the signal in the surrogate's place."""
    assert pools.signals is not None
    return replace(
        pools,
        values=np.column_stack([pools.values[:, 0], pools.signals]),
        signals=None,
        offline=None,
    )


def rising(pools: Pools) -> Pools:
    """`signalled`, and turned so that more signal is more reward. Its sign then moves no draw."""
    world = signalled(pools)
    return replace(world, values=world.values * (1, -1)) if link_of(world).slope < 0 else world


def link_of(pools: Pools) -> Link:
    """Within the arms of `signalled` pools, as a model of earlier units would have it."""
    variance = np.average(pools.truth.variance, weights=pools.online_sizes)
    return Link(pooled_slope(pools), float(np.sqrt(variance)))


@compiled_loop
def play_early(
    twin: Rule,
    table: np.ndarray,
    stage: Stage,
    link: Link,
    blind: bool,
    early_delay: int,
    seed: int,
    first_repeat: int,
    work: Workspace,
    signals: Signals,
    trace: PeriodTrace,
    stop: np.ndarray,
) -> None:
    matured, shared, ring = work.arms, work.shared[0], len(work.cells)
    for i in range(len(trace.regret)):
        forget(matured, shared)
        forget(signals.arms, signals.shared[0])
        for k in range(len(matured)):
            matured[k].row_key = row_key(seed, first_repeat + i, k)
            matured[k].offline_mean = work.waiting[k, 0] = 0.0
            for slot in range(ring):
                work.cells[slot, k].count = 0.0
        lots, regret = stream_key(seed, first_repeat + i, TIES), 0.0
        for period in range(len(stage.traffic) + 1):  # the last one only names the final arm
            if stop[0]:
                return
            observe_period(matured, shared, work.cells[period % ring])
            if period > early_delay:
                observe_signals(signals, work.cells[(period - early_delay - 1) % ring])
            if blind or has_censored(signals.arms, matured):
                trace.final_arm[i] = fill_early_shares(
                    link, blind, signals.arms, matured, stage.floor, work.scratch, work.shares
                )
            else:
                trace.final_arm[i] = fill_shares(
                    twin,
                    table,
                    matured,
                    shared,
                    work.waiting,
                    1.0,
                    stage.floor,
                    work.scratch,
                    work.shares,
                )
            if period < len(stage.traffic):
                regret = serve_period(stage, work, trace, i, period, lots, regret, True)
