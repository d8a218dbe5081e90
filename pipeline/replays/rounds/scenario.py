"""The Python side of the compiled loop."""

import numpy as np

from pipeline.core.pools import Pools
from pipeline.policies.catalog import record_of
from pipeline.policies.learnt_prior import new_models
from pipeline.policies.moments import SHARED
from pipeline.policies.quantiles import quantile_table
from pipeline.policies.records import Family
from pipeline.policies.regret import POLICIES
from pipeline.policies.rule import Rule
from pipeline.replays.rounds.loop import WINDOW, RoundTrace, Workspace, play_repeats
from pipeline.replays.rounds.own_policy import play_custom
from pipeline.replays.rounds.schedule import Schedule, new_record
from pipeline.replays.rounds.strides import stride_repeats, sums_for
from pipeline.replays.rounds.tournament import new_tree
from pipeline.replays.scenario import Outcome, regret_outcome
from pipeline.replays.worlds.draws import rows_of


class Rounds(Schedule):
    def play(
        self, pools: Pools, policies: tuple[str, ...], repeats: range, stop: np.ndarray
    ) -> list[Outcome]:
        means, outcomes = self.offline_means(pools, policies, repeats), []
        for name in policies:
            if name in POLICIES:
                rule = self.rule(name, self.horizon, self.batch_size, self.batch_rule)
                trace = play(pools, self, rule, repeats, means, stop)
            else:
                trace = play_custom(pools, self, name, repeats)
            outcomes.append(_condensed(trace, pools, self.after, record_of(name).family))
        return outcomes


def _condensed(trace: RoundTrace, pools: Pools, after: int, family: Family) -> Outcome:
    best = pools.truth.gap == 0
    # A repeat ends on its most pulled arm of the last tenth. Among arms that are level, as in an
    # even split, that is the one with the best sample mean: the arm that a team would ship.
    level = trace.late_pulls >= np.maximum(trace.late_pulls.max(axis=1, keepdims=True) - 1, 1)
    # An even split's last tenth may be too short to reach every arm.
    level |= (np.ptp(trace.pulls, axis=1, keepdims=True) <= 1) & (trace.pulls > 0)
    if family is Family.SEQUENTIAL_TEST:  # whose arms are level only to within a stride
        level |= trace.late_pulls > 0
    if after and family is Family.HORIZON_AWARE:
        # It explores to the end for those who come after, and then takes its best estimate.
        level = trace.pulls > 0
    final_arm = np.where(level, trace.means, -np.inf).argmax(axis=1)
    dropped = trace.constant & (trace.late_pulls == 0) & (trace.pulls > 0)
    outcome = regret_outcome(trace.regret, trace.pulls, final_arm, pools.truth.gap, after)
    # It dropped the best arm, having seen no variance there.
    outcome.each["frozen"] = (dropped & (pools.truth.variance > 0))[:, best].all(axis=1)
    return outcome


def play(
    pools: Pools,
    scenario: Rounds,
    rule: Rule,
    repeats: range,
    offline_means: np.ndarray,
    stop: np.ndarray | None = None,
    choices: np.ndarray | None = None,
) -> RoundTrace:
    """Setting stop[0] ends the loop early. `choices` receives the last repeat's arms by round."""
    count = len(pools.labels)
    work = Workspace(
        arms=scenario.new_arms(pools, rule.units_per_observation),
        shared=np.zeros(1, SHARED),
        ceilings=new_tree(count),
        losers=np.empty(count, np.int64),
        loser_ceilings=np.empty(count),
        round_keys=np.empty(WINDOW, np.int64),
        variates=np.empty((count, WINDOW)),
        leaders=np.zeros(2 * count, np.int64),
        models=new_models(),
        rewards=np.empty(rule.batch_size),
        surrogates=np.empty(rule.batch_size),
        choices=np.empty(0, np.int64) if choices is None else choices,
    )
    trace = new_record(len(repeats), count, scenario)
    arguments = (
        rule,
        quantile_table(),
        rows_of(pools),
        pools.truth.gap,
        offline_means,
        scenario.checkpoints,
        scenario.late_from,
        scenario.seed,
        repeats.start,
        work,
        trace,
        np.zeros(1, np.int64) if stop is None else stop,
    )
    if scenario.decisions:
        stride_repeats(*arguments, sums_for(pools, rule.batch_size))
    else:
        play_repeats(*arguments)
    return trace
