import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects

from pipeline.core.pools import pools_of
from pipeline.inference import heterogeneity
from pipeline.inference.heterogeneity import Evidence, cochran_q, equality_p_value, evidence_of
from tests.inference.support import pools_from, rows_of

MEANS, ERRORS = np.array([0.0, 1.0, 0.3, 1.2]), np.array([0.3, 0.5, 0.4, 0.35])


def evidence(rewards, **options):
    return evidence_of(pools_of(rewards, [0 * each for each in rewards]), **options)


def test_cochrans_q_is_that_of_statsmodels():
    due = combine_effects(MEANS, ERRORS**2).test_homogeneity()
    assert cochran_q(MEANS, ERRORS**2) == pytest.approx(due.statistic)
    assert equality_p_value(MEANS, ERRORS**2) == pytest.approx(due.pvalue)
    assert Evidence(MEANS, ERRORS).p_value == pytest.approx(due.pvalue / 0.8)


def test_two_arms_get_the_z_test_and_equal_arms_a_p_value_of_1():
    due = 2 * stats.norm.sf(1 / np.hypot(0.3, 0.5))
    assert Evidence(MEANS[:2], ERRORS[:2]).p_value == pytest.approx(due)
    assert Evidence(0 * MEANS, ERRORS).p_value == 1


def test_a_lone_winner_is_found_by_bonferronis_test_against_the_rest():
    means, errors = np.append(9.0, np.zeros(49)), np.full(50, 2.0)
    due = 50 * 2 * stats.norm.sf(4.5 / np.sqrt(1 + 1 / 49))
    assert Evidence(means, errors).p_value == pytest.approx(due / 0.2)


def test_arms_with_one_variance_have_the_textbook_error():
    rewards = [np.tile([0.0, 2], 10), np.tile([1.0, 3], 40)]
    found = evidence(rewards)
    assert found.means.tolist() == [-1, 0]
    assert found.errors == pytest.approx([stats.sem(each) for each in rewards])


def test_a_variance_that_noise_explains_is_raised_to_the_pooled_one():
    rewards = [scale * np.tile([-1.0, 1], 5) for scale in (1, 1.1)]
    pooled = np.sqrt((1 + 1.21) / 2 / 9)
    assert evidence(rewards).errors == pytest.approx([pooled, 1.1 / 3])
    assert evidence(rewards, cautious=False).errors == pytest.approx([pooled, pooled])


def test_a_variance_that_truly_differs_is_raised_by_the_noises_share():
    """With a kurtosis of 5, the logarithm of a variance of 50 rows has a variance of 4 / 50."""
    rewards = [scale * np.tile([-1.0, 1] + [0] * 8, 5) for scale in (1, 3)]
    real = np.log(9) ** 2 / 2 - 2 * 0.08
    raised = 0.2 * 5 ** (0.08 / (0.08 + real))
    assert evidence(rewards).errors ** 2 == pytest.approx([raised / 49, 1.8 / 49])


def test_an_arm_that_never_varied_may_yet_do_so():
    found = evidence([np.zeros(100), np.tile([0.0, 3], 50)])
    assert found.errors[0] == pytest.approx(2 * 3 / 100 * np.sqrt(100 / 99))
    found = evidence([np.zeros(4), np.tile([0.0, 3], 2)])
    assert found.errors[0] == pytest.approx(np.sqrt(2.25 / 2 / 3))


def test_shared_units_leave_the_error_of_a_paired_test():
    rows, random = rows_of(size=200), np.random.default_rng(0)
    first, other = stats.zscore(random.normal(size=100) * 2 + random.normal(size=(2, 100)), axis=1)
    rows = rows.assign(arm=np.arange(200) // 100, unit=np.arange(200) % 100, y=[*first, *other])
    errors = evidence_of(pools_from(rows.assign(y=3 * rows["y"]))).errors
    assert np.hypot(*errors) == pytest.approx(3 * stats.sem(first - other))


def test_scores_are_in_errors_from_the_inverse_variance_mean():
    found = Evidence(MEANS, ERRORS)
    middle = combine_effects(MEANS, ERRORS**2).mean_effect_fe
    assert found.scores(MEANS) == pytest.approx((MEANS - middle) / ERRORS)
    assert found.scores(np.array([MEANS, MEANS + 7]))[1] == pytest.approx(found.scores(MEANS))
    assert found.weights.max() == 1


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_rewards_unit_and_origin_change_no_error(scale):
    rewards = [size * np.tile([-1.0, 1] + [0] * 8, 5) for size in (1, 3)]
    found = evidence([scale * (each + 7) for each in rewards]).errors
    assert found / scale == pytest.approx(evidence(rewards).errors)


def test_rewards_that_never_vary_have_the_error_of_rounding():
    assert evidence([np.zeros(5), np.full(5, 4.0)]).errors.tolist() == [4e-12, 4e-12]
    assert evidence([np.ones(5), np.ones(5)]).p_value == 1


def test_two_equally_common_values_still_leave_a_variance_unsure():
    real = np.log(9) ** 2 / 2 - 2 * 0.02
    found = evidence([size * np.tile([-1.0, 1], 25) for size in (1, 3)]).errors
    assert found**2 == pytest.approx([5 ** (0.02 / (0.02 + real)) / 49, 9 / 49])


def test_two_rows_have_one_degree_of_freedom():
    assert evidence([np.array([0.0, 2]), np.array([1.0, 3])]).errors == pytest.approx([1, 1])


def test_an_arms_error_is_set_against_two_neighbours_on_either_side():
    """The first and the third arm err alike, as do the second and the fifth. No others do."""
    patterns = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], float)
    y = patterns[[0, 1, 0, 2, 1]] + np.arange(5)[:, None]
    rows = rows_of(size=20).assign(arm=np.arange(20) // 4, unit=np.arange(20) % 4, y=y.ravel())
    assert 3 * evidence_of(pools_from(rows)).errors ** 2 == pytest.approx([1 / 2, 1, 3 / 4, 1, 1])


def test_one_row_gets_the_pooled_variance():
    errors = evidence([np.array([1.0]), np.tile([0.0, 2], 2)]).errors
    assert errors[0] == pytest.approx(np.sqrt(4 / 5))


def test_the_kurtosis_is_that_of_all_rows_or_of_a_large_arms_even_sample(monkeypatch):
    rewards = np.random.default_rng(0).exponential(size=1000)
    pools = pools_of([rewards], [rewards])
    assert heterogeneity._kurtosis(pools, 0) == pytest.approx(stats.kurtosis(rewards) + 3)
    monkeypatch.setattr(heterogeneity, "MOST_ROWS", 400)
    due = np.mean(stats.zscore(rewards)[::3] ** 4)
    assert heterogeneity._kurtosis(pools, 0) == pytest.approx(due)
