import numpy as np
import pytest

from pipeline.inference.maturity import maturity_of

AGES = np.arange(20.0, -1, -1)
UNITS = np.full((21, 2), 5000.0)


def curve(wait):
    return 1 - np.exp(-(AGES + 0.5) / wait)


def found_in(one, other):
    sums = np.random.default_rng(0).binomial(5000, 0.2 * np.column_stack([one, other])) * 1.0
    return maturity_of(AGES, UNITS, sums, sums)


def test_each_arms_curve_is_found():
    due = np.column_stack([curve(0.5), curve(5)])
    assert found_in(*due.T) == pytest.approx(due, abs=0.06)


def test_arms_that_wait_alike_get_one_curve():
    one, other = found_in(curve(3), 1.2 * curve(3)).T
    assert (one == other).all() and one == pytest.approx(curve(3), abs=0.06)


@pytest.mark.parametrize("days", [1, 2, 3, 7])
@pytest.mark.parametrize("level", [0.0, 0.5, 1.0])
def test_a_holiday_and_a_broken_arm_are_steps(days, level):
    fall = np.where(days > AGES, level, 1.0)
    assert found_in(fall, fall) is None and found_in(fall, np.ones(21)) is None


def test_a_novelty_that_wears_off_is_no_wait():
    assert found_in(1 + 0.5 * np.exp((AGES - 20) / 4), np.ones(21)) is None


def test_a_launch_whose_first_users_are_keener_is_no_wait():
    assert found_in(*[1 + AGES / 25] * 2) is None
