"""A long run of rounds, at a cost that hardly grows with its length.

An arm that has n pulls learns little from one more. So once it is chosen, it gets a stride of up to
n / 32 pulls, whose sums are drawn at once. Its first 64 pulls are single ones. The strides end at
the same counts under every policy, so all still see the same rewards.
"""

from math import copysign, erfc, log1p, sqrt
from typing import NamedTuple

import numpy as np

from pipeline.core.jit import compiled, compiled_loop, inlined
from pipeline.core.pools import Pools, Truth
from pipeline.core.randomness import DRAWS, TIES, random_bits, random_share, stream_key
from pipeline.policies import gittins, indices, sequential
from pipeline.policies.levels import CELL, summarise
from pipeline.policies.moments import Arm, observe, relative
from pipeline.policies.rule import DRAW, FOREVER, GITTINS, SEQUENTIAL, Rule
from pipeline.policies.sampling import rough_normal
from pipeline.replays.rounds.loop import (
    RoundTrace,
    Workspace,
    finish,
    learn,
    play_all_matches,
    play_matches_of,
    play_thompson,
    record,
    start,
)
from pipeline.replays.worlds.draws import Rows, draw_row, fill_units
from pipeline.replays.worlds.strata import draw_cell, strata_of

DIGITS = 6  # binary ones, to which a count of pulls is rounded
MOST_UNITS = 128  # of a stride, that are drawn one by one
AMPLE = 100  # times the kurtosis: the units from which an arm's further sums are as good as normal
DRAWN_ROUNDS = 1000  # in which Thompson sampling still draws for every arm


class Sums(NamedTuple):
    """What the sums of a stride are drawn from, and room for them."""

    strata: np.ndarray  # empty if no arm has heavy tails
    truth: Truth
    ample: np.ndarray  # by arm: the units from which its sums are drawn as normal ones
    cell: np.ndarray  # one record
    rewards: np.ndarray
    surrogates: np.ndarray


def decisions_in(horizon: int, arms: int) -> int:
    """Of a run, at most: if the arms are level."""
    singles = 2**DIGITS
    return min(horizon, round(arms * singles * (1 + np.log2(max(horizon / arms / singles, 1)) / 2)))


def sums_for(pools: Pools, batch_size: int) -> Sums:
    ample = pools.derived(_ample_units)
    # Sorting the rows into strata takes time, and light tails never need them.
    is_needed = batch_size > 1 or ample.max() > MOST_UNITS * 2 ** (DIGITS - 1)
    strata = pools.derived(strata_of) if is_needed else np.empty((0, 0, 0))
    return Sums(strata, pools.truth, ample, np.zeros(1, CELL), *np.empty((2, MOST_UNITS)))


def _ample_units(pools: Pools) -> np.ndarray:
    truth, kurtoses = pools.truth, np.ones(len(pools.labels))
    columns = (truth.mean, truth.variance), (truth.surrogate_mean, truth.surrogate_variance)
    for column, (means, variances) in enumerate(columns):
        for k in np.flatnonzero(variances).tolist():
            squares = (pools.values[pools.online_of(k), column] - means[k]) ** 2 / variances[k]
            kurtoses[k] = max(kurtoses[k], np.average(squares**2, weights=pools.weights_of(k)))
    return AMPLE * kurtoses


@inlined
def stride_of(arm: Arm) -> int:
    """The pulls up to the next count that has no more than DIGITS binary digits."""
    digits = int(np.float64(arm.pulls + 0.5).view(np.int64) >> 52) - 1022
    step = 1 << max(digits - DIGITS, 0)
    return int(step - (arm.pulls & (step - 1)))


@inlined
def draw_normal_cell(truth: Truth, k: int, size: float, key: int, cell: Arm) -> None:
    """The squares are their expectations, since by now the arm's variances are well known."""
    one, other = rough_normal(random_bits(key, 0)), rough_normal(random_bits(key, 1))
    rho = copysign(sqrt(truth.rho2[k]), truth.covariance[k])
    shared = rho * one + sqrt(1.0 - truth.rho2[k]) * other
    cell.reward_mean = truth.mean[k] + sqrt(truth.variance[k] / size) * one
    cell.surrogate_mean = (
        truth.surrogate_mean[k] + sqrt(truth.surrogate_variance[k] / size) * shared
    )
    cell.reward_squares = (size - 1.0) * truth.variance[k]
    cell.surrogate_squares = (size - 1.0) * truth.surrogate_variance[k]
    cell.products = (size - 1.0) * truth.covariance[k]
    cell.lowest = cell.highest = truth.mean[k]


@compiled
def serve(rule: Rule, rows: Rows, work: Workspace, sums: Sums, k: int, pulls: int) -> None:
    arm, shared, cell = work.arms[k], work.shared[0], sums.cell[0]
    units, served = pulls * rule.batch_size, arm.pulls * rule.batch_size
    is_light = units > MOST_UNITS and not len(sums.strata)  # as in an even split's long strides
    if is_light or (units > 1 and max(served, units) >= sums.ample[k]):
        draw_normal_cell(sums.truth, k, float(units), random_bits(arm.row_key, served), cell)
    elif units > MOST_UNITS:
        draw_cell(sums.strata[k], float(units), random_bits(arm.row_key, served), cell)
    else:
        rewards, surrogates = sums.rewards[:units], sums.surrogates[:units]
        fill_units(rows, k, arm.row_key, served, rewards, surrogates)
        summarise(rewards, surrogates, cell)
    mean, kept = relative(shared, cell.reward_mean), 1.0
    observe(arm, shared, mean, cell.surrogate_mean, float(pulls if rule.averaged else units))
    if rule.averaged:  # the spread of the batches' means follows from that of their units
        kept = (pulls - 1.0) / ((units - 1.0) * rule.batch_size)
    else:
        shared.lowest = min(shared.lowest, cell.lowest - shared.origin)
        shared.highest = max(shared.highest, cell.highest - shared.origin)
    arm.reward_squares += kept * cell.reward_squares
    arm.surrogate_squares += kept * cell.surrogate_squares
    arm.products += kept * cell.products
    arm.pulls += pulls


@compiled
def stride_in_turn(rule: Rule, rows: Rows, work: Workspace, sums: Sums, last: int) -> None:
    """Each arm gets what its turns up to round `last` still owe it."""
    count = len(work.arms)
    for k in range(count):
        due = (last - k + count - 1) // count - work.arms[k].pulls
        size = due if rule.initial_pulls == FOREVER else 1  # an even split never looks
        for _ in range(due // max(size, 1)):
            serve(rule, rows, work, sums, k, size)


@compiled
def stride_sequential(
    rule: Rule, rows: Rows, work: Workspace, sums: Sums, t: int, last: int
) -> None:
    while t <= last:
        k = sequential.least_pulled(work.arms)
        size = min(stride_of(work.arms[k]), last - t + 1)
        serve(rule, rows, work, sums, k, size)
        sequential.look_after_turn(rule, work.arms, work.shared[0], k)
        t += size


@compiled
def stride_by_index(
    rule: Rule,
    table: np.ndarray,
    rows: Rows,
    work: Workspace,
    sums: Sums,
    tie_key: int,
    t: int,
    last: int,
) -> None:
    """Upper bounds rise slowly with the round, so all are renewed once it has grown a little."""
    arms, shared, tree = work.arms, work.shared[0], work.leaders
    is_gittins, renewal = rule.multiplier == GITTINS, t
    clock = indices.clock_of(rule, table, max(t, 2))
    while t <= last:
        if gittins.is_due(shared, t) if is_gittins else t >= renewal:
            if is_gittins:
                gittins.refit(rule, arms, shared, work.models, t)
            else:
                clock, renewal = (
                    indices.clock_of(rule, table, max(t, 2)),
                    t + 1 + (t >> (DIGITS - 1)),
                )
                for k in range(len(arms)):
                    arms[k].index = indices.upper_bound(rule, table, arms[k], clock)
            play_all_matches(arms, tree, tie_key, 0 if is_gittins else t)
        leader = tree[1]
        size = min(stride_of(arms[leader]), last - t + 1)
        serve(rule, rows, work, sums, leader, size)
        t += size
        if is_gittins:
            gittins.renew(rule, arms[leader], shared)
        elif learn(rule, arms, shared, leader):
            renewal = t
        else:
            arms[leader].index = indices.upper_bound(rule, table, arms[leader], clock)
        play_matches_of(arms, tree, leader, tie_key, 0 if is_gittins else t)


@inlined
def odds_against(arm: Arm, leader: Arm) -> float:
    """That its draw beats the leader's, by Welch's t and Wallace's normal approximation of it."""
    own, other = arm.width * arm.width, leader.width * leader.width
    gap = leader.center - arm.center
    if not own + other > 0.0:
        return 0.0 if gap > 0.0 else 1.0
    own, other = own / (own + other), other / (own + other)
    freedom = 1.0 / (own * own / arm.freedom + other * other / leader.freedom)
    squares = gap * gap / (arm.width * arm.width + leader.width * leader.width)
    z = sqrt(freedom * log1p(squares / freedom)) * (8.0 * freedom + 1.0) / (8.0 * freedom + 3.0)
    chance = 0.5 * erfc(z * sqrt(0.5))
    return chance / (1.0 - chance)


@compiled
def stride_thompson(
    rule: Rule, rows: Rows, work: Workspace, sums: Sums, key: int, t: int, last: int
) -> None:
    """An arm gets its stride at the rate of its chance over that stride's length.

    The chances are in proportion to the odds against the leader. That is exact for two arms, for
    level ones, and for those far behind.
    """
    arms, shared, rates = work.arms, work.shared[0], work.loser_ceilings
    leader, total = -1, 0.0
    while t <= last:
        if leader < 0:
            leader, total = sequential.leader_of(arms), 0.0
            for k in range(len(arms)):
                rates[k] = odds_against(arms[k], arms[leader]) / stride_of(arms[k])
                total += rates[k]
        k, left = 0, random_share(key, t) * total - rates[0]
        while left > 0.0 and k + 1 < len(arms):
            k += 1
            left -= rates[k]
        k = k if rates[k] > 0.0 else leader
        size = min(stride_of(arms[k]), last - t + 1)
        serve(rule, rows, work, sums, k, size)
        t += size
        if learn(rule, arms, shared, k) or k == leader or arms[k].center > arms[leader].center:
            leader = -1
        else:
            rate = odds_against(arms[k], arms[leader]) / stride_of(arms[k])
            rates[k], total = rate, total - rates[k] + rate


@compiled_loop
def stride_repeats(
    rule: Rule,
    table: np.ndarray,
    rows: Rows,
    gaps: np.ndarray,
    offline_means: np.ndarray,
    rounds: np.ndarray,
    late_from: int,
    seed: int,
    first_repeat: int,
    work: Workspace,
    trace: RoundTrace,
    stop: np.ndarray,
    sums: Sums,
) -> None:
    """As `play_repeats`."""
    arms, shared = work.arms, work.shared[0]
    initial_rounds = rule.initial_pulls * len(arms)
    for i in range(len(offline_means)):
        repeat, t = first_repeat + i, 1
        start(rows, work, offline_means[i], seed, repeat)
        for checkpoint in range(len(rounds)):
            while t <= rounds[checkpoint]:
                last = rounds[checkpoint]
                if stop[0]:
                    return
                if t == initial_rounds + 1 and rule.multiplier != GITTINS:
                    indices.start_estimating(rule, arms, shared)
                if t <= initial_rounds:
                    last = min(last, initial_rounds)
                    stride_in_turn(rule, rows, work, sums, last)
                elif (
                    rule.multiplier == DRAW
                    and t <= initial_rounds + DRAWN_ROUNDS // rule.batch_size
                ):
                    last = min(last, initial_rounds + DRAWN_ROUNDS // rule.batch_size)
                    for k in range(len(arms)):
                        arms[k].next_row = draw_row(rows, k, arms[k].row_key, arms[k].pulls)
                    play_thompson(rule, rows, work, seed, repeat, t, last)
                elif rule.multiplier == DRAW:
                    stride_thompson(
                        rule, rows, work, sums, stream_key(seed, repeat, DRAWS), t, last
                    )
                elif rule.multiplier == SEQUENTIAL:
                    stride_sequential(rule, rows, work, sums, t, last)
                else:
                    stride_by_index(
                        rule, table, rows, work, sums, stream_key(seed, repeat, TIES), t, last
                    )
                t = last + 1
            record(rule, arms, gaps, trace, i, checkpoint, rounds[checkpoint] == late_from)
        finish(rule, arms, shared, trace, i)
