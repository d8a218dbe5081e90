"""What every policy in the catalogue must do."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline import Bandit
from pipeline.core.pools import pools_of
from pipeline.policies.regret import POLICIES
from pipeline.replays.compute.blocks import Run, play_block
from pipeline.replays.rounds.scenario import Rounds
from tests.replays.support import choices_of, random_pools, streams_of

every_policy = pytest.mark.parametrize("policy", POLICIES)
every_batch = pytest.mark.parametrize(("batch", "rule"), [(1, "units"), (4, "units"), (4, "means")])


def regret(pools, policy, scenario=Rounds(400), repeats=40):  # noqa: B008
    return play_block(pools, Run(scenario, (policy,), range(repeats)))[policy].loss


@pytest.mark.parametrize("policy", [name for name in POLICIES if POLICIES[name].live])
@pytest.mark.parametrize("kind", ["gaussian", "binary"])
@every_batch
def test_the_live_bandit_decides_as_the_engine_does(policy, kind, batch, rule):
    """The Bandit computes every index in every round, so this also checks the loop's shortcuts."""
    pools, scenario = random_pools(kind, arms=6), Rounds(700, batch, rule, seed=5)
    offline = {k: pools.offline.scores_of(k) for k in range(6)}
    bandit = Bandit(policy, offline, batch, seed=5, batch_rule=rule, horizon=700)
    batches = [iter(stream.reshape(-1, batch, 2)) for stream in streams_of(pools, scenario)]
    for t, arm in enumerate(choices_of(pools, scenario, policy)):
        if t % 97 == 0:
            bandit = Bandit.from_json(bandit.to_json())
        assert bandit.select() == arm, f"round {t + 1}"
        bandit.update(arm, *next(batches[arm]).T)


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy", ["ucb", "mla-ucb", "mla-ucb-tight", "mla-thompson", "mla-gittins"]
)
def test_the_shortcuts_are_exact_over_many_arms_and_rounds(policy):
    pools, scenario = random_pools("skewed", arms=33), Rounds(15_000)
    bandit = Bandit(
        policy, {k: pools.offline.scores_of(k) for k in range(33)}, seed=0, horizon=15_000
    )
    units = [iter(stream) for stream in streams_of(pools, scenario)]
    for arm in choices_of(pools, scenario, policy):
        assert bandit.select() == arm
        bandit.update(arm, *next(units[arm]))


@every_policy
@every_batch
def test_regret_is_the_sum_of_gaps_over_units(policy, batch, rule):
    pools, scenario = random_pools(), Rounds(200, batch, rule, seed=1)
    expected = batch * pools.truth.gap[choices_of(pools, scenario, policy)].sum()
    assert regret(pools, policy, scenario)[0] == pytest.approx(expected)


@pytest.mark.parametrize("policy", [name for name in POLICIES if POLICIES[name].learns])
@every_batch
def test_a_learner_beats_an_even_split(policy, batch, rule):
    pools, scenario = random_pools(offline=2000), Rounds(1000, batch, rule, seed=0)
    assert regret(pools, policy, scenario).mean() < regret(pools, "uniform", scenario).mean() / 2


@every_policy
def test_other_policies_in_the_run_change_nothing(policy):
    together = play_block(random_pools(), Run(Rounds(400), tuple(POLICIES), range(40)))
    assert (together[policy].loss == regret(random_pools(), policy)).all()


@every_policy
def test_rewards_near_a_billion_give_the_same_regret(policy):
    pools = random_pools()
    near_zero = replace(pools, values=(pools.values * 2**20).round() / 2**20)
    far = replace(pools, values=near_zero.values + np.array([1e9, 0]))
    assert (regret(far, policy) == regret(near_zero, policy)).all()


@every_policy
@every_batch
def test_constant_data_give_finite_regret_and_fair_ties(policy, batch, rule):
    pools = pools_of([np.ones(9)] * 3, [np.ones(9)] * 3, [np.ones(9)] * 3)
    outcome = play_block(pools, Run(Rounds(300, batch, rule, seed=0), (policy,), range(20)))[policy]
    assert not outcome.loss.any()
    assert outcome.sums["pulls"] / 6000 == pytest.approx(1 / 3, abs=0.03)


@pytest.mark.parametrize(
    "policy", ["t-ucb", "thompson", "mla-ucb-tight", "mla-thompson", "gittins"]
)
def test_the_own_policies_do_not_freeze_where_ucb_does(policy):
    run = Run(Rounds(1500), ("ucb", policy), range(300))
    random = np.random.default_rng(0)
    rewards = [1.0 * (random.random(2000) < mean) for mean in (0.3, 0.45)]
    scores = [random.random(2000) for _ in rewards]
    outcomes = play_block(pools_of(rewards, scores, scores), run)
    frozen = [outcome.each["frozen"].mean() for outcome in outcomes.values()]
    assert frozen[0] > 0.05
    assert frozen[1] == 0
