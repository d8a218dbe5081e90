import numpy as np
import pytest

from pipeline.inference import anomalies
from pipeline.inference.anomalies import (
    Anomaly,
    Kind,
    anomalies_in,
    decide_the_answer,
    silent_since,
    without,
)
from pipeline.inference.offered import offered_in
from tests.inference.support import cells_from, cells_of_rates
from tests.months import cells_of_days

FED, EVEN = [150, 2700, 150], [1000] * 3


def table(split=EVEN, units=(), rates=(), usual=(0.04, 0.06, 0.03), days=14):
    """`units` and `rates` map cells or whole periods to other values."""
    sizes, means = np.tile(np.array(split, float), (days, 1)), np.tile(usual, (days, 1))
    for values, changes in ((sizes, dict(units)), (means, dict(rates))):
        for place, value in changes.items():
            values[place] = value
    return cells_of_rates(sizes, means)._replace(offered=offered_in(sizes, {}))


def found_in(cells):
    found = anomalies_in(cells, 7, np.zeros(cells.units.shape, bool))
    rounded = [(*each[:3], *(pytest.approx(x, rel=1e-3) for x in each[3:])) for each in found]
    return rounded, decide_the_answer(found, cells, 7)


@pytest.mark.parametrize(
    "cells",
    [
        table(),
        table(days=1),
        table(units={9: [5000] * 3}, rates={9: [0.12, 0.18, 0.09]}),  # a sale
        table(FED, units={13: [750, 13_500, 750]}, rates={13: [0.008, 0.012, 0.006]}),  # a campaign
        table(units={(13, 0): 2900, (13, 1): 50, (13, 2): 50}),  # a bandit
        table(units={13: [1500, 0, 1500]}),  # a retired arm, whose units the others have
        table(units={13: [1350, 0, 1350]}),
        table(units={7: 0}),
        table([1e6] * 3, rates={(13, 0): 0.079}),  # under twice the rate
        table([1e6] * 3, rates={13: [0.54, 0.56, 0.53]}),  # all rise by one amount
        table([2, 200, 2], rates={(13, 0): 1.0}),
        table(units={(13, 1): 700}),
        table([500] * 3, usual=(1, 0.998, 1), days=1),
        table([5000] * 3, usual=(0.9995, 0.97, 0.9995), days=1),
        # A campaign, on the day that the leader's share grows.
        table(units={2: [1000, 7000, 1000]}, rates={2: [0.016, 0.024, 0.012]}, days=3),
        table(units={1: [90, 2820, 90], 2: [90, 8820, 90]}, rates={(2, 1): 0.024}, days=3),
        table([100, 9800, 100], units={0: [100] * 3, 1: [40, 300, 260]}, days=25),  # a launch
        table([40, 3920, 40], units={5: [133, 3950, 40]}),  # a bandit's second look at an arm
        table(units={13: [3000] * 3}, rates={(13, 1): 0.033}),  # all arms have more units
        # A test that ends, as the traffic grows.
        table(units={t: [100 * 2**t] * 3 for t in range(6)} | {6: [90, 9800, 90]}, days=7),
    ],
)
def test_what_a_row_or_a_column_explains(cells):
    assert found_in(cells) == ([], False)


@pytest.mark.parametrize(
    ("cells", "due", "decides"),
    [
        (table(units={(13, 1): 0}), (Kind.LOST, 13, 1, 0, 1000), True),
        (table(units={13: [1320, 0, 1320]}), (Kind.LOST, 13, 1, 0, 1000), True),
        (table(units={13: [1900, 0, 1900]}), (Kind.LOST, 13, 1, 0, 1000), True),
        (table(units={(13, 2): 0}), (Kind.LOST, 13, 2, 0, 1000), False),
        (table(units={(5, 1): 0}), (Kind.LOST, 5, 1, 0, 1000), False),
        (table(units={(13, 1): 600}), (Kind.UNITS, 13, 1, 600, 1000), False),
        (table(units={(3, 0): 2000}), (Kind.UNITS, 3, 0, 2000, 1000), False),
        (table(FED, rates={(13, 2): 0.8}), (Kind.MEAN, 13, 2, 0.8, 0.03), True),
        (table(rates={(0, 2): 0.8}, days=10), (Kind.MEAN, 0, 2, 0.8, 0.03), True),
        (table(rates={(6, 1): 0.8}), (Kind.MEAN, 6, 1, 0.8, 0.06), False),
        (table([1e6] * 3, rates={(13, 0): 0.081}), (Kind.MEAN, 13, 0, 0.081, 0.04), False),
        (table([1e4] * 3, rates={(6, 1): 0.0}), (Kind.MEAN, 6, 1, 0, 0.06), False),
        (table([1e4] * 3, rates={(13, 1): 0.0}), (Kind.FALLEN, 13, 1, 0, 0.06), False),
        (
            table(FED, units={(13, 1): 5400}, rates={(13, 1): 0.03}),
            (Kind.DILUTED, 13, 1, 5400, 2700),
            True,
        ),
    ],
)
def test_what_neither_explains(cells, due, decides):
    assert found_in(cells) == ([due], decides)


def test_arms_may_come_and_go():
    units = np.array([[1000 * (day <= k < day + 3) for k in range(8)] for day in range(6)])
    for sizes in (units, units[:2, :4], np.tril(np.full((6, 6), 1000))[::-1]):
        cells = cells_of_rates(sizes, 0.05)._replace(offered=offered_in(sizes, {}))
        assert found_in(cells) == ([], False)
    assert anomalies_in(table(units={(13, 1): 0}), 7, np.arange(42).reshape(14, 3) == 40) == []


@pytest.mark.parametrize(("z", "count"), [(4.9, 0), (5.1, 1)])
def test_a_mean_is_odd_from_five_errors_by_pencil(z, count):
    """Its own, that of its last week, and the same two of its rivals."""
    means = np.tile([1.0, -1, 0], (8, 1))
    means[7, 2] = z * np.sqrt(9 / 16 * (1 + 1 / 7) * (1 + 1 / 2))
    assert len(found_in(cells_from(np.full((8, 3), 16), means, variance=9))[0]) == count


def revenue(scales=(), vast=0.0):
    """Each cell has 1,000 users, of whom 40, 60 and 30 spend 10."""
    buyers, prices = np.tile([40.0, 60, 30], (14, 1)), np.full((14, 1), 10.0)
    for day, scale in dict(scales).items():
        prices[day] *= scale
    days = np.stack([np.full((14, 3), 1000), buyers * prices, buyers * prices**2], axis=1)
    days[4, 1:, 2] += vast, vast**2
    return cells_of_days(days)


def test_another_unit_always_decides():
    assert found_in(revenue({3: 19})) == ([], False)
    usual = 1.3 / 3
    assert found_in(revenue({3: 21})) == ([(Kind.SCALE, 3, None, 21 * usual, usual)], True)
    assert found_in(revenue({3: 0.01})) == ([(Kind.SCALE, 3, None, usual / 100, usual)], True)


def test_one_reward_may_not_have_twenty_times_the_squares_of_all_others():
    assert found_in(revenue(vast=1800)) == ([], False)
    assert found_in(revenue(vast=1900))[0] == [(Kind.MEAN, 4, 2, 2.2, 17.9 / 41)]
    assert found_in(revenue(vast=9000))[1]


def test_a_cell_that_makes_an_arm_ship_sooner_decides():
    cells = table(usual=(0.04, 0.045, 0.03), rates={(6, 1): 0.2})
    assert found_in(cells) == ([(Kind.MEAN, 6, 1, 0.2, 0.045)], True)


def test_mending_takes_a_cell_out_or_gives_it_its_due():
    cells = table(units={(13, 1): 0, (2, 0): 3000}, rates={(5, 2): 0.9})
    faults = [(Kind.LOST, 13, 1, 0, 9), (Kind.UNITS, 2, 0, 3000, 1000), (Kind.MEAN, 5, 2, 0.9, 0)]
    due = table(units={(13, 1): 0, (5, 2): 0})._replace(offered=np.ones((14, 3)))
    mended = without(cells, [Anomaly(*each) for each in faults])
    assert np.array(mended.tables) == pytest.approx(np.array(due.tables))


@pytest.mark.parametrize(
    ("split", "zeros", "due"),
    [
        (EVEN, [13], 13),
        (EVEN, [11, 12, 13], 11),
        (EVEN, [6], None),
        (EVEN, [6, 13], None),  # as on Sundays
        (EVEN, [5, 12, 13], 12),
        (EVEN, range(14), None),
        ([85, 2000, 85], [13], None),  # the other arms were due 8.5 clicks
        ([95, 2000, 95], [13], 13),
    ],
)
def test_a_feed_is_dead_if_the_leaders_rivals_fall_silent_too(split, zeros, due):
    assert silent_since(table(split, rates=dict.fromkeys(zeros, 0), usual=[0.05] * 3)) == due


def kinds_in(cells):
    return [each[:3] for each in found_in(cells)[0]]


def rescaled(cells, scale):
    means, earned = scale * cells.means, scale * cells.earned
    spreads, variances = scale**2 * cells.spreads, scale**2 * cells.variances
    return cells._replace(means=means, earned=earned, spreads=spreads, variances=variances)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize(
    "cells",
    [
        revenue(),
        revenue({3: 19}),
        revenue({3: 21}),
        revenue(vast=1900),
        table(rates={(6, 1): 0.8}),
        table([1e4] * 3, rates={(6, 1): 0.0}),
        table([1e4] * 3, rates={(12, 1): 0.0, (13, 1): 0.0}),
        table(FED, units={(13, 1): 5400}, rates={(13, 1): 0.03}),
    ],
)
def test_the_rewards_unit_changes_nothing(cells, scale):
    changed = rescaled(cells, scale)
    assert (kinds_in(changed), found_in(changed)[1]) == (kinds_in(cells), found_in(cells)[1])


@pytest.mark.parametrize(
    ("changes", "is_lost"),
    [
        ({12: [1000, 410, 1000], 13: [1000, 0, 1000]}, True),
        ({12: [1000, 390, 1000], 13: [1000, 0, 1000]}, False),  # it had dwindled, to under a sixth
        ({12: [10, 10, 10], 13: [10, 0, 10]}, True),
        ({12: [9, 9, 9], 13: [9, 0, 9]}, False),
        ({12: [1000, 600, 0], 13: [1000, 0, 0]}, True),
        ({12: [1000, 300, 0], 13: [1000, 0, 0]}, False),  # under a quarter, of two arms
        ({13: [1, 0, 0]}, True),
        # The traffic may be that of the day before or of a week before, less a third of its share.
        ({6: [1200] * 3, 13: [1550, 0, 1550]}, True),
        ({6: [1200] * 3, 13: [1650, 0, 1650]}, False),
        ({12: [1200] * 3, 13: [1550, 0, 1550]}, True),
        ({5: [1200] * 3, 7: [1200] * 3, 13: [1550, 0, 1550]}, False),
    ],
)
def test_a_row_is_lost_if_its_units_went_nowhere(changes, is_lost):
    assert ((Kind.LOST, 13, 1) in kinds_in(table(units=changes))) == is_lost


def test_an_arm_that_makes_way_for_a_new_one_is_not_lost():
    cells = table(units={(day, 2): 0 for day in range(13)} | {13: [1000, 0, 1]})
    assert kinds_in(cells) == []


@pytest.mark.parametrize(("ends", "lost"), [((5, 9, 14), 2), ((5, 9, 11), 0), ((5, 5, 9), 3)])
def test_from_the_third_period_in_which_arms_leave_that_is_usual(ends, lost):
    units = 1000 * (np.arange(14)[:, None] < [*ends, 14, 14])
    cells = cells_of_rates(units, 0.05)._replace(offered=offered_in(units, {}))
    assert [kind for kind, *_ in kinds_in(cells)] == [Kind.LOST] * lost


def test_gaps_after_which_an_arm_returns_are_no_departures():
    cells = table(units={(day, 1): 0 for day in (3, 6, 9)})
    assert kinds_in(cells) == [(Kind.LOST, day, 1) for day in (3, 6, 9)]


@pytest.mark.parametrize(
    ("split", "changes", "days", "is_odd"),
    [
        (EVEN, {(2, 0): 1510}, 5, True),
        (EVEN, {(2, 0): 1490}, 5, False),  # under 1.5 times its due
        (EVEN, {(2, 0): 2000}, 4, False),  # too few periods to know a split
        # Beside 48 units, 24 are due, with an error of 6.
        ([24] * 3, {(2, 0): 55}, 14, True),
        ([24] * 3, {(2, 0): 53}, 14, False),
        (EVEN, {(2, 0): 1}, 14, True),
        (EVEN, {2: [2000, 760, 760]}, 14, True),
        (EVEN, {2: [2000, 740, 740]}, 14, False),  # the others gave up over half of them
        (EVEN, {2: [2000, 1000, 0]}, 14, False),
        (EVEN, {(2, 0): 2000, (9, 0): 3000}, 14, True),
        # In a steady split an arm is within 3 errors and a tenth of its due: here 1,216.
        (EVEN, {(2, 0): 2000, (5, 1): 1210, (6, 1): 1210}, 14, True),
        (EVEN, {(2, 0): 2000, (5, 1): 1220, (6, 1): 1220}, 14, False),
    ],
)
def test_a_steady_split_tells_each_arms_due_units(split, changes, days, is_odd):
    cells = table(split, units=changes, days=days)
    assert ((Kind.UNITS, 2, 0) in kinds_in(cells)) == is_odd


def test_a_new_arm_is_no_part_of_the_split():
    cells = table(units={(day, 2): 0 for day in range(13)} | {(2, 0): 2000})
    assert kinds_in(cells) == [(Kind.UNITS, 2, 0)]


def sold(prices, buyers=40):
    """A period for each price, in which that many of each arm's 1,000 users pay it."""
    prices = np.outer(prices, np.ones(2))
    buyers = np.broadcast_to(np.reshape(buyers, (-1, 1)), prices.shape)
    return cells_of_days(np.stack([0 * prices + 1000, buyers * prices, buyers * prices**2], axis=1))


@pytest.mark.parametrize(
    ("cells", "periods"),
    [
        (sold([1, 100]), [1]),  # of two units, the larger one is the surprise
        (sold([100, 1, 100]), [1]),
        (sold([1, 1, 100, 100, 100]), [0, 1]),
        (sold([1, 1, 1, 19.5]), []),
        (sold([1, 1, 1, 1], [10, 10, 10, 900]), []),  # 90 times the buyers
        (sold([1, 1, 1, 100], 2.1), [3]),
        (sold([1, 1, 1, 100], 1.9), []),  # under four buyers in all
    ],
)
def test_a_period_in_another_unit(cells, periods):
    assert [period for kind, period, _ in kinds_in(cells) if kind is Kind.SCALE] == periods


@pytest.mark.parametrize(
    ("times", "buyers", "count"),
    [(20.5, 300, 1), (19.5, 300, 0), (101, 40, 1), (99, 40, 0), (999, 29.5, 0)],
)
def test_a_vast_reward_is_judged_against_thirty_others_or_more(times, buyers, count):
    """One of a million users pays so much that its square is `times` those of all the others."""
    vast = np.sqrt(times * buyers)
    cells = cells_of_days(np.array([[[1e6, 1e6], [buyers, vast], [buyers, vast**2]]]))
    assert len(kinds_in(cells)) == count


def signed(changes, units=(), variance=1.0):
    """Three arms with 10,000 units a period, whose means of 1, -1 and 0 have both signs."""
    sizes, means = np.full((9, 3), 1e4), np.tile([1.0, -1, 0], (9, 1))
    for values, changed in ((sizes, dict(units)), (means, changes)):
        for place, value in changed.items():
            values[place] = value
    return cells_from(sizes, means, variance)


def test_a_mean_is_judged_by_its_distance_from_what_is_expected():
    assert kinds_in(signed({(8, 0): -1})) == [(Kind.FALLEN, 8, 0)]
    assert kinds_in(signed({(8, 0): 1.9})) == []  # under one deviation
    assert kinds_in(signed({(1, 0): 9}).between(0, 2))[0][0] is Kind.MEAN


@pytest.mark.parametrize(
    ("before", "units", "falls"),
    [(-0.4, 1e4, True), (-0.6, 1e4, False), (-0.6, 5100, False), (-0.6, 4900, True)],
)
def test_a_level_that_the_period_before_nearly_had_is_no_fall(before, units, falls):
    """That is one within half a deviation, on over half the units."""
    earlier = {(period, 2): 0.3 for period in range(7)}
    cells = signed(earlier | {(7, 2): before, (8, 2): -1}, {(7, 2): units})
    assert ((Kind.FALLEN, 8, 2) in kinds_in(cells)) == falls


@pytest.mark.parametrize(("later", "kind"), [(0.031, Kind.MEAN), (0.029, Kind.FALLEN)])
def test_an_arm_has_recovered_once_it_is_halfway_back(later, kind):
    cells = table([1e5] * 3, rates={(12, 1): 0.0, (13, 1): later})
    assert kinds_in(cells)[0] == (kind, 12, 1)


def test_ten_odd_means_are_enough_to_name():
    means = np.zeros((9, 40)) + np.linspace(-0.1, 0.1, 40)
    means[8, :12] = 3
    assert len(kinds_in(cells_from(np.full(means.shape, 1e4), means))) == 10


@pytest.mark.parametrize(
    ("units", "rate", "is_diluted"),
    [
        ([150, 5400, 150], 0.03, True),
        ([150, 3500, 150], 0.044, True),
        ([150, 3400, 150], 0.044, False),  # no surge, by a quarter
        ([150, 3500, 150], 0.046, False),  # a fall of 3.4 errors
        ([150, 5400, 150], 0.016, True),
        ([150, 5400, 150], 0.014, False),  # more was lost than idle units explain
        ([200, 5400, 200], 0.03, True),
        ([220, 5400, 220], 0.03, False),  # the other arms had the surge too
    ],
)
def test_idle_units_on_one_arm(units, rate, is_diluted):
    cells = table(FED, units={13: units}, rates={(13, 1): rate})
    cells = cells._replace(variances=np.full((14, 3), 0.05), spreads=np.full((14, 3), 0.05))
    assert ((Kind.DILUTED, 13, 1) in kinds_in(cells)) == is_diluted


def test_mending_keeps_what_returning_units_add_to_the_variance():
    cells, fault = table(rates={(5, 2): 0.9}), [Anomaly(Kind.MEAN, 5, 2, 0.9, 0.03)]
    due = without(cells, fault).variances
    for factor, kept in ((3, 3), (0.5, 1)):
        changed = cells._replace(variances=factor * cells.variances)
        assert without(changed, fault).variances == pytest.approx(kept * due)


@pytest.mark.parametrize(
    ("lead", "mended", "decides"),
    [
        (2.1, 1.0, True),
        (1.9, 0.8, False),  # not yet near shipping
        (4.5, 2.9, True),
        (4.5, 3.1, False),  # it would ship anyway
        (3.2, 2.1, True),
        (3.0, 2.1, False),  # the cell adds under one error
        (0.55, 0.0, True),  # the probability of leading moves by over 0.2
        (0.5, 0.0, False),
    ],
)
def test_a_cell_decides_if_it_moves_the_lead(lead, mended, decides):
    """Leads are in errors, over all 9 periods and over the 8 that have no fault."""
    usual = mended * np.sqrt(2 / 800)
    means = np.column_stack([[usual] * 8 + [9 * lead * np.sqrt(2 / 900) - 8 * usual], np.zeros(9)])
    cells = cells_from(np.full((9, 2), 100), means - 0.001)
    assert decide_the_answer([Anomaly(Kind.MEAN, 8, 0, 1, 0)], cells, 7) == decides


def test_a_lead_as_the_audit_and_as_a_policy_see_it():
    """The gaps by pencil are those of test_adaptive.py. The third arm is no longer on offer."""
    cells = cells_from([[32, 32, 9], [80, 320, 0]], [[11, 10, 99], [24, 20, 0]], variance=4)
    cells.offered[1, 2] = False
    assert anomalies._leads(cells, 0) == pytest.approx([18 / np.sqrt(2), 1.7 * np.sqrt(80)])
    assert anomalies._leads(cells, 2).tolist() == [-np.inf] * 2
    assert anomalies._leads(cells_from([[9, 0], [0, 9]], np.ones((2, 2))), 0).tolist() == [0, 0]


def test_a_log_that_was_heard_only_once_falls_silent_at_once():
    assert silent_since(table(rates={0: 0, 1: 0, 3: 0}, days=4)) == 3


def test_a_log_whose_first_rewards_have_just_come_is_not_silent():
    assert silent_since(table(rates={0: 0, 1: 0, 2: 0}, days=4)) is None


def test_rewards_that_hardly_vary_may_be_in_another_unit_too():
    cells = cells_from(np.full((4, 2), 100), np.outer([2, 2, 2, 41], [1, 1]), variance=0.01)
    assert kinds_in(cells) == [(Kind.SCALE, 3, None)]


def test_a_log_that_starts_with_a_silence_has_had_none_between_its_rewards():
    assert silent_since(table(rates={0: 0, 5: 0}, days=6)) == 5


@pytest.mark.parametrize(("units", "order", "count"), [(90, 30, 1), (90, 24, 0), (1500, 30, 0)])
def test_a_starved_arms_order_is_vast_from_25_times_the_usual_one(units, order, count):
    """The other 500 orders are of 1."""
    day = [[10_000, units], [500, order], [500, order**2]]
    assert len(kinds_in(cells_of_days(np.array([day], float)))) == count


def test_a_bot_is_found_while_the_shares_move_if_the_rivals_clearly_held():
    units = {1: [600, 1800, 600], 2: [300, 30_000, 300]}
    assert kinds_in(table(units=units, rates={(2, 1): 0.005}, days=3)) == [(Kind.DILUTED, 2, 1)]


def test_a_bot_on_the_first_day_is_told_by_the_second():
    cells = table(units={(0, 1): 20_000}, rates={(0, 1): 0.003})
    assert kinds_in(cells) == [(Kind.DILUTED, 0, 1)]
