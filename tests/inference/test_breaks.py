import numpy as np
import pytest

from pipeline.inference import breaks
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


@pytest.mark.parametrize("units", [1e8, 1])
@pytest.mark.parametrize(("fall", "due"), [(3.9, None), (4.1, Break(7, 0, None))])
def test_periods_that_scatter_make_a_fall_less_sure(fall, due, units):
    """The arm moves by 1 around its level, and its lowest period is 1 below that."""
    level = np.array([0, 1, -1, 1, -1, 1, -1, -1 - fall])
    assert last_break(two_arms(level, units=(units, 1), variance=1e-8 * units), 7) == due


@pytest.mark.parametrize(
    ("led", "leads", "days", "due"),
    [
        (0.3, 0.35, 14, Break(14, 0, 1)),
        (0.3, 0.33, 14, None),  # a change of under 4.5 errors
        (0.19, 0.9, 14, None),
        (0.201, 0.9, 14, Break(14, 0, 1)),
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


@pytest.mark.parametrize("sign", [1, -1])
def test_a_new_arm_has_no_level_to_fall_from(sign):
    """Costs are negative rewards, and so lie under the 0 of an empty cell."""
    units = np.array([[500, 500, 0]] * 9 + [[100, 100, 800]] * 3)
    assert last_break(cells_from(units, sign * 5.0 * (units > 0)), 7) is None


def two_arms(own, rival=-9.0, units=(400, 1), variance=4):
    """The means have both signs, so no fall is too small to count."""
    means = np.column_stack(np.broadcast_arrays(own, rival))
    return cells_from(np.broadcast_to(units, means.shape), means, variance)


@pytest.mark.parametrize(("ago", "due"), [(7, None), (8, Break(9, 0, None))])
def test_a_low_level_is_remembered_for_seven_periods(ago, due):
    own = np.array([1.0] * 9 + [0])
    own[9 - ago] = 0
    assert last_break(two_arms(own), 1) == due


@pytest.mark.parametrize(("fall", "due"), [(0.42, None), (0.44, Break(7, 0, None))])
def test_the_lowest_level_is_taken_two_errors_higher(fall, due):
    """One period lies at -0.3, so that is -0.1. Four errors of a fall are 0.428."""
    assert last_break(two_arms([0.0] * 3 + [-0.3] + [0.0] * 3 + [-0.1 - fall]), 7) == due


@pytest.mark.parametrize(("periods", "fall", "falls"), [(3, 0.28, True), (4, 0.27, False)])
def test_up_to_three_periods_are_pooled_to_see_a_fall(periods, fall, falls):
    """Four errors are 0.321 for two periods, 0.276 for three and 0.251 for four."""
    found = last_break(two_arms([0.1] * 7 + [0.1 - fall] * periods), 7)
    assert found == (Break(7, 0, None) if falls else None)


@pytest.mark.parametrize(("first", "start"), [(0.32, 8), (0.35, 7)])
def test_a_fall_starts_in_a_period_that_has_half_of_it(first, start):
    """Before a fall by 1, one by a third is half of their mean."""
    found = last_break(two_arms([0.1] * 7 + [0.1 - first] + [-0.9] * 2), 7)
    assert found == Break(start, 0, None)


def test_a_period_without_the_arm_is_no_part_of_its_level():
    cells = two_arms([1.0] * 7 + [0.5], units=[(0, 1)] * 4 + [(400, 1)] * 4)
    cells.means[:4, 0] = 0
    assert last_break(cells, 7) == Break(7, 0, None)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_rewards_unit_changes_no_break(scale):
    falling, crossing = rates((9, [1, -1]), (3, [-2, -1])), rates((14, [1, 0]), (14, [1, 2]))
    for means, due in ((falling, Break(9, 0, None)), (crossing, Break(14, 0, 1))):
        cells = cells_from(np.full(means.shape, 100), scale * means, scale**2)
        assert last_break(cells, 7) == due


@pytest.mark.parametrize(
    ("units", "offered", "due"),
    [
        ([100, 100, 100], True, 2),
        ([100, 100, 51], True, 2),
        ([100, 100, 100], False, None),
        ([100, 100, 149], True, 2),
        ([149, 100, 100], True, 2),  # an even split, whose best arm is watched
        ([155, 100, 100], True, None),  # the most served arm is watched
    ],
)
def test_under_an_even_split_the_best_arm_so_far_is_watched(units, offered, due):
    means = rates((9, [-1, -2, 1]), (1, [-1, -2, -99]))
    cells = cells_from(np.tile(units, (10, 1)), means)
    cells.offered[:9, 2] = offered
    found = last_break(cells, 7)
    assert (found and found.arm) == due


@pytest.mark.parametrize(("earlier", "due"), [(51, 2), (49, None)])
def test_an_arm_with_under_half_the_units_so_far_is_not_yet_the_best(earlier, due):
    units = rates((9, [100, 100, earlier]), (1, [100] * 3))
    found = last_break(cells_from(units, rates((9, [-1, -2, 1]), (1, [-1, -2, -9]))), 7)
    assert (found and found.arm) == due


@pytest.mark.parametrize(("z", "is_lone"), [(2.9, True), (3.1, False)])
@pytest.mark.parametrize("length", [1, 3])
def test_rivals_that_fell_by_three_errors_take_a_fall_back(z, is_lone, length):
    """They have 4 units a period. Their own variance may have fallen too, so the earlier counts."""
    rival = [-1.0] * 7 + [-1 - z * np.sqrt(1 / 7 + 1 / length)] * length
    cells = two_arms([1.0] * 7 + [-1.0] * length, rival, units=(400, 4))
    cells.variances[7:, 1] = 0.01
    assert breaks._is_lone(cells, 7, 0, 2, 99) == is_lone


@pytest.mark.parametrize(("shared", "is_lone"), [(0.49, True), (0.51, False)])
def test_rivals_must_share_half_of_a_fall(shared, is_lone):
    cells = two_arms([1.0] * 7 + [0.0], [-1.0] * 7 + [-1 - shared], units=(1e8, 1e6))
    assert breaks._is_lone(cells, 7, 0, 1, 0) == is_lone


@pytest.mark.parametrize(("z", "is_lone"), [(0.7, True), (0.8, False)])
def test_a_fall_by_a_quarter_is_taken_back_on_a_quarter_of_the_errors(z, is_lone):
    rival = [50.0] * 7 + [50 - z * np.sqrt(4 / 7 + 4)]
    cells = two_arms([8.0] * 7 + [6.0], rival, units=(400, 1))
    assert breaks._is_lone(cells, 7, 0, 2, 99) == is_lone


@pytest.mark.parametrize(("z", "is_lone"), [(2.9, True), (3.1, False)])
def test_an_arm_that_has_since_held_its_own_takes_its_fall_back(z, is_lone):
    """The gaps before and after have variances of 1/4 and 1/2, and the fall one of 1/4."""
    cells = two_arms([1.0] * 8 + [z - 4] * 4, units=(4, 4))
    assert breaks._is_lone(cells, 8, 0, 5, 0.5) == is_lone


def test_an_arm_that_had_all_the_traffic_falls_alone():
    assert last_break(two_arms([1.0] * 7 + [0], units=[(400, 9)] * 7 + [(400, 0)]), 7).period == 7


@pytest.mark.parametrize(
    ("before", "after", "cycle", "due"),
    [(7, 7, 7, 7), (7, 6, 7, None), (9, 6, 7, 8), (2, 2, 1, 2), (1, 2, 1, None)],
)
def test_a_new_leader_needs_a_whole_cycle_on_either_side(before, after, cycle, due):
    means = rates((before, [1, 0]), (after, [1, 2]))
    found = last_break(cells_from(np.full(means.shape, 1000), means), cycle)
    assert (found and found.period) == due


@pytest.mark.parametrize(("more_served", "due"), [(8, Break(7, 0, 1)), (9, None)])
def test_the_lead_changes_among_the_ten_most_served_arms(more_served, due):
    losers = [-9] * 12
    means = rates((7, [1, 0, *losers]), (7, [1, 2, *losers]))
    units = [1100, 1000] + [1050] * more_served + [900] * (12 - more_served)
    assert last_break(cells_from(np.tile(units, (14, 1)), means), 7) == due


def test_the_best_arm_is_that_until_the_period_before():
    means = rates((8, [1, 0.5]), (1, [1, 9]), (1, [1, -9]))
    assert last_break(cells_from(np.full(means.shape, 100), means), 7) == Break(9, 1, None)


def test_the_first_period_counts_once_in_the_usual_level():
    """That is then 1/3 on 1,000 units, and four errors of a fall from it are 0.473."""
    units = [(200, 1)] + [(400, 1)] * 3
    for fall, due in ((0.47, None), (0.48, Break(3, 0, None))):
        assert last_break(two_arms([1 / 3] * 3 + [1 / 3 - fall], units=units), 7) == due


@pytest.mark.parametrize(("low", "is_lone"), [(0, False), (2, False), (3, True)])
def test_the_rivals_may_fall_in_any_of_the_first_three_periods(low, is_lone):
    """And rise again. A fall of theirs by 3 is over half of 1 even in the mean of four periods."""
    rival = np.full(12, -1.0)
    rival[7 + low], rival[8 + low] = -4, 2
    cells = two_arms([1.0] * 7 + [0.0] * 5, rival, units=(1e8, 1e6))
    assert breaks._is_lone(cells, 7, 0, 1, 0) == is_lone


def test_the_rivals_noise_is_their_own():
    cells = two_arms([1.0] * 7 + [-1.0], [-1.0] * 7 + [-3.0], units=(400, 400))
    cells = cells._replace(variances=np.tile([1, 400.0], (8, 1)))
    assert breaks._is_lone(cells, 7, 0, 2, 99)
