import numpy as np
import pytest

from pipeline.inference.falls import Fall, evidence_on, lasting_falls
from tests.inference.support import cells_from, cells_of_rates, rates

FED, EVEN = [30, 2940, 30], [1000] * 3
USUAL = np.array([0.04, 0.05, 0.036])


def falls_in(cells, cycle=7):
    return [(fall.period, fall.arm) for fall, _ in lasting_falls(cells, cycle)]


def two_arms(own, rival=-9.0, units=(400, 1), variance=4):
    """The means have both signs, so no fall is too small to count."""
    means = np.column_stack(np.broadcast_arrays(own, rival))
    return cells_from(np.broadcast_to(units, means.shape), means, variance)


@pytest.mark.parametrize(
    ("units", "stretches", "due"),
    [
        (FED, [(9, USUAL), (1, [0.04, 0.025, 0.036])], [(9, 1)]),
        (FED, [(9, USUAL), (1, [0.04, 0.037, 0.036])], []),
        (FED, [(9, USUAL), (2, [0.04, 0.037, 0.036])], [(9, 1)]),
        (FED, [(9, USUAL), (6, USUAL / 2)], [(9, 1)]),  # one spell
        (FED, [(9, USUAL), (2, USUAL / 2), (1, [0.02, 0, 0.018])], [(9, 1), (11, 1)]),
        (FED, [(2, USUAL), (1, [0.04, 0, 0.036])], []),  # with no usual level yet
        (FED, [(3, USUAL), (1, [0.04, 0, 0.036])], [(3, 1)]),
        (EVEN, [(9, USUAL), (1, [0, 0.05, 0.036])], []),  # it did not lead
        (EVEN, [(9, USUAL), (1, [0.04, 0, 0.036]), (1, USUAL)], []),  # it has recovered
        (FED, [(9, USUAL), (1, 3 * USUAL), (3, USUAL)], []),  # after a sale
        (FED, [(5, USUAL), (1, 3 * USUAL), (1, USUAL / 2)], [(6, 1)]),
        ([3e4, 3e6, 3e4], [(9, USUAL), (1, [0.04, 0.041, 0.036])], []),  # under a fifth
        ([3e4, 3e6, 3e4], [(9, USUAL), (1, [0.04, 0.039, 0.036])], [(9, 1)]),
    ],
)
def test_which_falls_last(units, stretches, due):
    assert falls_in(cells_of_rates(units, rates(*stretches))) == due


def test_a_weekend_is_known_from_the_last_one_and_excuses_no_other_day():
    week = [(5, USUAL), (2, USUAL / 2)]
    assert falls_in(cells_of_rates(FED, rates(*week))) == [(5, 1)]
    assert falls_in(cells_of_rates(FED, rates(*week, *week))) == []
    assert falls_in(cells_of_rates(FED, rates(*week, (2, USUAL), (1, USUAL / 2)))) == [(9, 1)]
    assert falls_in(cells_of_rates(FED, rates(*week, (5, USUAL), (1, 0 * USUAL)))) == [(12, 1)]


@pytest.mark.parametrize(("z", "due"), [(3.4, []), (3.6, [(7, 0)])])
def test_a_fall_takes_three_and_a_half_errors(z, due):
    assert falls_in(two_arms([0.1] * 7 + [0.1 - z * np.sqrt(4 / 400 + 4 / 2800)])) == due


@pytest.mark.parametrize(("fall", "due"), [(3.4, []), (3.6, [(7, 0)])])
def test_periods_that_scatter_make_a_fall_less_sure(fall, due):
    """The arm moves by 1 around 100, which is too little to leave any period out."""
    level = 10 + np.array([0, 1, -1, 1, -1, 1, -1, -fall])
    assert falls_in(two_arms(level, 9, units=(1e8, 1), variance=1)) == due


@pytest.mark.parametrize(("periods", "fall", "due"), [(3, 0.25, [(7, 0)]), (4, 0.23, [])])
def test_up_to_three_periods_are_pooled_to_see_a_fall(periods, fall, due):
    """The limit is 0.281 for two periods, 0.242 for three and 0.219 for four."""
    assert falls_in(two_arms([0.1] * 7 + [0.1 - fall] * periods)) == due


def test_a_period_without_the_arm_is_no_part_of_its_level():
    cells = two_arms([1.0] * 7 + [0.5], 1.0, units=[(0, 1)] * 4 + [(400, 1)] * 4)
    cells.means[:4, 0] = 0
    assert falls_in(cells) == [(7, 0)]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_new_arm_has_no_level_to_fall_from(sign):
    """Costs are negative rewards, and so lie under the 0 of an empty cell."""
    units = np.array([[500, 500, 0]] * 9 + [[100, 100, 800]] * 3)
    assert falls_in(cells_from(units, sign * 5.0 * (units > 0))) == []


@pytest.mark.parametrize(
    ("units", "offered", "due"),
    [
        ([100, 100, 100], True, [(9, 2)]),
        ([100, 100, 51], True, [(9, 2)]),
        ([100, 100, 49], True, []),  # with under half the units, it is not yet the best
        ([100, 100, 100], False, []),
        ([149, 100, 100], True, [(9, 2)]),  # an even split
        ([155, 100, 100], True, []),  # the most served arm is watched
    ],
)
def test_under_an_even_split_the_best_arm_so_far_is_watched(units, offered, due):
    cells = cells_from(np.tile(units, (10, 1)), rates((9, [-1, -2, 1]), (1, [-1, -2, -99])))
    cells.offered[:9, 2] = offered
    assert falls_in(cells) == due


@pytest.mark.parametrize(("units", "due"), [(47, [(7, 0)]), (49, [])])
def test_an_arm_is_back_on_a_log_likelihood_ratio_of_six(units, due):
    """At its usual level, each unit adds 1 / 8."""
    sizes = [(400, 1)] * 10 + [(units, 1)]
    assert falls_in(two_arms([0.5] * 7 + [-0.5] * 3 + [0.5], units=sizes)) == due


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("rivals", "events"), [(0.04, 40), (0.02, 20), (0.0, 0)])
def test_the_rivals_evidence_is_poissons(sign, rivals, events):
    """They are worth 1,000 units. Halved they would have 20 events, and with costs doubled 80."""
    factor = 0.5 if sign > 0 else 2
    means = sign * np.array([[0.05, 0.04], [0.05 * factor, rivals]])
    cells = cells_from(np.full((2, 2), 4000), means, variance=0.05)
    fall = Fall(1, 0, *means[:, 0], error=0.0, variance=0.05)
    due = -events * np.log(factor) - 40 * (1 - factor)
    assert evidence_on(cells, fall, 2) == pytest.approx((due, True))


def test_rewards_of_both_signs_fall_by_an_amount():
    """The rival's gaps are worth 4 units and 2, and so their change 4 / 3."""
    cells = two_arms([1.0, -1.0], [0.5, 0.25], units=[(8, 8), (4, 4)])
    found = evidence_on(cells, Fall(1, 0, 1.0, -1.0, 0.0, 4.0), 2)
    assert found == pytest.approx((4 / 3 * (1.75**2 - 0.25**2) / 8, False))


def test_the_end_of_a_sale_of_four_days_is_no_fall():
    assert falls_in(cells_of_rates(FED, rates((10, USUAL), (4, 2.2 * USUAL), (4, USUAL)))) == []


def test_a_rising_season_neither_hides_a_fall_nor_passes_for_a_recovery():
    means = rates((12, [0.05, 0.065, 0.055]), (14, [0.05, 0.047, 0.055]))
    means *= 1 + 0.04 * np.arange(26)[:, None]
    units = rates((1, [7000] * 3), (12, [200, 19_600, 200]), (13, [7000] * 3))
    for days in (13, 26):
        assert falls_in(cells_of_rates(units[:days], means[:days])) == [(12, 1)]
