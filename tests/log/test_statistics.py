"""Sums and sums of squares stand for their units, in any unit of reward."""

import numpy as np
import polars as pl
import pytest
from scipy.special import gammaincinv, ndtri

import pipeline
from pipeline.log.columns import Columns
from pipeline.log.statistics import as_rewards, moments
from tests.log.tables import rows, settings, table

ROLES = {"arm": "arm", "reward": "sum", "trials": "n", "squares": "squares"}


def moments_of(columns, **options):
    log = table(columns)
    found = moments(Columns(log), settings(**options), log.column("y"), log.column("n"))
    return rows(log.frame.select(**found), "count", "reward", "variance")


def test_a_standard_deviation_becomes_the_variance_among_the_rows_own_units():
    stated = {"n": [4, 2, 1, 0, 5], "y": 7, "sd": [4, 3, None, 1, 0]}
    assert [row[2] for row in moments_of(stated, count="n", sd="sd")] == [12, 4.5, 0, 0, 0]
    with pytest.raises(pipeline.InputError, match="is no standard deviation"):
        moments_of(stated | {"sd": -0.1}, count="n", sd="sd")


def test_sums_become_a_mean_and_a_variance():
    sums = {"n": [4, 1, 0], "y": [12, 3, 0], "sq": [56, 9, 0]}
    assert moments_of(sums, trials="n", squares="sq") == [(4, 3, 5), (1, 3, 0), (0, 0, 0)]


def test_squares_may_fall_short_by_a_thousandth_as_when_rounded():
    sums = {"n": [10], "y": [100]}
    assert moments_of(sums | {"sq": 999.1}, trials="n", squares="sq") == [(10, 10, 0)]
    with pytest.raises(pipeline.InputError, match="too small for a sum of squares"):
        moments_of(sums | {"sq": 998.9}, trials="n", squares="sq")


def drawn(*stated):
    """From the count, mean and variance of each row."""
    names = dict.fromkeys(["count", "reward", "variance"], float)
    found, note = as_rewards(pl.LazyFrame(stated, names, orient="row").with_row_index())
    return found.collect(), note


def test_variances_of_zeros_and_ones_give_those():
    found, note = drawn((10, 0.2, 0.16), (0, 5, 5), (1, 1, 0), (3, None, None))
    expected = [(0, 8, 0), (0, 2, 1), (2, 1, 1), (3, 3, None)]
    assert found.rows() == expected and "0 or 1" in note


@pytest.mark.parametrize(
    ("stated", "shape"),
    [
        ([(10, 0.2, 0.163)], "0 or 1"),
        ([(10, 0.2, 0.164)], "gamma"),
        ([(1000, 0.2000005, 0.16)], "0 or 1"),
        ([(1000, 0.200002, 0.16)], "gamma"),
        ([(10, 0.5, 0.5), (10, 0, 0), (10, -1, 0)], "gamma"),
        ([(10, 5, 2), (10, 0, 0.5)], "normally"),
    ],
)
def test_the_shape_goes_by_the_means_and_variances(stated, shape):
    assert shape in drawn(*stated)[1]


@pytest.mark.parametrize("mean", [3, 0.001, -3])
def test_each_row_keeps_its_count_mean_and_variance(mean):
    stated = [(2, mean, 4), (7, mean, 0.1), (10**9, mean, 900), (50, mean, 0), (1, mean, 0)]
    found, _ = drawn(*stated)
    for (number,), part in found.group_by("index"):
        counts, rewards = part["count"].to_numpy(), part["reward"].to_numpy()
        variance = np.average((rewards - mean) ** 2, weights=counts)
        kept = counts.sum(), np.average(rewards, weights=counts), variance
        assert kept == pytest.approx(stated[number]) and not (counts % 1).any()
    assert found["index"].n_unique() == 5


@pytest.mark.parametrize(
    ("mean", "variance", "quantiles"),
    [
        (6, 12, lambda shares: 2 * gammaincinv(3, shares)),
        (2.5, 5, lambda shares: 2 * gammaincinv(1.25, shares)),
        (-1, 4, lambda shares: 2 * ndtri(shares) - 1),
    ],
)
def test_the_rewards_are_the_means_of_strata_that_are_finer_in_the_tail(mean, variance, quantiles):
    found, _ = drawn((10_000, mean, variance))
    counts = found["count"].cast(int).to_numpy()
    assert [*counts] == [200, 800, 1500, 2500, 2500, 1500, 600, 250, 100, 35, 11, 3, 1]
    units = quantiles((np.arange(10_000) + 0.5) / 10_000)
    means = np.add.reduceat(units, counts.cumsum() - counts) / counts
    assert found["reward"].to_numpy() - mean == pytest.approx(means - mean, rel=0.06)


@pytest.mark.parametrize("scale", [0.01, 100])
def test_totals_give_the_mean_and_the_error_of_their_units(scale):
    rewards = scale * np.tile([1.0, 3.0], 200)
    whole = (len(rewards), rewards.sum(), rewards @ rewards)
    rows = [("a", *whole), ("b", *whole), ("b", 0, 0.0, 0.0)]
    log = pl.DataFrame(rows, ["arm", "n", "sum", "squares"], orient="row")
    for arm in pipeline.check(log, **ROLES).summary["arms"]:
        assert arm["mean"] == pytest.approx(2 * scale)
        assert arm["mean_se"] == pytest.approx(scale / 20, rel=0.01)


def test_squares_around_the_mean_are_refused():
    log = pl.DataFrame({"arm": ["a", "b"], "n": 400, "sum": 1200.0, "squares": 2800.0})
    with pytest.raises(pipeline.InputError, match="too small for a sum of squares"):
        pipeline.check(log, **ROLES)


@pytest.mark.parametrize("spends", [[30], [30, 3], [80, 20, 45], range(5, 105)], ids=range(4))
def test_rare_rewards_lie_beside_exact_zeros(spends):
    rewards = np.append(spends, np.zeros(10_000 - len(spends)))
    found, _ = drawn((10_000, rewards.mean(), round(rewards.var(), 3)))
    paid = found.filter(pl.col("reward") != 0)
    assert 0.8 <= paid["count"].sum() / len(spends) <= 1.5 and paid["reward"].min() > 1
    assert (found["count"] * found["reward"]).sum() == pytest.approx(sum(spends))


def test_totals_of_rare_purchases_are_replayed_as_their_rows_are():
    random, arm = np.random.default_rng(0), np.arange(60_000) % 3
    spend = (random.random(len(arm)) < 0.01 * (1 + 0.3 * arm)) * random.gamma(4, 20, len(arm))
    log = pl.DataFrame({"arm": arm, "y": spend})
    sums = log.group_by("arm").agg(n=pl.len(), sum=pl.sum("y"), squares=(pl.col("y") ** 2).sum())
    options = {"policies": ["t-ucb", "thompson"], "repeats": 300, "resamples": 0}
    of_rows = pipeline.replay(log, arm="arm", reward="y", **options).policies["regret"]
    of_sums = pipeline.replay(sums, **ROLES, **options).policies["regret"]
    assert [*of_sums] == pytest.approx([*of_rows], rel=0.25)
