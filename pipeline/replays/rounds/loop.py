"""The compiled replay loop.

It makes exactly the decisions of a loop that computes every index in every round. The shortcuts,
and why each is exact, stand at the functions that take them.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from pipeline.core.jit import compiled, compiled_loop, inlined, prefetch
from pipeline.core.randomness import DRAWS, TIES, random_bits, stream_key
from pipeline.policies import gittins, indices, sequential
from pipeline.policies.moments import (
    Arm,
    Arms,
    Shared,
    forget,
    observe,
    observe_batch,
    relative,
    reward_varies,
)
from pipeline.policies.rule import DRAW, GITTINS, SEQUENTIAL, Clock, Rule
from pipeline.policies.sampling import t_bounds, t_ceiling
from pipeline.replays.rounds import tournament
from pipeline.replays.worlds.draws import Rows, draw_row, fill_units, row_key

# Far above the quantile's own error, so a padded multiplier is a true bound.
PADDING = 1e-8
# The work between two looks at the stop flag, in units times arms.
STRETCH = 2**24
WINDOW = 32  # rounds of Thompson sampling


class Workspace(NamedTuple):
    """Everything that the loop writes to while it plays one repeat."""

    arms: Arms
    shared: np.ndarray  # one record
    ceilings: np.ndarray  # a tournament tree
    losers: np.ndarray
    loser_ceilings: np.ndarray
    round_keys: np.ndarray  # of a window of draws
    variates: np.ndarray  # (arm, round of the window): their ceilings
    leaders: np.ndarray  # a tournament tree of arms, by their indices
    models: np.ndarray  # for the learnt prior
    rewards: np.ndarray  # one batch
    surrogates: np.ndarray
    choices: np.ndarray  # the arm of each round, or empty if nobody asks


class RoundTrace(NamedTuple):
    """What the loop leaves behind. The first axis is the repeat."""

    regret: np.ndarray  # (repeat, recorded round)
    pulls: np.ndarray  # (repeat, arm)
    late_pulls: np.ndarray  # (repeat, arm): those in the last tenth of the horizon
    means: np.ndarray  # (repeat, arm): the estimates at the end, less a constant
    constant: np.ndarray  # (repeat, arm): whether all of the arm's rewards were equal


@inlined
def pull(rule: Rule, rows: Rows, work: Workspace, k: int, t: int) -> None:
    k = np.uint64(k)  # type: ignore[assignment]
    arm, shared = work.arms[k], work.shared[0]
    if rule.batch_size == 1:
        row = np.uint64(arm.next_row)
        observe(arm, shared, relative(shared, rows.values[row, 0]), rows.values[row, 1], 1.0)
        arm.pulls += 1
        # Rows do not depend on the policy, so the next one can load while other arms are pulled.
        arm.next_row = draw_row(rows, k, arm.row_key, arm.pulls)
        prefetch(rows.values, arm.next_row)
    else:
        fill_units(rows, k, arm.row_key, arm.pulls * rule.batch_size, work.rewards, work.surrogates)
        observe_batch(arm, shared, work.rewards, work.surrogates, rule.averaged)
    if len(work.choices):
        work.choices[t - 1] = k


@inlined
def learn(rule: Rule, arms: Arms, shared: Shared, k: int) -> bool:
    """Renew the pulled arm's estimate alone, unless what the arms share moved: then say so."""
    if indices.share(rule, arms[k], shared):
        indices.estimate_all(rule, arms, shared)
        return True
    indices.estimate(rule, arms[k], shared)
    return False


@compiled
def play_in_turn(rule: Rule, rows: Rows, work: Workspace, t: int, last: int) -> None:
    """The initial pulls, and all of `uniform`."""
    k = (t - 1) % len(work.arms)
    for now in range(t, last + 1):
        pull(rule, rows, work, k, now)
        k = k + 1 if k + 1 < len(work.arms) else 0


@compiled
def play_sequential(rule: Rule, rows: Rows, work: Workspace, t: int, last: int) -> None:
    for now in range(t, last + 1):
        k = sequential.least_pulled(work.arms)
        pull(rule, rows, work, k, now)
        sequential.look_after_turn(rule, work.arms, work.shared[0], k)


@compiled
def play_thompson(
    rule: Rule, rows: Rows, work: Workspace, seed: int, repeat: int, t: int, last: int
) -> None:
    """Thompson sampling, which computes draws only where their bounds leave the winner open.

    A draw is a function of bits keyed by round and arm, so skipping one changes no other. A
    variate's ceiling falls as its arm learns, so those of a whole window are worked out at once.
    The most pulled arm goes first, because a high draw early rules out the most rivals.
    """
    arms, shared, keys = work.arms, work.shared[0], work.round_keys
    tie_key, draw_key = stream_key(seed, repeat, TIES), stream_key(seed, repeat, DRAWS)
    for first in range(t, last + 1, WINDOW):
        favourite = 0
        for i in range(WINDOW):
            keys[i] = random_bits(draw_key, first + i)
        for k in range(len(arms)):
            fill_ceilings(keys, k, arms[k].freedom, work.variates[k])
            favourite = k if arms[k].pulls > arms[favourite].pulls else favourite
        for i in range(min(WINDOW, last + 1 - first)):
            winner = drawn_arm(arms, work.variates[:, i], keys[i], favourite, tie_key, first + i)
            pull(rule, rows, work, winner, first + i)
            learn(rule, arms, shared, winner)


@inlined
def fill_ceilings(round_keys: np.ndarray, k: int, freedom: float, ceilings: np.ndarray) -> None:
    for i in range(len(round_keys)):
        ceilings[i] = t_ceiling(random_bits(round_keys[i], k), freedom)


@inlined
def drawn_arm(
    arms: Arms, ceilings: np.ndarray, round_key: int, favourite: int, tie_key: int, t: int
) -> int:
    winner = favourite
    least, most = draw_bounds(arms[winner], random_bits(round_key, winner))
    for k in range(len(arms)):
        arm = arms[k]
        if (arm.center + arm.width * ceilings[k] < least) | (k == favourite):
            continue
        low, high = draw_bounds(arm, random_bits(round_key, k))
        if low > most:
            winner, least, most = k, low, high
        elif not high < least:
            best = indices.posterior_draw(arms[winner], random_bits(round_key, winner))
            draw = indices.posterior_draw(arm, random_bits(round_key, k))
            if indices.beats(draw, k, best, winner, tie_key, t):
                winner, least, most = k, low, high
    return winner


@inlined
def draw_bounds(arm: Arm, bits: int) -> tuple[float, float]:
    low, high = t_bounds(bits, arm.freedom)
    return arm.center + arm.width * low, arm.center + arm.width * high


@inlined
def ceiling(rule: Rule, table: np.ndarray, arms: Arms, k: int, end_clock: Clock) -> float:
    """An index grows with the round, so its value at a window's end bounds it throughout."""
    limit = indices.multiplier(rule, table, arms[k].freedom, end_clock) * (1.0 + PADDING)
    return tournament.signed(arms[k].center + arms[k].width * limit, k)


@inlined
def floor(rule: Rule, table: np.ndarray, arms: Arms, k: int, start_clock: Clock) -> float:
    """And its value at the window's start is under it throughout."""
    limit = indices.multiplier(rule, table, arms[k].freedom, start_clock) * (1.0 - PADDING)
    return float(arms[k].center + arms[k].width * limit)


@inlined
def contest(
    rule: Rule, table: np.ndarray, work: Workspace, tie_key: int, t: int, challenger: float
) -> int:
    """Find round t's arm, and take it out of the tree.

    After the `challenger`'s arm, the rest are tried from the highest ceiling down. Once the next
    ceiling is under the best index, no arm that is left can win or tie.
    """
    tree, clock = work.ceilings, indices.clock_of(rule, table, t)
    best, winner, tried = -np.inf, 0, 0
    while True:
        k = tournament.signer(challenger)
        work.losers[tried], work.loser_ceilings[tried] = k, challenger
        tried += 1
        tournament.put(tree, k, -np.inf)
        index = indices.upper_bound(rule, table, work.arms[k], clock)
        if indices.beats(index, k, best, winner, tie_key, t):
            best, winner = index, k
        challenger = tree[1]
        if challenger < best or tried == len(work.arms):
            break
    for i in range(tried):
        if work.losers[i] != winner:
            tournament.put(tree, work.losers[i], work.loser_ceilings[i])
    return winner


@compiled
def play_ucb(
    rule: Rule,
    table: np.ndarray,
    rows: Rows,
    work: Workspace,
    seed: int,
    repeat: int,
    t: int,
    last: int,
) -> None:
    """Any upper-confidence policy, a window of rounds at a time.

    An arm is pulled again and again while its floor stays above every rival's ceiling. When it
    fails, the highest rival gets the same test, and only if that fails too are indices computed.
    A multiplier is smallest at unlimited degrees of freedom, which gives a cruder floor, so most
    rounds compute no quantile at all.
    """
    arms, shared, tree = work.arms, work.shared[0], work.ceilings
    tie_key = stream_key(seed, repeat, TIES)
    while t <= last:
        # Long windows renew ceilings less often, and short ones keep them tight.
        end = min(last, t + 4 + int(0.45 * sqrt(t)))
        clock, end_clock = indices.clock_of(rule, table, t), indices.clock_of(rule, table, end)
        least = indices.multiplier(rule, table, 1e18, clock) * (1.0 - PADDING)
        for k in range(len(arms)):
            tree[len(tree) // 2 + k] = ceiling(rule, table, arms, k, end_clock)
        tournament.rebuild(tree)
        outdated, bar = False, tree[1]
        while t <= end and not outdated:
            k = tournament.signer(bar)
            tournament.put(tree, k, -np.inf)
            if not floor(rule, table, arms, k, clock) > tree[1]:
                k = contest(rule, table, work, tie_key, t, bar)
            leader, bar = arms[k], tree[1]
            while True:
                pull(rule, rows, work, k, t)
                outdated = learn(rule, arms, shared, k)
                t += 1
                if t > end or outdated:
                    break
                if leader.center + leader.width * least > bar:
                    continue
                if not floor(rule, table, arms, k, clock) > bar:
                    tournament.put(tree, k, ceiling(rule, table, arms, k, end_clock))
                    break


@inlined
def match(arms: Arms, one: int, other: int, tie_key: int, t: int) -> int:
    """With one `t`, lots hold for the whole repeat, so a winner stands until an index moves."""
    wins = indices.beats(arms[one].index, one, arms[other].index, other, tie_key, t)
    return one if wins else other


@inlined
def play_all_matches(arms: Arms, tree: np.ndarray, tie_key: int, t: int) -> None:
    """Afterwards tree[1] is the arm with the highest index."""
    count = len(arms)
    for k in range(count):
        tree[count + k] = k
    for node in range(count - 1, 0, -1):
        tree[node] = match(arms, tree[2 * node], tree[2 * node + 1], tie_key, t)


@inlined
def play_matches_of(arms: Arms, tree: np.ndarray, k: int, tie_key: int, t: int) -> None:
    """The same, if only arm k's index has moved."""
    winner, node = k, len(arms) + k
    while node > 1:
        winner = match(arms, winner, tree[node ^ 1], tie_key, t)
        node >>= 1
        tree[node] = winner


@compiled
def play_gittins(
    rule: Rule, rows: Rows, work: Workspace, seed: int, repeat: int, t: int, last: int
) -> None:
    """Between refits only the pulled arm's index moves, so only its matches are played again."""
    arms, shared, tree = work.arms, work.shared[0], work.leaders
    tie_key = stream_key(seed, repeat, TIES)
    for now in range(t, last + 1):
        if gittins.is_due(shared, now):
            gittins.refit(rule, arms, shared, work.models, now)
            play_all_matches(arms, tree, tie_key, 0)
        leader = tree[1]
        pull(rule, rows, work, leader, now)
        gittins.renew(rule, arms[leader], shared)
        play_matches_of(arms, tree, leader, tie_key, 0)


@inlined
def start(rows: Rows, work: Workspace, offline_means: np.ndarray, seed: int, repeat: int) -> None:
    arms = work.arms
    forget(arms, work.shared[0])
    for k in range(len(arms)):
        arms[k].offline_mean = offline_means[k]
        arms[k].row_key = row_key(seed, repeat, k)
        arms[k].next_row = draw_row(rows, k, arms[k].row_key, 0)


@inlined
def record(
    rule: Rule,
    arms: Arms,
    gaps: np.ndarray,
    trace: RoundTrace,
    i: int,
    checkpoint: int,
    is_late: bool,
) -> None:
    regret = 0.0
    for k in range(len(arms)):
        regret += arms[k].pulls * gaps[k]
        if is_late:
            trace.late_pulls[i, k] = -arms[k].pulls
    trace.regret[i, checkpoint] = regret * rule.batch_size


@inlined
def finish(rule: Rule, arms: Arms, shared: Shared, trace: RoundTrace, i: int) -> None:
    for k in range(len(arms)):
        trace.pulls[i, k] = arms[k].pulls
        trace.late_pulls[i, k] += arms[k].pulls
        trace.means[i, k] = arms[k].reward_mean
        if rule.multiplier == GITTINS and rule.after:
            trace.means[i, k] = gittins.expected(rule, arms[k], shared)
        trace.constant[i, k] = not reward_varies(arms[k])


@compiled_loop
def play_repeats(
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
) -> None:
    """Play a repeat for each row of `offline_means`, and record the regret after `rounds`."""
    arms, shared = work.arms, work.shared[0]
    initial_rounds = rule.initial_pulls * len(arms)
    stretch = 1 + STRETCH // (rule.batch_size + len(arms))
    for i in range(len(offline_means)):
        repeat = first_repeat + i
        start(rows, work, offline_means[i], seed, repeat)
        t = 1
        for checkpoint in range(len(rounds)):
            while t <= rounds[checkpoint]:
                if stop[0]:
                    return
                last = min(rounds[checkpoint], t + stretch)
                if t == initial_rounds + 1 and rule.multiplier != GITTINS:
                    indices.start_estimating(rule, arms, shared)
                if t <= initial_rounds:
                    last = min(last, initial_rounds)
                    play_in_turn(rule, rows, work, t, last)
                elif rule.multiplier == DRAW:
                    play_thompson(rule, rows, work, seed, repeat, t, last)
                elif rule.multiplier == SEQUENTIAL:
                    play_sequential(rule, rows, work, t, last)
                elif rule.multiplier == GITTINS:
                    play_gittins(rule, rows, work, seed, repeat, t, last)
                else:
                    play_ucb(rule, table, rows, work, seed, repeat, t, last)
                t = last + 1
            record(rule, arms, gaps, trace, i, checkpoint, rounds[checkpoint] == late_from)
        finish(rule, arms, shared, trace, i)
