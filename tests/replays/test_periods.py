"""Periods, against a version that draws every unit, and against truths that are known."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

import pipeline
from pipeline import Bandit
from pipeline.core.pools import pools_of
from pipeline.core.randomness import TIES, random_bits, random_share, stream_key
from pipeline.policies.levels import CELL
from pipeline.replays.choosing.scenario import Choosing
from pipeline.replays.compute.blocks import Run, play_block
from pipeline.replays.compute.saved_blocks import SavedBlocks
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.periods.drift import with_calendar
from pipeline.replays.periods.scenario import Periods
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.draws import fill_units, row_key, rows_of
from pipeline.replays.worlds.strata import binomial, draw_cell, strata_of
from tests.log.test_logs import ROW, check
from tests.log.test_shapes import daily_totals
from tests.logs import LONG, by, long_log
from tests.replays.support import random_pools

LEARNERS = ["ucb", "mla-ucb", "thompson", "mla-thompson", "gittins", "mla-gittins"]
LEARNERS += ["ab-sequential", "mla-ab-sequential"]


def played(pools, scenario, policy, repeats=400):
    return play_block(pools, Run(scenario, (policy,), range(repeats)))[policy]


@pytest.mark.parametrize("policy", LEARNERS)
@pytest.mark.parametrize(("kind", "delay", "after"), [("gaussian", 0, 0), ("binary", 2, 900)])
def test_a_live_bandit_that_is_given_every_unit_sets_the_same_shares(policy, kind, delay, after):
    pools = random_pools(kind)
    scenario = Periods(9, 120.0, 0.02, delay, seed=3, curve=True, after=after)
    offline = {k: pools.offline.scores_of(k) for k in range(4)}
    bandit, served, regret = (
        Bandit(policy, offline, floor=0.02, horizon=9 * 120, after=after),
        [],
        0.0,
    )
    outcome = played(pools, scenario, policy, repeats=1)
    for period in range(9):
        if period > delay:
            bandit.update_period(served.pop(0))
        bandit = Bandit.from_json(bandit.to_json())
        waiting = {k: [x for units in served for x in units[k][1]] for k in range(4)}
        shares = [*bandit.shares(traffic=120, waiting=waiting).values()]
        assert shares == pytest.approx(outcome.sums["shares"][period], abs=1e-6)
        ends = np.floor(120 * np.cumsum(shares) + random_share(stream_key(3, 0, TIES), period))
        served.append({})
        for k, size in enumerate(np.diff([0, *ends[:-1], 120]).astype(int)):
            served[-1][k] = tuple(np.empty((2, size)))
            fill_units(rows_of(pools), k, random_bits(row_key(3, 0, k), period), 0, *served[-1][k])
            regret += size * pools.truth.gap[k]
    assert outcome.sums["curve"][-1] == pytest.approx(regret)


def one_period(policy, means, sizes, **options):
    bandit, random = Bandit(policy, arms=range(len(means)), **options), np.random.default_rng(0)
    rewards = [
        m + stats.zscore(random.normal(size=n), ddof=1) for m, n in zip(means, sizes, strict=True)
    ]
    bandit.update_period(dict(enumerate(rewards)))
    return bandit


def test_thompsons_share_is_the_chance_of_being_best_above_the_floor():
    means, sizes = np.array([0, 0.05, -0.1, -2]), np.array([200, 100_000, 60, 200])
    draws = means + np.random.default_rng(1).standard_t(sizes - 1, (400_000, 4)) / np.sqrt(sizes)
    chances = np.bincount(draws.argmax(axis=1), minlength=4) / len(draws)
    shares = one_period("thompson", means, sizes, floor=0.05).shares()
    assert [*shares.values()] == pytest.approx(0.05 + 0.8 * chances, abs=0.012)


def test_ucb_fills_a_period_unit_by_unit():
    means, given = np.array([0, 0.1, 0.2]), np.zeros(3)
    multiplier = np.sqrt(100 * np.expm1(2 * np.log(1300) / 98))
    for _ in range(1000):
        given[np.argmax(means + multiplier / np.sqrt(100 + given))] += 1
    shares = one_period("ucb", means, [100] * 3, floor=0).shares(traffic=1000)
    assert [*shares.values()] == pytest.approx(given / 1000, abs=0.003)


def test_a_level_that_a_period_gives_all_arms_changes_no_share():
    def shares(rise):
        bandit, random = Bandit("thompson", arms=[0, 1, 2]), np.random.default_rng(0)
        for period, sizes in enumerate([(50, 50, 50), (130, 10, 10), (5, 140, 5)]):
            bandit.update_period(
                {k: random.normal(rise * period, 1, n) for k, n in enumerate(sizes)}
            )
        return [*bandit.shares().values()]

    assert shares(rise=5) == pytest.approx(shares(rise=0))


def test_arms_that_were_never_compared_are_not_trusted():
    bandit, random = Bandit("thompson", arms=[0, 1, 2]), np.random.default_rng(0)
    bandit.update_period({0: random.normal(1, 1, 5000)})
    bandit.update_period({1: random.normal(0.5, 1, 5000), 2: random.normal(0, 1, 5000)})
    for _ in range(5):
        sizes = bandit.shares().items()
        bandit.update_period({k: random.normal(1 - k / 2, 1, int(1000 * s)) for k, s in sizes})
    assert bandit.shares()[0] > 0.9


def test_the_best_arm_allows_for_when_it_had_the_traffic(cli):
    early, first = pl.col("day") < 7, pl.col("variant") == 0
    log = pl.select(day=pl.int_range(28) // 2, variant=pl.int_range(28) % 2)
    log = log.with_columns(n=pl.when(early == first).then(9000).otherwise(1000))
    log = log.with_columns(spend=pl.col("n") * (4 + 6 * early + pl.col("variant")) // 100)
    arms = check(cli, log, "--trials n --time day --period day")["arms"]
    assert [arm["mean"] for arm in arms] == pytest.approx([0.094, 0.056])
    assert [arm["calendar_mean"] for arm in arms] == pytest.approx([0.07, 0.08], abs=5e-4)
    assert [arm["best"] for arm in arms] == [False, True]


def test_a_list_of_two_numbers_is_two_rewards_and_a_list_of_two_lists_is_a_pair():
    listed, paired = (Bandit("mla-thompson", offline={0: [0, 1], 1: [1, 2]}) for _ in range(2))
    with pytest.raises(ValueError, match="needs the surrogate"):
        listed.update_period({0: [1.0, 0.0]})
    listed.update_period({0: [[1.0, 0.0], [0.7, 0.2]]})
    paired.update_period({0: ([1.0, 0.0], [0.7, 0.2])})
    assert listed.to_json() == paired.to_json()


def test_a_bad_period_changes_nothing():
    bandit = one_period("thompson", [0, 1], [9, 9])
    before = bandit.to_json()
    for bad in ({0: [1.0], 7: [1.0]}, {0: [1.0], 1: [np.nan]}, {0: ([1.0], [1.0, 2.0])}, [1.0]):
        with pytest.raises(ValueError):
            bandit.update_period(bad)
    assert bandit.to_json() == before


@pytest.mark.parametrize(
    ("trials", "chance"), [(1e7, 1e-7), (200, 0.09), (200, 0.12), (1e7, 0.9999)]
)
def test_binomial_draws(trials, chance):
    draws = np.array([binomial(float(trials), chance, random_bits(1, i)) for i in range(20_000)])
    points = np.unique(draws)
    found = np.searchsorted(np.sort(draws), points, "right") / len(draws)
    assert np.abs(found - stats.binom.cdf(points, trials, chance)).max() < 0.012


@pytest.mark.parametrize("kind", ["rare", "heavy"])
def test_strata_give_the_sums_that_drawing_every_unit_gives(kind):
    random, size = np.random.default_rng(0), 5000
    x = random.normal(size=50_000)
    y = (
        1.0 * (x >= np.sort(x)[-5])
        if kind == "rare"
        else np.exp(x + 2 * random.normal(size=len(x)))
    )
    strata, cells = strata_of(pools_of([y], [x]))[0], np.zeros(2000, CELL)
    for i, cell in enumerate(cells):
        draw_cell(strata, float(size), random_bits(0, i), cell)
    rows = random.integers(len(y), size=(len(cells), size))
    literal = {"reward_mean": y[rows].mean(1), "surrogate_mean": x[rows].mean(1)}
    literal["reward_squares"] = y[rows].var(1) * size
    for name, values in literal.items():
        assert stats.ks_2samp(cells[name].round(6), values.round(6)).statistic < 0.05, name


def dated(trend=0.0, crossing=0.0, seed=0):
    random, periods = np.random.default_rng(seed), np.tile(np.arange(3000) // 300, 3)
    rise = (periods / 9 - 0.5).reshape(3, -1)
    levels = (
        np.array([[0.0], [0.1], [0.2]]) + (trend + crossing * np.array([[1], [0], [-1]])) * rise
    )
    rewards = levels + random.standard_normal(rise.shape)
    return replace(pools_of(list(rewards), list(0 * rewards)), periods=periods)


def test_only_drift_beyond_chance_is_kept():
    assert [with_calendar(dated(seed=s)).calendar.drift for s in range(40)].count("none") >= 39
    shared = with_calendar(dated(trend=1)).calendar
    assert shared.drift == "shared"
    assert shared.offsets[:, 0] == pytest.approx(np.arange(10) / 9 - 0.5, abs=0.08)
    assert with_calendar(dated(crossing=1)).calendar.drift == "places"


def test_a_shared_trend_changes_neither_regret_nor_wrong_endings():
    scenario = Periods(10, 300.0, 0.01)
    flat, rising = (played(with_calendar(dated(t)), scenario, "thompson") for t in (0, 3))
    assert rising.loss.mean() == pytest.approx(flat.loss.mean(), rel=0.03)
    assert rising.each["wrong_arm"].mean() == pytest.approx(flat.each["wrong_arm"].mean(), abs=0.02)


def test_an_arm_that_was_served_alone_gets_no_credit_for_its_periods_level():
    random, bandit = np.random.default_rng(0), Bandit("thompson", arms=["a", "b", "c"])
    bandit.update_period({"a": random.normal(0, 1, 500), "b": random.normal(1, 1, 500)})
    bandit.update_period({"c": random.normal(100, 1, 500)})
    assert 0.05 < bandit.shares()["c"] < bandit.shares()["b"]


def test_an_ab_test_by_pencil():
    pools = pools_of([np.array([0.0, 0.1]), np.array([1.0, 1.1])], [np.zeros(2)] * 2)
    for delay, even_periods in ((0, 2), (1, 3), (3, 5)):
        outcome = played(pools, Periods(8, 100.0, 0.1, delay, test_periods=2), "ab-test", 5)
        assert outcome.loss == pytest.approx(50 * even_periods)
        assert not outcome.each["wrong_arm"].any()


def test_a_short_even_split_ends_on_its_best_sample_mean():
    pools = pools_of([np.full(2, float(k == 0)) for k in range(10)], [np.zeros(2)] * 10)
    assert not played(pools, Rounds(14, 5), "uniform", 5).each["wrong_arm"].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "policy"),
    [(Periods(6, 900.0, 0.01, 1), "mla-gittins"), (Choosing(0.2, 0.05, 9999), "mla-race")],
)
def test_threads_a_cluster_and_a_resumed_run_agree(tmp_path, scenario, policy):
    runs = [
        Run(replace(scenario, resample=r, curve=True), (policy,), range(300)) for r in (None, 1)
    ]
    saved, kept = SavedBlocks(tmp_path, "pools"), []
    expected = play_runs(random_pools(), runs, Workers(1, saved_blocks=saved))
    next(tmp_path.glob("*.npz")).unlink()
    resuming = Workers(2, saved_blocks=saved, on_resume=lambda count, total: kept.append(count))
    for workers in (resuming, Workers(1, scheduler="local")):
        np.testing.assert_equal(play_runs(random_pools(), runs, workers), expected)
    assert kept


def test_daily_totals_follow_their_calendar(tmp_path):
    log = daily_totals().with_columns(day=pl.date(2025, 1, 6) + pl.duration(days="day"))
    options = {"arm": "variant", "reward": "spend", "trials": "shown", "time": "day"}
    result = pipeline.replay(log, period="day", repeats=50, resamples=20, **options)
    summary = result.summary
    assert (summary["periods"]["units"], summary["periods"]["drift"]) == (
        log["shown"].sum(),
        "none",
    )
    assert "against the A/B test" in result.verdict
    even = log["shown"].sum() / 2 * np.ptp(result.arms["likely_mean"].to_numpy())
    assert by("policy", summary["policies"])["uniform"]["regret"] == pytest.approx(even, rel=0.01)
    assert "best length in hindsight" in result.write_report(tmp_path).read_text("utf-8")
    weekly = pipeline.replay(log, period="week", traffic=500, repeats=2, resamples=0, **options)
    assert (weekly.summary["settings"]["periods"], weekly.summary["periods"]["units"]) == (3, 1500)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--periods 9 --horizon 100", "--horizon is for rounds"),
        ("--periods 9 --floor 0.4", "more than all the traffic"),
        ("--periods 9 --delay 9", "no reward is known"),
        ("--periods 9 --traffic 3", "Set --traffic to 6"),
        ("--periods 9 --test-periods 10", "more than the 9 periods"),
        ("--periods 9 --goal choose", "is for periods"),
        ("--delay 1", "--delay needs --periods"),
        ("--period day", "--time"),
        ("--period day --time one", "one period"),
        ("--policy ab-test", "runs in periods"),
        ("--tolerance 1", "--goal choose"),
        ("--goal choose --policy ucb", "no strategy"),
        ("--goal choose --policy paired-race", "several arms"),
        ("--goal choose --budget 9", "Set --budget"),
    ],
)
def test_settings_that_contradict_each_other(cli, options, message):
    long_log().with_columns(one=0 * ROW).write_csv("log.csv")
    assert message in cli(f"replay {LONG} {options}").error


def test_periods_set_a_built_in_horizon_aside_and_large_batches_point_to_them(cli):
    quick = "--dataset example --repeats 4 --resamples 0 --no-sweep --no-report --json"
    assert cli(f"replay {quick} --periods 3").json["way"] == "periods"
    batches = cli(f"replay {quick} --horizon 14 --batch-size 1000").json
    assert "--periods 14 --traffic 1000" in batches["warnings"][-1]
