"""A few rows in, and the right rows out: the model never trains on what it will be judged on."""

from dataclasses import replace

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.core.facts import Facts
from pipeline.log.prepared import Prepared
from pipeline.settings.replay import Settings
from pipeline.surrogate.split import Split, plan_split

ROLES = ("train", "offline", "online")


def prepared_of(size, units_named=False, **columns):
    """Only the arms a and b are candidates. Each reward is its row's number."""
    rows = {"unit": [*map(str, range(size))], "arm": "a", "reward": [*map(float, range(size))]}
    facts = Facts(title="", reward="", arms=["a", "b"], units_named=units_named)
    return Prepared(facts, pl.LazyFrame(rows | columns))


def planned(prepared, trains=True, **settings):
    return plan_split(prepared, Settings(kind="example", **settings), trains)


def rows_of(split, prepared, role):
    return split.rows(prepared, role).collect()["reward"].to_list()


def test_a_cold_start_trains_on_the_other_arms_before_the_cut():
    prepared = prepared_of(6, arm=[*"axxaxx"], time=[1, 1, 2, 3, 3, 4])
    split = Split(seed=0, train=0, offline=0.5, cold_start=True, cut=3)
    assert rows_of(split, prepared, "train") == [1, 2]
    assert rows_of(split.model_copy(update={"cut": None}), prepared, "train") == [1, 2, 4, 5]


def test_the_earlier_rows_train_or_are_offline_and_the_later_ones_are_online():
    prepared = prepared_of(1000, time=range(1000))
    train, offline, online = (rows_of(planned(prepared), prepared, role) for role in ROLES)
    assert online == [*range(500, 1000)] and sorted(train + offline) == [*range(500)]
    assert len(train) == pytest.approx(300, abs=35)


def test_under_holdout_each_unit_has_one_role():
    prepared = prepared_of(2000, unit=[str(row % 1000) for row in range(2000)])
    split = planned(prepared, offline_from="holdout")
    rows = [rows_of(split, prepared, role) for role in ROLES]
    assert sorted(row for each in rows for row in each) == [*range(2000)]
    assert [len({row % 1000 for row in each}) for each in rows] == [len(r) // 2 for r in rows]
    assert [len(each) / 2000 for each in rows] == pytest.approx([0.3, 0.2, 0.5], abs=0.045)


@pytest.mark.parametrize(("size", "folds"), [(20_000, 5), (20_001, 3), (100_000, 3), (100_001, 2)])
def test_by_default_all_rows_are_online_and_the_model_is_cross_fitted(size, folds):
    prepared = prepared_of(size)
    split = planned(prepared)
    assert (split.train, split.offline, split.cut, split.folds) == (0, 0, None, folds)
    assert set(prepared.observations.select(split.fold).collect().to_series()) == {*range(folds)}
    assert planned(prepared, trains=False).folds == 0


@pytest.mark.parametrize(("others", "is_cold"), [(499, False), (500, True)])
def test_a_cold_start_takes_500_rows_of_other_arms(others, is_cold):
    split = planned(prepared_of(others + 50, arm=["x"] * others + ["a"] * 50))
    assert (split.cold_start, split.folds) == (is_cold, 0 if is_cold else 5)


@pytest.mark.parametrize(("returning", "sides"), [(2, "late wins"), (100, "by hash")])
def test_no_unit_is_on_both_sides_of_the_cut(returning, sides):
    units = [str(row) for row in [*range(1000 - returning), *range(returning)]]
    prepared = prepared_of(1000, units_named=True, unit=units, time=range(1000))
    split = planned(prepared)
    train, offline, online = (
        {units[int(row)] for row in rows_of(split, prepared, role)} for role in ROLES
    )
    assert split.sides == sides and not (train | offline) & online
    assert len(online) == (500 if sides == "late wins" else pytest.approx(250, abs=35))


def test_rows_of_one_time_stay_together():
    assert planned(prepared_of(10, time=[1] * 8 + [2, 3])).cut == 2
    with pytest.raises(InputError, match="same time"):
        planned(prepared_of(10, time=[1] * 10))


def test_shares_that_leave_no_offline_unit_are_refused():
    with pytest.raises(InputError, match="no offline units"):
        planned(prepared_of(10), offline_from="holdout", train_share=0.5)


@pytest.mark.parametrize(
    ("has", "trains", "shares"),
    [
        ("", False, (0, 0)),
        ("scores", False, (0, 0.4)),
        ("", True, (0.1, 0.3)),
        ("other arms", True, (0, 0.4)),
        ("scores, offline file", False, (0, 0)),
        ("offline file", True, (0.1, 0)),
    ],
)
def test_under_holdout_only_what_is_needed_is_set_aside(has, trains, shares):
    columns = {"surrogate": 1.0} if "scores" in has else {}
    prepared = prepared_of(500, arm="x" if "other arms" in has else "a", **columns)
    if "offline file" in has:
        prepared = replace(prepared, unlabelled=pl.LazyFrame())
    split = planned(prepared, trains, offline_from="holdout", train_share=0.1, online_share=0.6)
    assert (split.train, split.offline, split.folds) == pytest.approx((*shares, 0))
    assert not split.history


def test_the_cut_leaves_the_online_share_or_with_an_offline_file_all_that_does_not_train():
    prepared = prepared_of(11, time=range(11), surrogate=1.0)
    assert planned(prepared, False, online_share=0.25).cut == 8
    assert planned(prepared_of(11, time=range(11)), False).cut is None
    prepared = replace(prepared, unlabelled=pl.LazyFrame())
    assert (planned(prepared, train_share=0.25).cut, planned(prepared, False).cut) == (3, None)


@pytest.mark.parametrize(("rows", "sides"), [(200, "late wins"), (199, "by hash")])
def test_units_draw_a_side_if_over_a_hundredth_of_the_rows_straddle_the_cut(rows, sides):
    columns = {"unit": [*map(str, range(rows - 1)), "0"], "time": range(rows), "surrogate": 1.0}
    assert planned(prepared_of(rows, units_named=True, **columns), False).sides == sides
    assert planned(prepared_of(rows, **columns), False).sides == "as they are"


def test_a_unit_on_both_sides_loses_its_earlier_rows():
    prepared = prepared_of(6, unit=[*"uvvuww"], time=[1, 1, 2, 3, 3, 4])
    split = Split(seed=0, train=0, offline=0.5, cold_start=False, cut=3, sides="late wins")
    assert [rows_of(split, prepared, role) for role in ROLES] == [[], [1, 2], [3, 4, 5]]
