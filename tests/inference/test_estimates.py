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


def test_shared_units_make_a_gap_surer():
    """The errors correlate by 0.8, and the arm with the wide one is the worst."""
    units = np.arange(2)
    influences = [(units, np.array(each)) for each in ([1.0, 0], [0.8, 0.6], [0, 1.0])]
    estimates = Estimates(np.array([5, 4.4, 0]), np.array([0.3, 0.4, 2]), influences)
    found = estimates.gap_errors(np.array([0, 0]), np.array([1, 0]))
    assert found == pytest.approx([np.sqrt(0.25 - 2 * 0.8 * 0.12), 0], abs=1e-7)
    assert estimates.level_with_best == []
