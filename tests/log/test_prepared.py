"""The tables that every data set becomes."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.log.prepared import by_some_units, column_of, features_of, size_of, thinned
from tests.log.tables import prepared, rows


@pytest.mark.parametrize(
    ("cells", "named", "is_full"),
    [(30, True, True), (27, True, True), (26, True, False), (12, True, False), (30, False, False)],
)
def test_a_log_is_full_if_its_units_have_nine_tenths_of_the_arms(cells, named, is_full):
    numbers = [*range(cells), 0, 35]  # with a repeat, and a row of another arm
    columns = {"unit": [n % 10 for n in numbers], "arm": ["abcz"[n // 10] for n in numbers]}
    assert prepared(columns, arms=[*"abc"], units_named=named).is_full is is_full


def test_so_is_one_with_no_repeat():
    assert prepared({"unit": [*range(9)] * 2, "arm": [*"ab"] * 9}, units_named=True).is_full


@pytest.mark.parametrize(
    ("least", "most", "rewards", "said"),
    [
        (1, 3, [1, 1, 3, 3, 3], ["1 rewards are clipped to 1.", "2 rewards are clipped to 3."]),
        (None, 4, [0, 1, 3, 4, 4], ["1 rewards are clipped to 4."]),
        (0, None, [0, 1, 3, 4, 5], ["0 rewards are clipped to 0."]),
    ],
)
def test_clipped_rewards_are_counted(least, most, rewards, said):
    found = prepared({"reward": [0, 1, 3, 4, 5]}).clipped(least, most)
    assert (found.observations.collect()["reward"].to_list(), found.facts.notes) == (rewards, said)


def test_the_lower_clip_must_be_less():
    with pytest.raises(InputError, match="clip_below is 2, and clip is 2"):
        prepared({"reward": [1]}).clipped(2, 2)


def test_features_are_joined_by_unit_and_arm_and_weights_by_position():
    log = prepared({"unit": [2, 1, 3], "arm": [*"aba"]})
    log = log.with_weights(pl.LazyFrame({"weight": [7, 8, 9]}))
    log = replace(log, unit_features=pl.LazyFrame({"unit": [1, 2], "feature:age": [10, 20]}))
    log = replace(log, arm_features=pl.LazyFrame({"arm": ["a"], "feature:price": [5]}))
    joined = log.with_features(log.observations)
    assert rows(joined, "weight", *features_of(joined)) == [(7, 20, 5), (8, 10, None), (9, None, 5)]
    assert log.has("weight") and not log.has("time") and features_of(None) == []


@pytest.mark.parametrize(
    ("feature", "name"), [("v.0", "v"), ("v.x", "v.x"), ("w.0", "w.0"), ("v", "v")]
)
def test_only_a_vectors_numbers_share_a_column(feature, name):
    assert column_of(f"feature:{feature}", {"v": 2}) == name


def test_a_row_stands_for_its_count_or_for_one_unit():
    log = pl.DataFrame({"reward": [5.0, None], "count": [3, 4]})
    for each, sizes in ((log, [3, 4]), (log.drop("count"), [1, 1])):
        assert each.select(size_of(each)).to_series().to_list() == sizes


class TestALargeLog:
    @pytest.fixture(autouse=True)
    def _few_rows(self, monkeypatch):
        monkeypatch.setattr("pipeline.log.prepared.OTHERS_ROWS", 6400)

    def test_it_is_thinned_in_runs_from_all_over(self):
        kept = thinned(pl.LazyFrame({"n": range(64_000)})).collect()["n"].to_numpy()
        assert {*np.bincount(kept // 64)} == {0, 64}
        assert np.bincount(kept // 16_000) == pytest.approx([1600] * 4, abs=130)
        # 0.618 times each of these is less than 0.1 above a whole number.
        assert [*np.unique(kept // 64)[:5]] == [0, 5, 13, 26, 34]

    @pytest.mark.parametrize(("size", "share"), [(6398, 1), (6400, 1 / 2), (12_800, 1 / 3)])
    def test_or_by_units_which_keep_all_their_rows(self, size, share):
        kept = by_some_units(pl.LazyFrame({"unit": np.arange(size) // 2})).collect()["unit"]
        assert {*kept.unique_counts()} == {2} and len(kept) / size == pytest.approx(share, abs=0.04)

    @pytest.mark.parametrize("size", [0, 6400])
    def test_a_small_one_stays_whole(self, size):
        log = pl.LazyFrame({"n": range(size)})
        assert thinned(log) is log
