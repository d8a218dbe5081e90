"""A user's log is replayed at its own size, in strides that agree with single units."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

import pipeline
from pipeline.core.pools import pools_of
from pipeline.policies.moments import ARM
from pipeline.policies.regret import POLICIES
from pipeline.policies.sampling import rough_normal
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.rounds.strides import decisions_in, odds_against, stride_of
from pipeline.replays.worlds.offline_samples import Offline
from pipeline.replays.worlds.strata import normal
from tests.logs import long_log

FEW = {"repeats": 40, "resamples": 20, "sweep": False}
LARGE = pl.DataFrame({"arm": [*"abc"], "y": [20_000, 21_000, 20_200], "n": 500_000})
TOTALS = {"arm": "arm", "reward": "y", "trials": "n"}


def arm_with(**fields):
    (arm,) = np.zeros(1, ARM).view(np.recarray)
    for name, value in fields.items():
        arm[name] = value
    return arm


def test_a_stride_ends_on_a_count_with_six_binary_digits():
    counts = [0, 63, 64, 65, 127, 128, 1000, 2**40]
    assert [stride_of(arm_with(pulls=n)) for n in counts] == [1, 1, 2, 1, 1, 4, 8, 2**35]


@pytest.mark.parametrize(("gap", "freedom"), [(0, 50), (1, 50), (4, 500), (6, 8), (5, 3)])
def test_the_odds_of_a_draw_are_those_of_students_t(gap, freedom):
    arm, leader = arm_with(width=1, freedom=freedom), arm_with(center=gap, width=1e-3, freedom=1e6)
    chance = stats.t.sf(gap, freedom)
    assert odds_against(arm, leader) == pytest.approx(chance / (1 - chance), rel=0.15)


def world(kind):
    random = np.random.default_rng(0)
    scores = random.normal(size=(3, 20_000))
    rewards = 0.6 * scores + 0.8 * random.normal(size=scores.shape) + [[0], [0.12], [0.2]]
    if kind == "revenue":
        rewards = (rewards > 1.5) * random.lognormal(size=scores.shape)
    return pools_of([*rewards], [*scores], [*scores])


def regrets(scenario, pools, policy, repeats):
    (outcome,) = scenario.play(pools, (policy,), range(repeats), np.zeros(1, np.int64))
    assert outcome.sums["pulls"].sum() == repeats * scenario.horizon
    return outcome.loss


@pytest.mark.parametrize("policy", sorted(set(POLICIES) - {"ab-test"}))
@pytest.mark.parametrize(
    ("kind", "batch"),
    [("Gaussian", (1,)), ("revenue", (1,)), ("Gaussian", (5, "means")), ("revenue", (5, "units"))],
)
def test_every_policy_loses_about_as_much_as_it_does_unit_by_unit(policy, kind, batch):
    pools, horizon = world(kind), 12_000 // batch[0]
    exact = Rounds(horizon, *batch, offline=Offline("population", 20_000))
    strides = replace(exact, decisions=decisions_in(horizon, 3))
    ours, theirs = (regrets(each, pools, policy, 120) for each in (strides, exact))
    error = np.hypot(ours.std(), theirs.std()) / 120**0.5
    assert abs(ours.mean() - theirs.mean()) <= 0.04 * theirs.mean() + 3 * error


def test_a_large_test_is_replayed_at_its_own_size_and_says_so():
    result = pipeline.replay(LARGE, **TOTALS, repeats=200, resamples=20)
    saving = result.table.filter(policy="gittins")["reduction"].item()
    assert result.verdict.startswith("Run gittins") and saving == pytest.approx(0.6, abs=0.12)
    assert "over 1,500,000 units, as many as the log has" in result.verdict
    assert "--horizon 1500000" in str(result.summary["verdict"]["points"])
    assert result.curves["round"].max() == result.summary["settings"]["horizon"] == 1_500_000


def test_a_given_horizon_is_played_unit_by_unit_and_set_beside_the_logs_size():
    result = pipeline.replay(LARGE, **TOTALS, **FEW, horizon=6000, policies=["gittins", "uniform"])
    assert "over 6,000 units, and the log has 1,500,000" in result.verdict
    assert not result.summary["in_strides"]


@pytest.mark.parametrize(
    ("log", "options", "horizon"),
    [
        (long_log(900), {}, 5000),
        (long_log(8000), {}, 8000),
        (long_log(60_000), {"batch_size": 10}, 6000),
        (
            long_log(24_000).with_columns(user=pl.int_range(pl.len()).over("variant")),
            {"unit": "user"},
            8000,
        ),
        (
            long_log(24_000)
            .with_columns(user=pl.int_range(pl.len()).over("variant"))
            .sample(fraction=0.85, seed=0),
            {"unit": "user"},
            8000,
        ),
        (long_log(24_000), {"arm_count": 2, "draws": 3}, 16_000),
    ],
)
def test_the_default_horizon_is_the_logs_units_and_no_less_than_it_was(log, options, horizon):
    options |= {"arm": "variant", "reward": "spend", "policies": ["gittins", "uniform"]}
    found = pipeline.replay(log, **options, **FEW).summary["settings"]["horizon"]
    assert found == pytest.approx(horizon, rel=0.01)


def test_the_longest_runs_get_fewer_repeats_unless_those_are_set():
    log = pl.DataFrame({"arm": range(40), "y": range(1000, 1400, 10), "n": 100_000})
    options = TOTALS | {"policies": "gittins", "resamples": 0}
    usual, own = (pipeline.replay(log, **options, **more) for more in ({}, {"repeats": 300}))
    assert (len(usual.repeats), usual.summary["settings"]["repeats"]) == (200, 200)
    assert len(own.repeats) == 300


def test_only_the_policies_that_the_report_plots_are_swept():
    options = {"arm": "variant", "reward": "spend", "surrogate": "predicted", "horizon": 300}
    result = pipeline.replay(long_log(), **options, repeats=40, resamples=0)
    assert set(result.sweep["policy"]) == {"mla-ucb", "mla-gittins"}


def test_a_rough_normal_has_the_moments_of_a_true_one():
    all_bits = np.random.default_rng(0).integers(-(2**63), 2**63, 20_000).tolist()
    rough, true = (np.array([*map(f, all_bits)]) for f in (rough_normal, normal))
    assert np.abs(rough - true).max() < 0.1 and rough.var() == pytest.approx(true.var(), rel=2e-3)


def test_the_headline_says_that_a_unit_which_returns_counts_each_time():
    log = long_log(9000).with_columns(user=pl.format("{}{}", "variant", pl.int_range(9000) % 500))
    roles = {
        "arm": "variant",
        "reward": "spend",
        "unit": "user",
        "policies": ["gittins", "uniform"],
    }
    again = "as many as the log has. One that returns counts each time."
    assert again in pipeline.replay(log, **roles, **FEW).verdict
    assert again not in pipeline.replay(log, **roles, **FEW, per_unit="mean", horizon=1500).verdict


@pytest.mark.parametrize(("size", "in_strides"), [(100, False), (1000, True), (10**6, True)])
def test_large_batches_are_played_in_strides_however_few_they_are(size, in_strides):
    log, options = LARGE.with_columns(n=100_000), {"policies": "t-ucb", "resamples": 0}
    summary = pipeline.replay(log, **TOTALS, **options, repeats=40, batch_size=size).summary
    assert (summary["settings"]["horizon"], summary["in_strides"]) == (5000, in_strides)


def test_the_periods_that_a_large_batch_points_to_can_be_replayed():
    log, options = LARGE.with_columns(n=10**7), {"policies": "t-ucb", "batch_size": 100}
    assert "--periods 20000 " in str(pipeline.replay(log, **TOTALS, **FEW, **options).warnings)


def test_draws_say_that_they_are_played_in_strides():
    options = {"arm": "variant", "reward": "spend", "arm_count": 2, "draws": 3}
    summary = pipeline.replay(long_log(24_000), **options, **FEW).summary
    assert summary["in_strides"] and "in strides" in str(summary["verdict"]["points"])


@pytest.mark.parametrize("rates", [(0.1, 0.107, 0.117), (0.117, 0.107, 0.1)])
def test_a_sequential_test_ends_on_the_best_of_the_arms_that_it_has_left(rates):
    rewards = [1.0 * (np.arange(1000) < 1000 * rate) for rate in rates]
    pools = pools_of(rewards, rewards)
    strides = Rounds(30_000, decisions=decisions_in(30_000, 3))
    (outcome,) = strides.play(pools, ("ab-sequential",), range(200), np.zeros(1, np.int64))
    assert outcome.each["wrong_arm"].mean() < 0.08  # 0.03 unit by unit


def test_a_lift_too_small_to_write_gives_way_to_the_regret():
    log = pl.DataFrame({"arm": [*"ab"], "y": [250_000, 2_500_000], "n": 25_000_000})
    result = pipeline.replay(log, **TOTALS, repeats=200, resamples=20, policies="t-ucb,thompson")
    assert result.verdict.startswith("Run thompson: it has ")
    assert "0.000% more" not in repr(result)
