"""What a log itself earned."""

import polars as pl
import pytest

from pipeline.log.earnings import earned_by
from tests.log.tables import facts

SERVED = {"unit": [*"ppqqr"], "reward": [1.0, 1, 7, 7, None]}


@pytest.mark.parametrize(
    ("columns", "known", "mean", "error"),
    [
        ({}, {}, 4, 3 / 2),
        ({}, {"dispersion": 9}, 4, 9 / 2),
        ({}, {"units_named": True}, 4, (2 * 6**2) ** 0.5 / 4),
        ({"count": [5, 7, 2, 2, 9]}, {}, 2.5, (12 * 1.5**2 + 4 * 4.5**2) ** 0.5 / 16),
        ({"count": [5, 7, 2, 2, 9]}, {"rows_cluster": True}, 2.5, (2 * 18**2) ** 0.5 / 16),
    ],
)
def test_the_mean_and_its_error_by_pencil(columns, known, mean, error):
    earned = earned_by(pl.LazyFrame(SERVED | columns), facts(**known))
    assert (earned.mean, earned.error) == pytest.approx((mean, error), rel=1e-3)


def test_a_log_with_no_reward_earned_nothing():
    assert earned_by(pl.LazyFrame(SERVED).tail(1), facts()) is None
