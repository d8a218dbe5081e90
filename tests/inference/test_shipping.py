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


@pytest.mark.parametrize(("last_week", "due"), [(0.01, None), (-0.01, Obstacle.TRAILS_LATELY)])
def test_the_leader_must_lead_lately_too(last_week, due):
    cells = days_of(16, [0.0, 9])
    cells.means[9:, 1] = last_week
    assert decide(cells, RULE).obstacle is due
    assert decide(cells, RULE._replace(control=0, tolerance=99)).obstacle is due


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
    assert decide(cells, RULE) == Decision(0, Obstacle.NEVER_MET, 1)


def test_the_default_tolerance_is_capped_by_the_mean():
    assert shipping.default_tolerance(0.25, 0.5) == shipping.default_tolerance(0.25, None) == 0.025
    assert shipping.default_tolerance(0.005, -0.005) == pytest.approx(0.0005)


def test_the_wait_is_until_the_first_look_that_the_present_gap_would_pass():
    """After 4 weeks the bound lies 0.182 from the gap, and after 5 weeks 0.170."""
    assert [periods_to_wait(days_of(16, [0, gap]), RULE, 0) for gap in (0.19, 0.175)] == [12, 19]
    assert periods_to_wait(days_of(16, [0, 0.01]), RULE, 0) is None
    starved = cells_from(np.tile([4, 396], (14, 1)), np.tile([0, 0.1], (14, 1)))
    assert [periods_to_wait(starved, RULE, floor) for floor in (0, 0.25)] == [None, 14]
