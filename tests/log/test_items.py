"""Whether arms were meant to have the same items."""

import polars as pl
import pytest

from pipeline.log.settled.items import dated_items, is_grid, on_shared_items
from tests.log.tables import rows


def grid(items, cells, twice=0):
    """Filled arm by arm. The first cells have a second row."""
    numbers = [*range(cells), *range(twice)]
    return pl.LazyFrame(
        {"unit": [n % items for n in numbers], "arm": [n // items for n in numbers]}
    )


def test_a_grid_has_30_items_with_one_and_a_half_arms_each():
    assert is_grid(grid(30, 45))
    assert not is_grid(grid(30, 44)) and not is_grid(grid(29, 58))


def test_of_many_arms_an_item_has_half():
    def of_six(cells):
        return grid(30, cells).with_columns(arm=(pl.col("arm") + pl.col("unit")) % 6)

    assert is_grid(of_six(90)) and not is_grid(of_six(89))


def test_nine_in_ten_cells_have_as_many_rows():
    assert is_grid(grid(50, 100, twice=10)) and is_grid(grid(50, 100, twice=100))
    assert not is_grid(grid(50, 100, twice=11))


def test_an_item_of_another_period_is_another_item():
    items = dated_items(pl.LazyFrame({"unit": ["1", "1", "11", "1"], "time": [1, 11, 1, 1]}))
    assert items.collect()["unit"].is_first_distinct().to_list() == [True, True, True, False]


@pytest.mark.parametrize("lacking", [0, 1])
def test_a_calendar_keeps_the_items_that_all_arms_of_their_period_have(lacking):
    whole = [(1, "p", "a", 1), (1, "p", "b", 0), *((2, unit, "a", 1) for unit in "pqrst")]
    partly = [(1, "q", "a", 1), (1, "q", "b", None), (1, "r", "b", 1)]
    names = ["time", "unit", "arm", "reward"]
    shared = on_shared_items(pl.LazyFrame(whole[: 7 - lacking] + partly, names, orient="row"))
    assert shared is None if lacking else rows(shared, *names) == whole
