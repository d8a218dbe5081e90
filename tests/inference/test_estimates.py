import numpy as np
import pytest
from scipy import stats

from pipeline.inference.estimates import Estimates, normal_interval, student_interval


def test_intervals_are_scipys():
    assert normal_interval(3, 2)[1:] == pytest.approx(stats.norm.interval(0.95, 3, 2), abs=1e-3)
    assert student_interval(3, 2, 4)[1:] == pytest.approx(stats.t.interval(0.95, 4, 3, 2))


def test_arms_within_two_errors_of_the_best_are_level_with_it():
    """Errors of 0.3 and 0.4 give a gap the error 0.5, and so a margin of 0.98."""
    estimates = Estimates(np.array([4.03, 4.01, 5, 4.5]), np.array([0.4, 0.4, 0.3, 0.4]), None)
    assert estimates.gaps == pytest.approx([0.97, 0.99, 0, 0.5])
    assert estimates.level_with_best == [3, 0]
