import numpy as np
import pytest

from pipeline.inference.breaks import Break, last_break
from tests.inference.support import cells_from, cells_of_rates

FED, EVEN = [30, 2940, 30], [1000] * 3
USUAL = [0.04, 0.05, 0.036]


def rates(*stretches):
    return np.vstack([np.tile(each, (days, 1)) for days, each in stretches])


@pytest.mark.parametrize(
    ("units", "stretches", "due"),
    [
        (FED, [(9, USUAL), (1, [0.04, 0, 0.036])], Break(9, 1, None)),
        (FED, [(9, USUAL), (1, [0, 0, 0])], Break(9, 1, None)),  # too few rivals to tell
        (FED, [(9, USUAL), (1, [0.04, 0.025, 0.036])], Break(9, 1, None)),
        (FED, [(9, USUAL), (1, [0.04, 0.035, 0.036])], None),
        (FED, [(9, USUAL), (2, [0.04, 0.035, 0.036])], Break(9, 1, None)),
        (FED, [(2, USUAL), (1, [0.04, 0, 0.036])], None),  # with no usual level yet
        (FED, [(3, USUAL), (1, [0.04, 0, 0.036])], Break(3, 1, None)),
        (EVEN, [(9, USUAL), (1, [0.04, 0, 0.036])], Break(9, 1, None)),
        (EVEN, [(9, USUAL), (1, [0, 0.05, 0.036])], None),  # it did not lead
        (EVEN, [(9, USUAL), (2, np.divide(USUAL, 4))], None),  # all fell
        (EVEN, [(9, USUAL), (1, [0.04, 0, 0.036]), (3, USUAL)], None),  # it has recovered
        (EVEN, [(9, USUAL), (1, np.multiply(USUAL, 3)), (3, USUAL)], None),  # after a sale
        ([3e4, 3e6, 3e4], [(9, USUAL), (1, [0.04, 0.041, 0.036])], None),  # under a fifth
        ([3e4, 3e6, 3e4], [(9, USUAL), (1, [0.04, 0.039, 0.036])], Break(9, 1, None)),
    ],
)
def test_a_leader_that_falls_alone(units, stretches, due):
    assert last_break(cells_of_rates(units, rates(*stretches)), 7) == due


def test_a_level_of_the_last_week_is_no_fall():
    weekend = np.divide(USUAL, 2)
    table = rates((2, weekend), (5, USUAL), (2, weekend))
    assert last_break(cells_of_rates(FED, table), 7) is None
    assert last_break(cells_of_rates(FED, table[2:]), 7) == Break(5, 1, None)
    units = np.array([EVEN] * 2 + [FED] * 4 + [EVEN])  # once the rivals have had their turn
    assert last_break(cells_of_rates(units, table[2:]), 7) is None


@pytest.mark.parametrize(("z", "due"), [(3.9, None), (4.1, Break(7, 0, None))])
def test_a_fall_takes_four_errors_by_pencil(z, due):
    means = np.tile([0.1, -0.1], (8, 1))
    means[7, 0] -= z * np.sqrt(4 / 400 + 4 / 2800)
    assert last_break(cells_from(np.tile([400, 1], (8, 1)), means, variance=4), 7) == due


@pytest.mark.parametrize(("fall", "due"), [(3.9, None), (4.1, Break(7, 0, None))])
def test_periods_that_scatter_make_a_fall_less_sure(fall, due):
    """The arm moves by 1 around its level, and its lowest period is 1 below that."""
    level = np.array([0, 1, -1, 1, -1, 1, -1, -1 - fall])
    cells = cells_from(np.tile([1e8, 1], (8, 1)), np.column_stack([level, np.full(8, -9.0)]))
    assert last_break(cells, 7) == due


@pytest.mark.parametrize(
    ("led", "leads", "days", "due"),
    [
        (0.3, 0.35, 14, Break(14, 0, 1)),
        (0.3, 0.33, 14, None),  # a change of under 4.5 errors
        (0.19, 0.9, 14, None),
        (0.21, 0.9, 14, Break(14, 0, 1)),
        (0.35, 0.29, 14, None),
        (0.35, 0.31, 14, Break(14, 0, 1)),
    ],
)
def test_another_arm_takes_the_lead(led, leads, days, due):
    """Over 14 days a gap has an error of 0.1."""
    means = rates((14, [1, 1 - led, -5]), (days, [1, 1 + leads, -5]))
    assert last_break(cells_from(np.full(means.shape, 200 / 14), means), 7) == due


def test_a_swap_among_losers_is_no_break_and_the_last_of_two_breaks_counts():
    means = rates((14, [1, 0, 9]), (14, [1, 2, 9]))
    assert last_break(cells_from(np.full(means.shape, 100), means), 7) is None
    table = rates((9, USUAL), (9, [0.04, 0, 0.036]), (2, [0, 0, 0.036]))
    assert last_break(cells_of_rates([3000] * 3, table), 7) == Break(18, 0, None)
