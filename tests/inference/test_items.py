from dataclasses import replace

import numpy as np
import pytest

from pipeline.core.pools import pools_of
from pipeline.inference import items
from tests.inference.support import pools_from, rows_of


def shared_by(arms, each, count=1000):
    """Each of `count` items has a reward on `each` of the arms."""
    item, place = np.indices((count, each)).reshape(2, -1)
    units = [item[(item + place) % arms == k] for k in range(arms)]
    return replace(pools_of(units, units), units=np.concatenate(units))


@pytest.mark.parametrize("sampled", [50_000, 100])
@pytest.mark.parametrize(
    ("arms", "each", "due"),
    [(2, 1, False), (2, 2, True), (30, 3, True), (31, 3, False), (500, 50, True), (501, 60, False)],
)
def test_items_pair_if_each_has_a_tenth_of_the_arms(arms, each, due, sampled, monkeypatch):
    monkeypatch.setattr(items, "SAMPLED_ROWS", sampled)
    assert items.can_pair(shared_by(arms, each)) == due


@pytest.mark.parametrize(("count", "is_numbered"), [(200, True), (201, False)])
def test_a_large_log_of_lone_rows_is_not_sorted_to_find_that_out(count, is_numbered, monkeypatch):
    calls, number = [], items.item_numbers
    monkeypatch.setattr(items, "SAMPLED_ROWS", 100)
    monkeypatch.setattr(items, "item_numbers", lambda pools: calls.append(1) or number(pools))
    assert not items.can_pair(shared_by(2, 1, count)) and bool(calls) == is_numbered


def test_a_units_second_row_on_an_arm_is_another_item():
    rows = rows_of().iloc[[0, 1, 2, -2, -1]].assign(unit=[7, 8, 7, 7, 8])
    pools = pools_from(rows)
    assert items.items_of(pools).tolist() == [[0, 3], [1, 4], [2, -1]]
    assert items.can_pair(pools) and not items.can_pair(pools_from(rows, weighted=True))
    assert not items.can_pair(pools_from(rows.assign(unit=[7, 8, 7, 7, 9])))


@pytest.mark.parametrize(("units", "pairs"), [(40, True), (None, False)])
def test_a_large_log_is_paired_as_a_small_one_is(units, pairs, monkeypatch):
    monkeypatch.setattr(items, "SAMPLED_ROWS", 50)
    assert items.can_pair(pools_from(rows_of(units=units))) == pairs


def test_a_row_and_a_half_an_item_are_enough_for_few_arms():
    rows = rows_of(size=6).assign(arm=[0, 0, 0, 1, 1, 1], unit=[1, 2, 3, 1, 2, 4])
    assert items.can_pair(pools_from(rows)) and not items.can_pair(pools_from(rows[1:]))
