"""The files beside a log."""

import pytest

from pipeline.core.errors import InputError
from pipeline.log.side_tables import with_side_tables
from tests.log.tables import WIDE, files_of, prepared, rows, settings

LOG = {"unit": [*"pqr"], "arm": [*"azb"], "reward": [1, 1, None]}


@pytest.fixture
def beside(tmp_path):
    def read(tables, log=LOG, known=None, **options):
        given = settings(**dict.fromkeys(tables.keys() - {"log"}, "file") | options)
        files = files_of(tmp_path, **tables)
        return with_side_tables(prepared(log, **known or {}), files, given, tmp_path)

    return read


def test_a_feature_may_be_in_any_file(beside, monkeypatch):
    tables = {"unit_features": {"user": ["p"], "Age": 1}, "arm_features": {"arm": ["a"], "usd": 2}}
    monkeypatch.setattr("pipeline.core.limits.MOST_FEATURES", 2)
    found = beside(tables, unit="user", features="age,usd")
    assert rows(found.with_features(found.observations), "feature:Age", "feature:usd")[0] == (1, 2)
    with pytest.raises(InputError, match="None of the files has the feature 'price'"):
        beside(tables, unit="user", features="price")
    with pytest.raises(InputError, match="There are 3 features, and the limit is 2"):
        beside(tables, LOG | {"feature:x": 1.0}, unit="user")


def offline(found):
    return found.unlabelled.collect().to_dict(as_series=False)


def test_offline_rows_need_their_score(beside):
    found = beside({"log": LOG, "offline": {"x": [1, None, 3]}}, surrogate="x")
    assert offline(found) == {"unit": ["offline row 1", "offline row 3"], "surrogate": [1, 3]}
    assert found.facts.dropped == {"a value is missing in offline.parquet": 1}
    judged = beside({"offline": {"x": [1, None], "z": 3}}, surrogate="x,z")
    assert offline(judged)["surrogate"] == [2, 3]


@pytest.mark.parametrize(("history", "units"), [(False, "rs"), (True, "qrs")])
def test_units_with_a_reward_in_the_log_go(beside, history, units):
    pool = {"offline": {"user": [*"pqrs"], "x": 1}}
    found = beside(pool, LOG | {"feature:x": 1.0}, unit="user", features="x", history=history)
    assert offline(found)["unit"] == [*units]
    assert found.facts.dropped == {"the unit in offline.parquet is in the log": 4 - len(units)}


@pytest.mark.parametrize(
    ("columns", "options", "expected"),
    [
        ({"x": [1], "arm": "b"}, {"surrogate": "x"}, [("b", 1)]),
        ({"x": [1]}, WIDE | {"surrogate": "x"}, [("a", 1), ("b", 1)]),
        ({"x_a": [1], "x_b": 2}, {"arms": "a,b", "surrogate": "x_{arm}"}, [("a", 1), ("b", 2)]),
        ({"x": [9]}, {"surrogate": "x", "cost_weight": 2}, [("a", 7), ("b", 3)]),
        ({"x": 9, "arm": [*"bz"]}, {"surrogate": "x", "cost_weight": 2}, [("b", 3), ("z", 9)]),
    ],
)
def test_a_score_is_for_an_arm_and_net_of_its_cost(beside, columns, options, expected):
    found = beside({"offline": columns}, known={"costs": [1, 3]}, cost="usd", **options)
    assert sorted(rows(found.unlabelled, "arm", "surrogate")) == expected


FEATURED = LOG | {"feature:age": 1.0, "feature:zip": "N1", "feature:v.0": 1.0, "feature:v.1": 1.0}


def test_features_are_read_as_in_the_log(beside):
    pool = {"offline": {"age": ["7"], "zip": "007", "v": "[0.5, 1.5]"}}
    found = beside(pool, FEATURED, {"vectors": {"v": 2}}, features="age,zip,v")
    assert found.unlabelled.collect().rows() == [("offline row 1", 7, "007", 0.5, 1.5)]
    with pytest.raises(InputError, match="column 'age': 'old'"):
        beside({"offline": {"age": ["old"]}}, FEATURED, features="age")


@pytest.mark.parametrize(
    ("tables", "options", "words"),
    [
        ({"log": LOG, "offline": LOG}, {"surrogate": "x"}, "is the log itself"),
        ({"offline": {"user": ["p"], "x": 1}}, {"surrogate": "x", "unit": "user"}, "no whole row"),
        ({"offline": LOG, "arm_features": {"arm": ["a"], "x": 1}}, {}, "only arms have features"),
    ],
)
def test_what_is_no_offline_pool(beside, tables, options, words):
    with pytest.raises(InputError, match=words):
        beside(tables, **options)
