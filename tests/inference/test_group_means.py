import numpy as np
import pytest

from pipeline.inference.group_means import column_means, demeaned, group_means

VALUES, GROUPS, WEIGHTS = np.array([1.0, 3, 8]), np.array([0, 0, 2]), np.array([0.3, 0.1, 0.2])


def test_by_pencil():
    assert group_means(VALUES, GROUPS) == pytest.approx([2, 0, 8])
    assert group_means(VALUES, GROUPS, WEIGHTS) == pytest.approx([1.5, 0, 8])
    assert demeaned(VALUES, GROUPS, WEIGHTS) == pytest.approx([-0.5, 1.5, 0])
    table, weights = np.array([[1.0, 5], [3, 7]]), np.array([[0.3, 0], [0.1, 0]])
    assert column_means(table, weights) == pytest.approx([1.5, 0])
