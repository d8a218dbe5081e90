import numpy as np
import pytest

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
    assert np.array(without(cells, [Anomaly(*each) for each in faults])) == pytest.approx(
        np.array(due)
    )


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
