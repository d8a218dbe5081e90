import numpy as np

from pipeline.core.ratios import ratio


def test_nothing_is_divided_by_0():
    with np.errstate(all="raise"):
        assert ratio([[1e300], [3]], [0, 0.5]).tolist() == [[0, 2e300], [0, 6]]
        assert ratio(1, np.array([0, 4]), np.inf).tolist() == [np.inf, 0.25]
