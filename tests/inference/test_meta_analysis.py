import numpy as np
import pytest
from statsmodels.stats.meta_analysis import combine_effects

from pipeline.core.pools import pools_of
from pipeline.inference.heterogeneity import Evidence
from pipeline.inference.shrinkage import meta_analysis
from pipeline.inference.shrinkage.meta_analysis import (
    Effects,
    prior_from,
    priors_of,
    sufficient_statistics,
)
from pipeline.policies.archive_prior import Prior

MEANS, ERRORS = np.array([0.0, 2.0, 0.3, 1.2]), np.array([0.3, 0.5, 0.4, 0.35])
ONE = Effects(Evidence(MEANS, ERRORS), 4.0, np.zeros(4), 0.0)


def prior_of(effects, power=0.5):
    return prior_from(sufficient_statistics(effects, power).sum(axis=0), power)


def test_the_spread_is_dersimonian_and_lairds_in_the_rewards_scale():
    due = np.sqrt(combine_effects(MEANS, ERRORS**2, method_re="dl").tau2)
    assert prior_of([ONE] * 5) == pytest.approx(Prior(due / 2, 0.5, 0, 0, due / 2))
    assert prior_of([ONE] * 5, 1.0).spread == pytest.approx(due / 4)
    assert prior_of([ONE] * 4 + [ONE._replace(variance=0.0)]) == Prior()


def test_no_effect_at_all_may_yet_be_half_the_error_of_q():
    """Q on 8 degrees of freedom has an error of 4, and gains 8 for each unit of spread^2."""
    flat = Effects(Evidence(np.zeros(2), np.ones(2)), 1.0, np.zeros(2), 0.0)
    assert prior_of([flat] * 8).spread == pytest.approx(0.5)
    # Q is 0 seven times, and 8 once: its error is sqrt(64 - 8).
    lone = flat._replace(evidence=Evidence(np.array([0.0, 4]), np.ones(2)))
    assert prior_of([flat] * 7 + [lone]).spread ** 2 == pytest.approx(np.sqrt(56) / 2 / 8)


@pytest.mark.parametrize("grows", [False, True])
def test_the_slope_on_the_scores_is_shrunk_by_its_z(grows):
    def experiment(scale):
        scores = np.array([-1.0, 1])
        evidence = Evidence(3 * scores * (scale if grows else 1), np.full(2, 0.5))
        return Effects(evidence, scale**2, scores, 0.0)

    found = prior_of([experiment(scale) for scale in (1, 2, 3) * 2])
    # The scores explain all of Q, so z^2 is its 6 degrees of freedom.
    assert (found.slope, found.slope_power) == pytest.approx((3 * (1 - 1 / 6), 0.5 * grows))
    assert found.unexplained < found.spread


def test_noise_that_scores_and_rewards_share_is_no_slope():
    scores = np.tile([-2.0, 2], 50)
    pools = pools_of([3 * scores + 6, 3 * scores], [scores + 2, scores])
    found = meta_analysis.effects_of(pools)
    assert found.variance == pytest.approx(36) and found.score_effects == pytest.approx([1, -1])
    assert found.shared_noise == pytest.approx(0.2 / found.evidence.errors[0])
    product = meta_analysis.Sufficient(*sufficient_statistics([found], 0.5)[0]).product
    assert product == pytest.approx(6 / found.evidence.errors[0] ** 2 - found.shared_noise)
    # A gap of the scores counts from sqrt(3) of its errors, which are 0.283.
    for gap, counts in ((0.48, False), (0.5, True)):
        near = pools_of([scores, scores], [scores + gap, scores])
        assert meta_analysis.effects_of(near).score_effects.any() == counts


def test_rewards_of_0_and_1_scale_with_their_variance():
    binary, other = (pools_of([np.array([0.0, top])], [np.full(2, 0.5)]) for top in (-1, 2))
    assert [meta_analysis.power_of(each) for each in ([binary], [binary, other])] == [1, 0.5]


def test_an_experiments_prior_is_from_the_others_or_from_the_earlier_ones():
    effects = [ONE._replace(evidence=Evidence(MEANS * n, ERRORS)) for n in range(1, 9)]
    statistics = sufficient_statistics(effects, 0.5)
    for k, prior in enumerate(priors_of(statistics, 0.5, None)):
        assert prior == pytest.approx(prior_of(effects[:k] + effects[k + 1 :]))
    dated = priors_of(statistics, 0.5, [0, 1, 2, 3, 4, 5, 5, 6])
    assert dated[4:] == [Prior(), *(prior_of(effects[:n]) for n in (5, 5, 7))]


def test_an_experiment_whose_rewards_never_vary_adds_nothing():
    assert not sufficient_statistics([ONE._replace(variance=0.0)], 0.5).any()


def test_over_many_experiments_a_small_variance_is_not_raised_alone():
    rewards = [scale * np.tile([-1.0, 1], 5) for scale in (1, 1.1)]
    errors = meta_analysis.effects_of(pools_of(rewards, rewards)).evidence.errors
    assert errors == pytest.approx([np.sqrt((1 + 1.21) / 2 / 9)] * 2)


@pytest.mark.parametrize("level", [-1e-6, 1e6])
@pytest.mark.parametrize(("gap", "ranks"), [(1e-13, False), (1e-11, True)])
def test_constant_scores_rank_the_arms_unless_they_differ_by_rounding(level, gap, ranks):
    rewards, scores = np.tile([0.0, 1], 5), np.full(10, level)
    found = meta_analysis.effects_of(pools_of([rewards] * 2, [scores, scores * (1 + gap)]))
    assert found.score_effects.any() == ranks


def test_scores_that_rank_no_arm_share_no_noise_with_the_rewards():
    scores = np.tile([-2.0, 2], 50)
    found = meta_analysis.effects_of(pools_of([scores] * 2, [scores + 0.1, scores]))
    assert (found.score_effects.tolist(), found.shared_noise) == ([0, 0], 0)


@pytest.mark.parametrize(("gap", "slope"), [(0.5, 0.5 * (1 - 1 / 3)), (0.25, 0)])
def test_a_slope_is_shrunk_by_no_less_than_the_noise_would(gap, slope):
    """Six experiments give z^2 = 12 gap^2, and Q lies under its degrees of freedom."""
    scores = np.array([-1.0, 1])
    found = prior_of([Effects(Evidence(gap * scores, np.ones(2)), 1.0, scores, 0.0)] * 6)
    assert found.slope == pytest.approx(slope)
