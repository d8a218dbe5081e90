import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import InputError
from pipeline.serve.whole_weights import whole_weights


@given(st.lists(st.floats(0, 1), min_size=2, max_size=9).filter(sum), st.integers(9, 100_000))
def test_whole_weights_sum_to_the_total_and_drop_no_arm(parts, total):
    shares = dict(enumerate(np.array(parts) / sum(parts)))
    weights = np.array([*whole_weights(shares, total).values()])
    assert weights.sum() == total and weights.min() >= 1
    due = total * np.array([*shares.values()])
    assert np.abs(weights - due).max() < 1 + np.sum(due < 2)


@pytest.mark.parametrize(
    ("shares", "total", "due"),
    [
        ([0.254, 0.256, 0.49], 100, [25, 26, 49]),
        ([0.0, 0.18, 0.82], 10, [1, 2, 7]),  # the nine that are left give 1.62 and 7.38
        ([0.0, 0.16, 0.84], 10, [1, 1, 8]),
        ([0.0, 0.0, 1.0], 3, [1, 1, 1]),
        ([0.5, 0.5], 10**12, [5 * 10**11] * 2),
    ],
)
def test_the_largest_remainders_are_rounded_up(shares, total, due):
    assert [*whole_weights(dict(enumerate(shares)), total).values()] == due


@pytest.mark.parametrize("total", [1, 10**12 + 1])
def test_a_total_out_of_range_is_refused(total):
    with pytest.raises(InputError, match="from 2"):
        whole_weights({"a": 0.5, "b": 0.5}, total)
