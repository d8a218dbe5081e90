import numpy as np
import pytest
from scipy import stats

from pipeline.inference import adaptive
from pipeline.inference.adaptive import even_split, fair_means, gain_over, gap_of, only
from tests.inference.support import cells_from


def test_a_gap_by_pencil():
    """The periods' gaps are 1 and 4, with errors of 2 / 4 and 2 / 8. So they weigh 1 to 2."""
    cells = cells_from([[32, 32], [80, 320], [50, 0]], [[11, 10], [24, 20], [99, 0]], variance=4)
    assert gap_of(cells, 0, 1) == pytest.approx((3, np.sqrt(2) / 6, 2))
    assert gap_of(cells, 1, 1) == (0, 0, 3)
    assert gap_of(cells_from([[9, 0], [0, 9]], np.zeros((2, 2))), 0, 1) is None


def test_a_gain_by_pencil():
    """Moving 300 units earns 300 times the gap, which has the usual error."""
    cells = cells_from([[200, 800]], [[1, 3]], variance=4)
    gain, error = gain_over(cells, even_split(cells)), np.sqrt(4 / 200 + 4 / 800)
    assert gain == pytest.approx((600, 1.96 * 300 * error, 2000, 1000, 0))
    assert gain_over(cells, only(cells, 1))[:2] == pytest.approx((-400, 1.96 * 200 * error))
    assert gain_over(cells, np.array([[0.2, 0.8]])) == (0, 0, 2600, 1000, 0)


def test_a_baseline_counts_only_while_it_was_on_offer():
    cells = cells_from([[200, 800], [0, 500]], [[1, 3], [0, 7]], offered=[[1, 1], [0, 1]])
    assert even_split(cells).tolist() == [[0.5, 0.5], [0, 1]]
    error = np.sqrt(1 / 200 + 1 / 800)
    assert gain_over(cells, only(cells, 0)) == pytest.approx(
        (1600, 2.24 * 800 * error, 1000, 1000, 0)
    )


def test_an_arm_with_no_unit_is_placed_by_later_periods_or_else_by_earlier_ones():
    units, means = np.array([[50, 50], [0, 100], [50, 50]]), np.array([[0, 9], [0, 5], [1, 3]])
    cells = cells_from(units, means)
    assert gain_over(cells, even_split(cells)) == pytest.approx((100, 98 * 0.2, 1050, 300, 0))
    cells = cells_from(units[:2], means[:2])
    margin = stats.norm.isf(0.025 / 4) * 50 * 0.2
    assert gain_over(cells, even_split(cells)) == pytest.approx((450, margin, 500, 200, 0.25))


def test_fair_means_have_the_gaps_and_add_up_to_what_was_earned():
    units = np.array([[10, 30, 0, 0], [0, 20, 40, 0], [0, 0, 0, 1]])
    means = np.array([[1, 2, 0, 0], [0, 12, 15, 0], [0, 0, 0, 0]])
    found = fair_means(cells_from(units, means))
    assert np.diff(found[:3]) == pytest.approx([1, 3]) and np.isnan(found[3])
    found = fair_means(cells_from(units[:2, :3], means[:2, :3]))
    assert found @ [10, 50, 40] == pytest.approx((units * means).sum())


def test_gaps_that_disagree_are_weighed_by_their_information():
    """Around a triangle the gaps add up to 7, and each takes a part in proportion to 1 / units."""
    cells = cells_from([[40, 40, 0], [0, 20, 20], [10, 0, 10]], [[0, 0, 0], [0, 0, 0], [0, 0, 7]])
    assert np.diff(fair_means(cells)) == pytest.approx([1, 2])


def test_the_leader_is_among_the_arms_on_offer():
    cells = cells_from([[9, 9, 9]], [[1, 2, 3]], offered=[[1, 1, 0]])
    assert adaptive.leader_of(cells) == 1


def test_least_squares_weighs_periods_by_their_information():
    cells = cells_from([[32, 32], [80, 320]], [[11, 10], [24, 20]], variance=4)
    assert gap_of(cells, 0, 1, power=2)[:2] == pytest.approx((3.4, 2 / np.sqrt(80)))


@pytest.mark.parametrize(("later", "z"), [(410, 1.96), (390, 2.24)])
def test_the_gain_over_one_arm_is_less_sure_once_a_share_has_moved_by_a_tenth(later, z):
    cells = cells_from([[500, 500], [later, 1000 - later]], np.zeros((2, 2)))
    moved = 1000 - later
    error = np.sqrt(1000 + moved**2 * (1 / later + 1 / moved))
    assert gain_over(cells, only(cells, 0)).margin == pytest.approx(z * error)
    error = (500 - later) * np.sqrt(1 / later + 1 / moved)
    assert gain_over(cells, even_split(cells)).margin == pytest.approx(1.96 * error)


@pytest.mark.parametrize(("spread", "variance"), [(19, 2), (21, 21)])
def test_a_cell_with_one_large_reward_has_its_own_variance_in_a_gain(spread, variance):
    cells = cells_from([[200, 800]], [[1, 3]], variance=2)._replace(spreads=np.array([[spread, 2]]))
    error = 300 * np.sqrt(variance / 200 + 2 / 800)
    assert gain_over(cells, even_split(cells)).margin == pytest.approx(1.96 * error)
