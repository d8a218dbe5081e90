import numpy as np
import pytest

from pipeline.inference.offered import offered_in


@pytest.mark.parametrize(
    ("own", "listed", "due"),
    [
        ([0, 0, 100, 100, 0, 0], None, [0, 0, 1, 1, 0, 0]),
        ([0, 0, 100, 100, 0, 0], (1, 4), [0, 1, 1, 1, 1, 0]),  # by its empty rows
        ([0, 0, 100, 100, 0, 0], (-2, 1), [1, 1, 1, 1, 0, 0]),
        ([100, 100, 100, 39, 0, 0], None, [1] * 6),  # it had dwindled, to under a sixth
        ([100, 100, 100, 41, 0, 0], None, [1, 1, 1, 1, 0, 0]),
        ([0, 0, 5, 5, 5, 5], None, [1] * 6),  # it was due 9.8 units
        ([0, 0, 6, 5, 5, 5], None, [0, 0, 1, 1, 1, 1]),
    ],
)
def test_an_arm_beside_two_that_have_100_units_a_period(own, listed, due):
    units = np.column_stack([own, np.full((6, 2), 100)])
    offered = offered_in(units, {0: listed} if listed else {})
    assert offered[:, 0].tolist() == due and offered[:, 1:].all()


@pytest.mark.parametrize(
    ("last", "due"), [([0, 15, 16], False), ([0, 14, 15], True), ([0, 0, 900], True)]
)
def test_an_arm_has_left_only_if_it_was_due_ten_units_beside_two_others(last, due):
    assert offered_in(np.array([[100, 100, 100], last]), {})[1, 0] == due


def test_a_period_with_no_traffic_offers_all():
    units = np.array([[99, 99, 0, 0], [0, 0, 0, 0], [0, 0, 99, 99]])
    assert offered_in(units, {}).sum(axis=1).tolist() == [2, 4, 2]


def test_an_arm_beside_which_only_one_was_left_is_still_on_offer():
    assert offered_in(np.array([[100, 100, 100]] * 2 + [[0, 0, 900]]), {}).all()
    assert not offered_in(np.array([[100, 100, 100], [0, 1, 900]]), {})[1, 0]
