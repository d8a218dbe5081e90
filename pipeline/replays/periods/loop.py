"""The compiled loop over periods. Its one shortcut, for large traffic, is in strata.py."""

from math import floor
from typing import NamedTuple

import numpy as np

from pipeline.core.jit import compiled_loop, inlined
from pipeline.core.randomness import TIES, random_bits, random_share, stream_key
from pipeline.policies.levels import observe_period, summarise
from pipeline.policies.moments import Arms, forget
from pipeline.policies.offers import OFF, Packed, fill_offered_shares
from pipeline.policies.rule import SEQUENTIAL, Rule
from pipeline.policies.sequential import drop_beaten
from pipeline.policies.shares import Scratch, fill_shares
from pipeline.replays.worlds.draws import Rows, fill_units, row_key
from pipeline.replays.worlds.strata import draw_cell


class Stage(NamedTuple):
    """The world and the schedule."""

    rows: Rows
    strata: np.ndarray
    traffic: np.ndarray  # by period
    offsets: np.ndarray  # (period, arm), added to the rewards
    surrogate_offsets: np.ndarray  # by period
    gaps: np.ndarray  # (period, arm), to the best single arm
    checkpoints: np.ndarray  # the periods, from 1, after which figures are recorded
    floor: float
    ships: bool  # all traffic goes to the leader, once the test periods' rewards are in
    test_periods: int
    statuses: np.ndarray  # (period, arm), as offers.py has them. Empty if all arms are always on.


class Workspace(NamedTuple):
    arms: Arms
    shared: np.ndarray  # one record
    cells: Arms  # (delay + 1, arm): a ring of the periods whose rewards are not known yet
    waiting: np.ndarray  # (arm, 2)
    shares: np.ndarray
    rewards: np.ndarray  # as many as are drawn one by one
    surrogates: np.ndarray
    scratch: Scratch
    packed: Packed


class PeriodTrace(NamedTuple):
    regret: np.ndarray  # (repeat, checkpoint)
    units: np.ndarray  # (repeat, arm)
    final_arm: np.ndarray  # by repeat
    shares: np.ndarray  # (checkpoint, arm), summed over the repeats


@compiled_loop
def play_periods(
    rule: Rule,
    table: np.ndarray,
    stage: Stage,
    offline_means: np.ndarray,
    seed: int,
    first_repeat: int,
    work: Workspace,
    trace: PeriodTrace,
    stop: np.ndarray,
) -> None:
    arms, shared, ring = work.arms, work.shared[0], len(work.cells)
    for i in range(len(offline_means)):
        forget(arms, shared)
        for k in range(len(arms)):
            arms[k].offline_mean = offline_means[i, k]
            arms[k].row_key = row_key(seed, first_repeat + i, k)
            for slot in range(ring):
                work.cells[slot, k].count = 0.0
        lots, regret, shipped = stream_key(seed, first_repeat + i, TIES), 0.0, -1
        for period in range(len(stage.traffic) + 1):  # the last one only names the final arm
            if stop[0]:
                return
            cells, traffic = work.cells[period % ring], stage.traffic[period % len(stage.traffic)]
            if shipped < 0:
                observe_period(arms, shared, cells)
                if rule.multiplier == SEQUENTIAL:
                    drop_beaten(rule, arms, shared)
                _count_waiting(work, period % ring)
                trace.final_arm[i] = _decide(rule, table, stage, work, period, traffic)
                if (
                    stage.ships
                    and period >= stage.test_periods + ring - 1
                    and not np.isnan(shared.origin)
                ):
                    shipped = trace.final_arm[i]
            if shipped >= 0:
                _ship(stage, work, period, shipped)
            if period == len(stage.traffic):
                if stage.ships and shipped < 0:
                    trace.final_arm[i] = _awaited_leader(stage, work)
                break
            regret = serve_period(stage, work, trace, i, period, lots, regret, shipped < 0)


@inlined
def serve_period(
    stage: Stage,
    work: Workspace,
    trace: PeriodTrace,
    i: int,
    period: int,
    lots: int,
    regret: float,
    draws: bool,
) -> float:
    """Serve `work.shares`, and return the regret so far. Without `draws`, nobody hears rewards."""
    cells, traffic, count = (
        work.cells[period % len(work.cells)],
        stage.traffic[period],
        len(work.arms),
    )
    # Each arm gets its share of the units, rounded up or down by one lot.
    lot, reached, given = random_share(lots, period), 0.0, 0.0
    for k in range(count):
        reached += work.shares[k] * traffic
        units = (min(floor(reached + lot), traffic) if k + 1 < count else traffic) - given
        given += units
        if draws:
            _serve(stage, work, cells, period, k, units, trace.units[i, k])
        regret += units * stage.gaps[period, k]
        trace.units[i, k] += units
    # The checkpoints are evenly spaced, so this is the first that is not past.
    checkpoint = period * len(stage.checkpoints) // len(stage.traffic)
    checkpoint += stage.checkpoints[checkpoint] <= period
    if period + 1 == stage.checkpoints[checkpoint]:
        trace.regret[i, checkpoint] = regret
        for k in range(count):
            trace.shares[checkpoint, k] += work.shares[k]
    return regret


@inlined
def _decide(
    rule: Rule, table: np.ndarray, stage: Stage, work: Workspace, period: int, traffic: float
) -> int:
    arms, shared = work.arms, work.shared[0]
    if not len(stage.statuses):
        return fill_shares(
            rule, table, arms, shared, work.waiting, traffic, stage.floor, work.scratch, work.shares
        )
    statuses = stage.statuses[min(period, len(stage.traffic) - 1)]
    return fill_offered_shares(
        rule,
        table,
        arms,
        shared,
        work.waiting,
        traffic,
        stage.floor,
        statuses,
        work.packed,
        work.scratch,
        work.shares,
    )


@inlined
def _is_on(stage: Stage, period: int, k: int) -> bool:
    return not len(stage.statuses) or bool(
        stage.statuses[min(period, len(stage.traffic) - 1), k] != OFF
    )


@inlined
def _ship(stage: Stage, work: Workspace, period: int, shipped: int) -> None:
    """Once the shipped arm is gone, the test has nothing to go by, and splits evenly."""
    offered = 0.0
    for k in range(len(work.arms)):
        offered += _is_on(stage, period, k)
    for k in range(len(work.arms)):
        work.shares[k] = (
            1.0 * (k == shipped)
            if _is_on(stage, period, shipped)
            else _is_on(stage, period, k) / offered
        )


@inlined
def _awaited_leader(stage: Stage, work: Workspace) -> int:
    """A test whose results are not in when the run ends waits for them."""
    ring, leader = len(work.cells), 0
    for period in range(max(len(stage.traffic) - ring + 1, 0), stage.test_periods):
        observe_period(work.arms, work.shared[0], work.cells[period % ring])
    for k in range(len(work.arms)):
        is_better = work.arms[k].reward_mean > work.arms[leader].reward_mean
        leader = k if is_better and work.arms[k].pulls else leader
    return leader


@inlined
def _count_waiting(work: Workspace, answered: int) -> None:
    for k in range(len(work.arms)):
        count = total = 0.0
        for slot in range(len(work.cells)):
            cell = work.cells[slot, k]
            if slot != answered and cell.count:
                count, total = count + cell.count, total + cell.count * cell.surrogate_mean
        work.waiting[k, 0], work.waiting[k, 1] = count, total / max(count, 1.0)


@inlined
def _serve(
    stage: Stage, work: Workspace, cells: Arms, period: int, k: int, units: float, served: float
) -> None:
    cell, key = cells[k], random_bits(work.arms[k].row_key, period)
    cell.count = units
    if units > len(work.rewards):
        draw_cell(stage.strata[k], units, key, cell)
    elif units:
        rewards, surrogates = work.rewards[: int(units)], work.surrogates[: int(units)]
        first = int(served) if stage.rows.in_order else 0
        fill_units(stage.rows, k, key, first, rewards, surrogates)
        summarise(rewards, surrogates, cell)
    offset = stage.offsets[period, k]
    cell.reward_mean += offset
    cell.lowest += offset
    cell.highest += offset
    cell.surrogate_mean += stage.surrogate_offsets[period]
