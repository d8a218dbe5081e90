"""What the trees are asked to predict, and how they are judged."""

import numpy as np
import pytest

from pipeline.core.errors import InputError
from pipeline.io.file_sets import Files
from pipeline.surrogate.model import (
    Examples,
    Target,
    correlation_within_arms,
    load_booster,
    targets_for,
)
from tests.logs import REPOSITORY


def examples(rewards, arms=None, sizes=None):
    count = len(rewards)
    arms, sizes = np.array(arms or [0] * count), np.array(sizes or [1] * count)
    return Examples(np.arange(count)[:, None], np.array(rewards, float), arms, sizes)


def test_weights_average_one_and_equal_rows_have_none():
    assert examples([0, 0], sizes=[1, 3]).weights.tolist() == [0.5, 1.5]
    assert examples([0, 0], sizes=[3, 3]).weights is None
    assert examples([5, 6, 7]).every(2).rewards.tolist() == [5, 7]


def test_a_target_is_standardised_and_can_be_undone():
    target = Target(origin=10, scale=2, logarithmic=False)
    assert target.of(examples([8, 16])).tolist() == [-1, 3]
    assert target.undone(np.array([-1, 3])).tolist() == [8, 16]


def test_a_logarithm_takes_a_reward_below_its_origin_as_the_origin():
    target = Target(origin=10, scale=2, logarithmic=True)
    assert target.of(examples([4, 10, 16])) == pytest.approx([0, 0, np.log(4)])
    assert target.undone(np.log([1, 4])) == pytest.approx([10, 16])


def test_a_target_within_arms_has_no_level():
    target = Target(origin=10, scale=2, logarithmic=False, within_arms=True)
    rows = examples([0, 8, 50, 54], [0, 0, 1, 1], [3, 1, 1, 1])
    assert target.of(rows) == pytest.approx([-1, 3, -1, 1])
    assert target.undone(np.array([-1, 3])).tolist() == [-2, 6]


@pytest.mark.parametrize(
    ("rewards", "count"),
    [
        ([0, 0, 0, 1, 3], 2),  # a skewness of 1.15
        ([0, 0, 1, 1, 3], 1),  # of 0.91
        ([0, 0, 0, -1, -3], 1),
        ([0] * 9 + [1], 1),
    ],
)
@pytest.mark.parametrize("unit", [0.01, 100])
def test_a_logarithm_is_tried_on_a_right_tail_of_more_than_two_values(rewards, count, unit):
    assert len(targets_for(unit * np.array(rewards), False)) == count


def test_the_targets_start_at_the_mean_and_at_the_lowest_reward():
    plain, logarithm = targets_for(np.array([5.0, 5, 5, 6, 14]), True)
    assert (plain.origin, plain.scale**2, plain.logarithmic) == pytest.approx((7, 12.4, False))
    assert logarithm == Target(origin=5, scale=2, logarithmic=True, within_arms=True)
    assert targets_for(np.full(3, 4.0), False) == [Target(origin=4, scale=1, logarithmic=False)]


def test_correlations_are_averaged_over_the_arms_by_their_units():
    """They are 0.5, -1 and, for constant scores, 0."""
    rows = examples([1, 2, 3, 9, 5, 0, 1], [0, 0, 0, 1, 1, 2, 2], [4, 4, 4, 1, 3, 2, 2])
    scores = np.array([10.0, 30, 20, 0, 1, 7, 7])
    assert correlation_within_arms(scores, rows) == pytest.approx((12 * 0.5 - 4) / 20)


def test_a_total_correlates_as_its_units_would():
    found = correlation_within_arms(np.array([1.0, 3, 2]), examples([1, 2, 3], sizes=[1, 3, 2]))
    assert found == pytest.approx(np.corrcoef([1, 3, 3, 3, 2, 2], [1, 2, 2, 2, 3, 3])[0, 1])


@pytest.mark.parametrize("cut", [slice(-400, None), slice(2000, 2001)])
def test_stored_trees_that_lack_their_end_or_a_byte_are_refused(cut, tmp_path):
    stored = REPOSITORY / "tests/stored/v1/data/models/stored"
    assert load_booster(Files(stored), "model.txt").num_trees()
    text = bytearray((stored / "model.txt").read_bytes().replace(b"\r\n", b"\n"))
    del text[cut]
    (tmp_path / "model.txt").write_bytes(text)
    with pytest.raises(InputError, match="damaged"):
        load_booster(Files(tmp_path), "model.txt")
