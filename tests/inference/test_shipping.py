import numpy as np
import pytest
from scipy import stats

from pipeline.inference import shipping
from pipeline.inference.shipping import Decision, Obstacle, Rule, decide, periods_to_wait
from tests.inference.support import cells_from

RULE = Rule(tolerance=0.0, risk=0.05, cycle=7)


def days_of(count, means, units=200 / 14):
    """Over 14 days a gap has an error of 0.1."""
    return cells_from(np.full((count, len(means)), units), np.tile(means, (count, 1)))


def test_the_looks_spend_all_of_the_risk_and_no_more():
    assert [shipping.spent(look) for look in (1, 2, 3)] == pytest.approx([1 / 4, 3 / 20, 1 / 10])
    assert 0.999 < sum(map(shipping.spent, range(1, 10_000))) < 1


@pytest.mark.parametrize(("days", "weeks", "risk"), [(14, 2, 0.25), (20, 2, 0.25), (21, 3, 0.15)])
@pytest.mark.parametrize("tolerance", [0.0, 0.1])
@pytest.mark.parametrize("rivals", [1, 2])
def test_the_winner_by_pencil(days, weeks, risk, tolerance, rivals):
    needed = stats.norm.isf(0.05 * risk / rivals) * 0.1 * np.sqrt(2 / weeks) - tolerance
    for step, due in ((0.001, Decision(1)), (-0.001, Decision(1, Obstacle.MAY_BE_BEATEN, 0))):
        cells = days_of(days, [0, needed + step, -5][: rivals + 1])
        assert decide(cells, RULE._replace(tolerance=tolerance)) == due


def test_nothing_ships_before_two_whole_cycles_unless_the_team_cannot_wait():
    cells = days_of(13, [0, 9])
    assert decide(cells, RULE) == Decision(1, Obstacle.TOO_SOON)
    assert decide(cells, RULE._replace(waits=False)) == Decision(1)
    needed = stats.norm.isf(0.05 / 10) * 0.1
    for step, ships in ((0.001, True), (-0.001, False)):
        cells = days_of(3, [0, needed + step], units=200 / 3)
        assert (not decide(cells, RULE._replace(waits=False)).obstacle) == ships


@pytest.mark.parametrize(
    ("last_week", "due"),
    [(0.01, None), (-0.01, Obstacle.TRAILS_LATELY)],
)
def test_the_leader_must_lead_lately_too(last_week, due):
    cells = days_of(16, [0.0, 9])
    cells.means[9:, 1] = last_week
    assert decide(cells, RULE).obstacle is due
    assert decide(cells, RULE._replace(control=0, tolerance=99)).obstacle is due


@pytest.mark.parametrize(("tolerance", "needed"), [(0, 0.1414), (0.1, 0.0414), (1, 0)])
def test_the_weeks_after_the_first_must_show_that_a_lead_has_lasted(tolerance, needed):
    """A week's gap has an error of 0.1414."""
    cells = days_of(16, [0.0, 9])
    for step, due in ((0.001, None), (-0.001, Obstacle.MAY_HAVE_FADED)):
        cells.means[7:14, 1] = needed + step
        assert decide(cells, RULE._replace(tolerance=tolerance)).obstacle is due


@pytest.mark.parametrize(
    ("gap", "tolerance", "due"),
    [
        (0.23, 0.0, Decision(1)),
        (0.22, 0.1, Decision(1, Obstacle.NOT_ABOVE_CONTROL, 0)),
        (0.05, 0.27, Decision(1, Obstacle.NOT_ABOVE_CONTROL, 0)),
        (0.05, 0.28, Decision(0)),
        (-0.05, 0.18, Decision(0)),
        (-0.05, 0.17, Decision(0, Obstacle.MAY_BE_BEATEN, 1)),
    ],
)
def test_a_control_stays_unless_it_is_clearly_beaten(gap, tolerance, due):
    """At the first look a bound lies 0.224 from its gap."""
    assert decide(days_of(14, [0, gap]), RULE._replace(control=0, tolerance=tolerance)) == due


def test_an_arm_that_is_off_offer_stands_in_no_way():
    cells = days_of(14, [9, 0, 5])
    cells.offered[-1, 0] = False
    assert decide(cells, RULE._replace(control=0)) == Decision(2)


def test_an_arm_with_few_units_or_one_that_the_leader_never_met_does():
    cells = days_of(14, [9, 0, 5])
    cells.units[:, 1] = 1.4
    assert decide(cells, RULE) == Decision(0, Obstacle.FEW_UNITS, 1)
    cells = cells_from([[99, 0]] * 13 + [[0, 99]], np.zeros((14, 2)))
    assert decide(cells, RULE) == Decision(0, Obstacle.HARDLY_MET, 1)


def test_the_default_tolerance_is_capped_by_the_mean():
    assert shipping.default_tolerance(0.25, 0.5) == shipping.default_tolerance(0.25, None) == 0.025
    assert shipping.default_tolerance(0.005, -0.005) == pytest.approx(0.0005)


def test_the_wait_is_until_the_first_look_that_the_present_gap_would_pass():
    """After 4 weeks the bound lies 0.182 from the gap, and after 5 weeks 0.170."""
    assert [periods_to_wait(days_of(16, [0, gap]), RULE, 0) for gap in (0.19, 0.175)] == [12, 19]
    assert periods_to_wait(days_of(16, [0, 0.01]), RULE, 0) is None
    starved = cells_from(np.tile([4, 396], (14, 1)), np.tile([0, 0.1], (14, 1)))
    assert [periods_to_wait(starved, RULE, floor) for floor in (0, 0.25)] == [None, 14]


def gap_that_passes_after(weeks):
    """With a hair to spare. A gap's error is 0.1 after two weeks."""
    return stats.norm.isf(0.05 * shipping.spent(weeks - 1)) * 0.1 * np.sqrt(2 / weeks) + 1e-6


@pytest.mark.parametrize(
    ("needed", "told"),
    [(1, 1), (2, 2), (4, 4), (5, 6), (6, 6), (7, 9), (10, 13), (14, 18), (19, 26), (27, 52)],
)
def test_a_wait_is_rounded_up_to_a_round_number_of_weeks(needed, told):
    cells = days_of(14, [0, gap_that_passes_after(2 + needed)])
    assert periods_to_wait(cells, RULE, 0) == 7 * told


def test_no_wait_is_told_beyond_a_year():
    assert shipping.LONGEST_WAIT == 52
    assert periods_to_wait(days_of(14, [0, gap_that_passes_after(55)]), RULE, 0) is None


def test_the_wait_goes_by_the_last_weeks_traffic_and_the_arms_on_offer_now():
    cells = days_of(21, [0, 0.01, 9])
    cells.units[14:], cells.sizes[14:], cells.offered[-1, 2] = 1e6, 1e6, False
    # After a fourth week like the third. Each period adds a variance of 1 to the weighted sum.
    cells.means[:, 1] = stats.norm.isf(0.05 / 10) * np.sqrt(28) / (14 * np.sqrt(1e6 / 2))
    assert decide(cells, RULE).obstacle and periods_to_wait(cells, RULE, 0) == 7


def test_a_floor_is_taken_from_the_other_arms_units():
    """Half the traffic for each arm leaves nothing to share out, so the split is even."""
    cells = cells_from(np.tile([1e-6, 400 / 14], (14, 1)), np.tile([0.0, 1], (14, 1)))
    needed = stats.norm.isf(0.05 / 10) * np.sqrt(28) / (14 * np.sqrt(100 / 14))
    for factor, due in ((0.99, 21), (1.01, 14)):
        cells.means[:, 1] = factor * needed
        assert periods_to_wait(cells, RULE, 0.5) == due


def test_a_leader_that_may_ship_does_so_however_near_the_control_is():
    assert decide(days_of(14, [0, 0.23]), RULE._replace(control=0, tolerance=9)) == Decision(1)


def test_a_log_shorter_than_a_cycle_is_all_lately():
    cells = days_of(3, [0.0, -0.1], units=1000)
    cells.means[0, 1] = 9
    assert decide(cells, RULE._replace(waits=False)) == Decision(1)


def test_an_arm_that_never_met_the_leader_is_forecast_level_with_it():
    cells = cells_from([[99, 0]] * 13 + [[0, 99]], np.zeros((14, 2)))
    for tolerance, due in ((0.18, 14), (0.01, None)):
        assert periods_to_wait(cells, RULE._replace(tolerance=tolerance), 0.5) == due


@pytest.mark.parametrize(("later", "ships"), [(0, False), (24, False), (26, True)])
def test_days_on_which_a_rival_had_a_trickle_are_no_evidence(later, ships):
    cells = cells_from([[5000, 5000]] + [[later, 10_000 - later]] * 13, np.tile([0, 9], (14, 1)))
    assert decide(cells, RULE) == (Decision(1) if ships else Decision(1, Obstacle.HARDLY_MET, 0))
    assert decide(cells, RULE._replace(waits=False)) == Decision(1)


@pytest.mark.parametrize(("second_week", "due"), [(0.1, None), (-0.01, Obstacle.TRAILS_LATELY)])
def test_lately_is_the_last_week_in_which_the_arms_ran_together(second_week, due):
    means = [[0, 9]] * 7 + [[0, second_week]] * 7 + [[0, 9]] * 7
    assert decide(cells_from([[99, 99]] * 14 + [[0, 99]] * 7, means), RULE).obstacle is due


@pytest.mark.parametrize(("weeks", "risk"), [(2, 1 / 4), (3, 3 / 20), (4, 1 / 10)])
def test_each_week_of_weekdays_is_a_look_of_its_own(weeks, risk):
    needed = stats.norm.isf(0.05 * risk) * np.sqrt(2 / (100 * weeks))
    units = ([[20, 20]] * 5 + [[0, 0]] * 2) * weeks
    for factor, ships in ((1.01, True), (0.99, False)):
        cells = cells_from(units, np.tile([0, factor * needed], (7 * weeks, 1)))
        assert (not decide(cells, RULE).obstacle) == ships


@pytest.mark.parametrize(("missed", "due"), [(2, None), (3, Obstacle.HARDLY_MET)])
def test_a_rival_may_miss_a_day_of_each_week(missed, due):
    units = [[99, 99]] * (14 - missed) + [[0, 99]] * missed
    assert decide(cells_from(units, np.tile([0, 9], (14, 1))), RULE).obstacle is due


@pytest.mark.parametrize(("factor", "ships"), [(1.01, True), (0.99, False)])
def test_a_confidence_sequence_takes_the_place_of_the_looks(factor, ships):
    """The information is 100, so s is 5."""
    needed = 0.1 * np.sqrt(2 * 5 / 4 * np.log(1 + np.sqrt(5) / 0.1))
    cells = days_of(14, [0, factor * needed])._replace(shares_move=True)
    assert (not decide(cells, RULE).obstacle) == ships
