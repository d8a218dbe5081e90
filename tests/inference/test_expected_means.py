import numpy as np
import pytest

from pipeline.inference.expected_means import expectation_of, lately
from tests.inference.support import cells_from


def test_the_last_periods_are_summed_and_the_first_looks_ahead():
    table = np.array([[1.0], [2], [4], [8], [16]])
    assert lately(table, 2).ravel().tolist() == [2, 1, 3, 6, 12]


@pytest.mark.parametrize(("mean", "nearest"), [(1, 2), (5, 5), (9, 6)])
def test_a_mean_may_stay_or_move_with_its_rivals(mean, nearest):
    """They go from 1 to 3, so an arm that had 2 may have 2, or 4, or 6."""
    cells = cells_from([[10, 10, 30]] * 2, [[2, 1, 1], [mean, 6, 2]])
    assert expectation_of(cells, 7).nearest[1, 0] == pytest.approx(nearest)


def test_rewards_of_both_signs_move_by_no_factor():
    cells = cells_from([[10, 10]] * 2, [[2, -1], [9, 3]])
    assert expectation_of(cells, 7).nearest[1, 0] == 6


def test_the_noises_by_pencil():
    """One unit's variance is 6, and the arm has had 30 units lately. Its rivals had 120."""
    cells = cells_from([[10, 20, 40], [20, 20, 40], [4, 10, 20]], [[1, -1, 0]] * 3, variance=6)
    found = expectation_of(cells, 7)
    assert found.own_noise[2, 0] == pytest.approx(6 / 4 + 6 / 30)
    assert found.rivals_noise[2, 0] == pytest.approx(6 / 30 + 6 / 120)
    assert expectation_of(cells._replace(spreads=2 * cells.spreads), 7).own_noise[2, 0] == 3.2


@pytest.mark.parametrize(
    ("mean", "rivals", "due"), [(0.3, 0.3, 0.2), (2.7, 0.3, 0.3 + 0.1), (0.3, 0.9, 0.1 + 0.9)]
)
def test_higher_rewards_of_one_sign_are_noisier(mean, rivals, due):
    """The variance grows with a mean above the log's, and with the square of the rivals' factor."""
    cells = cells_from([[10, 10]] * 2, [[0.3, 0.3], [mean, rivals]])
    assert expectation_of(cells, 7).own_noise[1, 0] == pytest.approx(due)


def test_an_arm_needs_units_now_and_lately_and_a_rival_that_has_both():
    units = [[1, 0, 1], [1, 0, 1], [1, 1, 0], [1, 1, 0]]
    found = expectation_of(cells_from(units, np.zeros((4, 3))), 7)
    assert found.is_known[2:].tolist() == [[1, 0, 0], [1, 1, 0]]
    assert found.has_rivals[2:].tolist() == [[0, 1, 1], [1, 1, 1]]


@pytest.mark.parametrize(("rivals", "due"), [((0, 0), 2), ((0, 1), 3)])
def test_rivals_that_had_no_reward_give_no_factor(rivals, due):
    cells = cells_from([[10, 10]] * 2, [[2, rivals[0]], [9, rivals[1]]])
    assert expectation_of(cells, 7).nearest[1, 0] == due


@pytest.mark.parametrize("rivals", [(9, 3), (-9, 3)])
def test_lower_rewards_are_taken_to_be_no_quieter(rivals):
    cells = cells_from([[10, 10]] * 2, np.column_stack([[1, 1], rivals]), variance=4)
    cells.spreads[:] = 0
    assert expectation_of(cells._replace(variances=np.full((2, 2), 4.0)), 7).own_noise[1, 0] == 0.8
