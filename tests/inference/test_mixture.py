"""The posterior of one log's means, against a plain simulation of its model."""

import numpy as np
import pytest
from scipy import stats

from pipeline.inference.heterogeneity import Evidence
from pipeline.inference.shrinkage import mixture
from pipeline.inference.shrinkage.mixture import posterior_draws, triple_goal_means
from pipeline.inference.shrinkage.shrunk_means import Shrinkage


def prior_draws(arms, reach, count, random):
    """As the method's page states the prior, in standard errors."""
    scale = stats.halfcauchy(scale=3)
    spread = scale.ppf(random.uniform(scale.cdf(0.23), scale.cdf(1.08 * reach), count))
    spread *= random.random(count) > 0.15
    is_outlier = (random.random((count, arms)) < min(1 / arms, 0.25)) & (
        random.random((count, 1)) < 0.5
    )
    outlying = random.choice(np.geomspace(4, reach, 4), (count, arms))
    return np.hypot(spread[:, None], is_outlier * outlying)


@pytest.mark.parametrize(
    ("means", "errors"),
    [
        ([0, 1.5], [1, 1]),
        ([0, 1, 2, 3, 1], [1, 1, 1, 2, 0.5]),
        ([0, 0.5, -0.5, 1, -1, 0, 0, 5], [1] * 8),
    ],
)
def test_the_draws_have_the_posteriors_means_and_spreads(means, errors):
    means, errors = np.array(means, float), np.array(errors, float)
    spreads = prior_draws(len(means), max(3 * np.ptp(means), 10), 100_000, np.random.default_rng(0))
    precisions = 1 / (spreads**2 + errors**2)
    total = precisions.sum(axis=1, keepdims=True)
    centres = precisions @ means[:, None] / total
    fits = np.exp(-(precisions * (means - centres) ** 2).sum(axis=1) / 2)
    weights = fits * np.sqrt(precisions.prod(axis=1) / total[:, 0])
    kept = spreads**2 * precisions
    each = centres + kept * (means - centres)
    due = np.average(each, axis=0, weights=weights)
    variances = kept * errors**2 + (1 - kept) ** 2 / total + (each - due) ** 2
    draws = posterior_draws(Evidence(3 * means, 3 * errors), 10_000, np.random.RandomState(0)) / 3
    assert draws.mean(axis=0) == pytest.approx(due, abs=0.04)
    assert draws.var(axis=0) == pytest.approx(np.average(variances, 0, weights), rel=0.06)


def test_the_shrinkage_estimates_are_spread_as_a_typical_draw():
    evidence = Evidence(np.array([9.0, 1, 5]), np.ones(3))
    draws = np.outer(np.linspace(0, 2, 101), [-1, 1, 0]) + 4
    assert triple_goal_means(evidence, draws) == pytest.approx([6.1, 3.9, 5])
    assert triple_goal_means(evidence, 10 * draws) == pytest.approx([9, 1, 5])


def test_a_noisy_leader_gives_way_and_equal_arms_stay_equal():
    evidence = Evidence(np.array([3.0, 2, 0, 0]), np.array([5, 0.1, 0.1, 0.1]))
    found = triple_goal_means(evidence, np.tile([0.0, 0.2, 1, 2], (10, 1)))
    assert found[1] > found[0] > found[2] == found[3]
    assert np.average(found - evidence.means, weights=evidence.errors**-2) == pytest.approx(0)


@pytest.mark.parametrize(("gap", "is_clear"), [(4.9, False), (5.1, True)])
def test_gaps_of_ten_errors_are_left_alone(gap, is_clear):
    evidence = Evidence(np.array([gap, 0, -gap * 1.7]), np.array([0.3, 0.4, 0.75]))
    assert (Shrinkage(evidence, 0).means == evidence.means).all() == is_clear


def test_the_data_that_would_settle_it_give_the_test_a_power_of_80_percent():
    shrunk = Shrinkage(Evidence(np.array([0, 0.2]), np.full(2, 0.5)), 0)
    gaps = np.abs(np.diff(shrunk.draws).ravel())
    z = np.median(gaps[gaps > 1e-6]) / np.sqrt(0.5 / shrunk.times_the_data)
    assert stats.norm.sf(1.96 - z) == pytest.approx(0.8, abs=1e-3)
    assert np.mean(gaps <= shrunk.widest_gap) == pytest.approx(0.95)
    assert Shrinkage(Evidence(np.array([0, 9]), np.ones(2)), 0).times_the_data == 1.5


def test_every_fifth_bootstrap_world_is_not_shrunk():
    evidence = Evidence(np.linspace(-3, 3, 10), np.full(10, 2.0))
    others = Shrinkage(evidence, 0).other_means(1000)
    assert others[::5].mean(axis=0) == pytest.approx(evidence.means, abs=0.5)
    assert others[::5].std(axis=0).mean() == pytest.approx(2, rel=0.05)
    assert all(np.ptp(others[first::5].mean(axis=0)) < 3 for first in range(1, 5))


def test_each_arm_is_ranked_by_its_shrunk_estimate():
    """The true means vary by 4 around 1, so errors of 2 and 4 keep a half and a fifth."""
    evidence = Evidence(np.array([3.0, 6, 1]), np.array([2.0, 4, 1]))
    draws = np.array([[-1.0, 1, 3], [3, 1, -1]])
    assert mixture._expected(evidence, draws) == pytest.approx([1, 1, 0])


@pytest.mark.parametrize(("widest", "reach"), [(1, 10), (20, 60)])
def test_the_grid_holds_the_prior(widest, reach):
    """Of two arms, a quarter may be outliers."""
    models = mixture._grid(np.array([0.0, widest]), np.ones(2))
    spreads = np.sqrt(models.variances[:, 0])
    assert np.unique(spreads)[[0, 1, -1]] == pytest.approx([0, 0.25, reach])
    assert models.variances[0] == pytest.approx([0, *np.geomspace(4, reach, 4) ** 2])
    assert np.exp(models.log_shares[[0, -1], 0]) == pytest.approx([1, 0.75])
    # The centre's grid spans five of its posterior's errors, and a wider grid's points weigh more.
    errors = np.sqrt((spreads**2 + 1) / 2)
    steps = (models.centres - widest / 2) / errors
    assert (steps.min(), steps.max()) == pytest.approx((-5, 5))
    priors = np.exp(models.log_priors) / errors
    assert priors[spreads == 0].sum() / priors.sum() == pytest.approx(0.15)
    some = spreads > 0
    densities = priors[some] / (spreads[some] * stats.halfcauchy.pdf(spreads[some], scale=3))
    assert densities == pytest.approx(densities[0])


def test_hundreds_of_arms_are_drawn_in_pieces_that_fit_together():
    means = 100.0 * np.arange(401)
    draws = posterior_draws(Evidence(means, np.ones(401)), 3, np.random.RandomState(0))
    assert np.abs(draws - means).max() < 5


def test_a_gap_is_set_against_the_errors_of_its_own_two_arms():
    evidence = Evidence(np.array([20.0, 5.1, 0]), np.array([1.2, 0.4, 0.3]))
    assert Shrinkage(evidence, 0).is_clear
