"""A table of the units' or the arms' features."""

from dataclasses import replace

import pytest

from pipeline.core.errors import InputError
from pipeline.log.feature_tables import with_features_in
from tests.log.tables import prepared, rows, settings, table

LOG = {"unit": ["row 1", "p", "q"], "arm": [*"aab"], "feature:age": 1.0}


def with_features(columns, key, log=LOG, header=(), **options):
    side = table(columns, name="side.csv")
    side = replace(side, parts=[replace(side.parts[0], header=[*columns, *header])])
    return with_features_in(side, key, prepared(log), settings(unit="user", **options))


def test_every_column_but_the_id_is_a_feature():
    found = with_features({"user": ["p", None, None], "x": [1, 2, 3], "land": "DE"}, "unit")
    assert found.unit_features.collect().to_dicts() == [
        {"unit": "p", "feature:x": 1, "feature:land": "DE"}
    ]
    assert found.facts.findings[0].text.startswith("2 rows have an id that side.csv lacks, so")
    assert found.arm_features is None and found.facts.notes == []


def test_an_arms_feature_may_have_the_name_of_a_units():
    found = with_features({"arm": ["a"], "age": 5}, "arm")
    assert rows(found.arm_features, "arm", "feature:age of the arm") == [("a", 5)]
    assert "lacks, such as 'b'" in found.facts.findings[0].text


def test_an_arm_may_come_back_in_another_experiment():
    columns = {"arm": "a", "test": [1, 2], "x": [5, 6]}
    found = with_features(columns, "arm", LOG | {"experiment": "2"}, by="test")
    assert found.arm_features.collect().rows() == [("a", "1", 5), ("a", "2", 6)]


@pytest.mark.parametrize(
    ("columns", "key", "words"),
    [
        ({"user": ["p"], "age": 1}, "unit", "'age', which is already the reward or a feature"),
        ({"arm": ["a"], "Y": 1}, "arm", "'Y', which is already"),
        ({"user": ["p"]}, "unit", "has no column but 'user'"),
        ({"user": [None, "P", "Q"], "x": 1}, "unit", "such as 'p', is in .* whose first is 'P'"),
        ({"user": ["p", "p"], "date": [1, 2]}, "unit", "line 3.*Keep one row for each unit"),
        ({"arm": ["a", "a"], "x": [1, 2]}, "arm", "appears twice.*or add a column `date`"),
    ],
)
def test_what_is_refused(columns, key, words):
    with pytest.raises(InputError, match=words):
        with_features(columns, key)


@pytest.mark.parametrize("day", ["date", "ts"])
def test_over_its_days_an_arm_gets_the_median_and_the_commonest(day):
    columns = {"arm": [*"aaaaaz"], day: range(6), "x": [1, 2, 3, 4, 90, 0]}
    found = with_features(columns | {"tag": ["r", "r", "q", None, None, "q"]}, "arm")
    assert found.arm_features.collect().rows() == [("a", 3, "r")]


def test_a_date_is_a_feature_if_no_arm_repeats():
    assert with_features({"arm": ["a"], "date": 7}, "arm").arm_features.collect().rows() == [
        ("a", 7)
    ]


def test_the_days_must_tell_over_nine_in_ten_repeats_apart():
    with_features({"arm": "a", "date": [0, *range(11)], "x": 1}, "arm")
    with pytest.raises(InputError, match="appears twice"):
        with_features({"arm": "a", "date": [0, *range(9)], "x": 1}, "arm")


def test_columns_that_could_not_be_read_are_named():
    found = with_features({"arm": [*"ab"], "size.x": 1}, "arm", header=["size", " ", *"pqrstu"])
    assert found.facts.notes == [
        "Left out of side.csv, as lists of lists or of records: p, q, r, s, t and 1 more."
    ]
