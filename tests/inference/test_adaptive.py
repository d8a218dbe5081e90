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
    assert gain == pytest.approx((600, 1.96 * 300 * error, 2000, 1000))
    assert gain_over(cells, only(cells, 1))[:2] == pytest.approx((-400, 1.96 * 200 * error))
    assert gain_over(cells, np.array([[0.2, 0.8]])) == (0, 0, 2600, 1000)


def test_a_baseline_counts_only_while_it_was_on_offer():
    cells = cells_from([[200, 800], [0, 500]], [[1, 3], [0, 7]], offered=[[1, 1], [0, 1]])
    assert even_split(cells).tolist() == [[0.5, 0.5], [0, 1]]
    error = np.sqrt(1 / 200 + 1 / 800)
    assert gain_over(cells, only(cells, 0)) == pytest.approx((1600, 2.24 * 800 * error, 1000, 1000))


def test_an_arm_with_no_unit_is_placed_by_later_periods_or_else_by_earlier_ones():
    units, means = np.array([[50, 50], [0, 100], [50, 50]]), np.array([[0, 9], [0, 5], [1, 3]])
    cells = cells_from(units, means)
    assert gain_over(cells, even_split(cells)) == pytest.approx((100, 98 * 0.2, 1050, 300))
    cells = cells_from(units[:2], means[:2])
    margin = stats.norm.isf(0.025 / 4) * 50 * 0.2
    assert gain_over(cells, even_split(cells)) == pytest.approx((450, margin, 500, 200))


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


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_gaps_and_gains_come_in_the_rewards_unit_also_beside_an_empty_cell(scale):
    units, means = [[32, 32], [80, 320], [50, 0]], np.array([[11, 10], [24, 20], [99, 0]])
    plain, scaled = (cells_from(units, each * means, 4 * each**2) for each in (1, scale))
    for figures_of in (
        lambda cells: gap_of(cells, 0, 1)[:2],
        lambda cells: gain_over(cells, even_split(cells))[:3],
        fair_means,
    ):
        assert np.divide(figures_of(scaled), scale) == pytest.approx(figures_of(plain))


def test_one_unit_in_a_cell_is_enough_to_compare_it():
    cells = cells_from([[1, 3]], [[0.1, 0.3]], variance=0.03)
    assert gain_over(cells, even_split(cells)) == pytest.approx((0.2, 1.96 * 0.2, 0.8, 4))
    cells = cells_from([[1, 1], [0, 2], [1, 1]], [[0, 9], [0, 5], [1, 3]])
    assert gain_over(cells, even_split(cells))[:2] == pytest.approx((2, 1.96 * np.sqrt(2)))


def test_a_stale_gap_adds_to_the_error_of_the_units_that_moved_in_its_own_period():
    """The third arm keeps its third. Against an even split, 10 units moved and then 40."""
    cells = cells_from([[30, 50, 40], [0, 80, 40]], [[0, 1, 0], [0, 1, 0]])
    error = np.sqrt(1 / 30 + 1 / 50)
    margin = 1.96 * 50 * error + (stats.norm.isf(0.025 / 9) - 1.96) * 40 * error
    assert gain_over(cells, even_split(cells))[:2] == pytest.approx((50, margin))


def test_an_even_split_gains_nothing_over_itself_unless_it_was_personal():
    cells = cells_from([[100] * 3], [[1, 2, 3]])
    shares = np.array([[1 - 2 / 3, 1 / 3, 1 / 3]])  # which differ in their last digit
    assert gain_over(cells, shares)[:2] == (0, 0)
    personal = cells._replace(sizes=cells.sizes / 2, earned=cells.means + 0.5)
    assert gain_over(personal, shares)[:2] == pytest.approx((150, 1.96 * np.sqrt(300)))


def test_more_traffic_is_no_move_of_the_shares():
    cells = cells_from([[100, 300], [1000, 3000]], np.zeros((2, 2)))
    error = np.sqrt(3300**2 / 1100 + 3300)
    assert gain_over(cells, only(cells, 0)).margin == pytest.approx(1.96 * error)


def test_the_leader_is_linked_to_the_most_served_arm_and_is_on_offer_now():
    units, means = [[0, 0, 90, 5], [50, 50, 0, 0]], [[0, 0, 1, 2], [8, 9, 0, 0]]
    assert np.isnan(fair_means(cells_from(units, means))).tolist() == [True, True, False, False]
    assert adaptive.leader_of(cells_from(units, means)) == 3
    assert adaptive.leader_of(cells_from(units, means, offered=[[1] * 4, [1, 1, 1, 0]])) == 2


def test_an_arm_that_was_not_yet_on_offer_is_owed_nothing():
    cells = cells_from([[0, 100], [25, 75]], [[0, 5], [1, 3]], offered=[[0, 1], [1, 1]])
    cells.means[0, 0] = 99  # an empty cell's mean must never be read
    assert gain_over(cells, even_split(cells))[:3:2] == pytest.approx((50, 700))


@pytest.mark.parametrize(("days", "for_even", "for_one"), [(1, 1, 1), (9, 11, 10), (12, 14, 13)])
def test_a_baseline_ends_once_a_tenth_of_it_would_be_guessed(days, for_even, for_one):
    cells = cells_from([[50, 50]] * days + [[0, 100]] * (14 - days), np.zeros((14, 2)))
    for shares, due in ((even_split(cells), for_even), (only(cells, 0), for_one)):
        assert adaptive.while_known(cells, shares).sum(axis=1).tolist() == [1] * due + [0] * (
            14 - due
        )


def test_where_shares_move_within_periods_each_unit_counts_alike():
    """The information is 80, so s is 4.2, and the sequence is 3.13 errors wide."""
    cells = cells_from([[32, 32], [80, 320]], [[11, 10], [24, 20]], 4)._replace(shares_move=True)
    margin = np.sqrt(2 * 4.2 / 3.2 * np.log(1 + np.sqrt(4.2) / 0.05)) * 2 / np.sqrt(80)
    assert gap_of(cells.between(0), 0, 1)[:2] == pytest.approx((3.4, margin / 1.96))
    assert np.diff(fair_means(cells)) == pytest.approx(-3.4)
    earned = np.sum(cells.units * cells.means)
    assert gain_over(cells, even_split(cells)) == pytest.approx(
        (-120 * 3.4, 120 * margin, earned + 120 * 3.4, 464)
    )
