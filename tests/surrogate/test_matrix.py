"""Features as floats, and which of them belong to the arms."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.core.facts import Column
from pipeline.io.tables.values import FREE_TEXT
from pipeline.log.prepared import features_of
from pipeline.surrogate import matrix
from pipeline.surrogate.history import HISTORY
from pipeline.surrogate.matrix import ARM_ITSELF, TEXT, Encoding, arranged, encoding_of
from tests.surrogate.small import KIND, X, Z, column, log_of, split_of, table


def test_a_number_is_shifted_a_category_is_coded_and_a_text_is_measured():
    encoding = Encoding(
        columns=[X, KIND, Z], categories={KIND: ["q", "p"]}, origins={X: 1e9}, texts=[Z]
    )
    rows = table(x=[1e9 + 1, 1e300, -1e300], kind="pqr", z=["été", "", None])
    encoded = encoding.encoded(rows)
    assert column(encoded, X) == pytest.approx([1, 1e38, -1e38])
    assert column(encoded, KIND) == [1, 0, None]
    assert column(encoded, Z) == pytest.approx([np.log(4), 0, None])
    assert column(encoded, TEXT + Z) == ["été", "", None]
    assert (encoding.inputs, encoding.categorical) == ([X, KIND, Z, TEXT + Z], [1])


@pytest.mark.parametrize("cells", [6, 100])
def test_a_matrix_joins_the_tables_of_units_and_arms(cells, monkeypatch):
    monkeypatch.setattr(matrix, "CELLS_AT_ONCE", cells)
    log = replace(
        log_of("bab", x=[1, 2, 3]),
        unit_features=table(unit=[1, 0], z=[10, 20]),
        arm_features=table(arm="ab", kind="pq"),
    )
    encoding, _ = encoding_of(log, is_public=False)
    assert encoding.origins == {X: 2, Z: 15}
    found = encoding.matrix(log, log.observations.collect())
    np.testing.assert_equal(found, [[-1, 5, 1], [0, -5, 0], [1, np.nan, 1]])


def test_an_origin_is_the_median_of_the_first_1001_values_or_else_0():
    log = log_of("a" * 1100, x=range(1100), z=pl.Series([None] * 1100, dtype=float))
    assert encoding_of(log, False)[0].origins == {X: 500, Z: 0}


@pytest.mark.parametrize(("is_public", "kept"), [(False, "rpq"), (True, "rpqs")])
def test_categories_go_by_frequency_and_need_ten_units_unless_they_are_public(is_public, kept):
    kinds = [*"s" * 9, *"q" * 10, *[None] * 12, *"p" * 10, *"r" * 11]
    encoding, notes = encoding_of(log_of("a" * 52, kind=kinds, z=kinds[::-1]), is_public)
    assert (encoding.categories, notes) == ({KIND: [*kept], Z: [*kept]}, [])


def test_a_total_counts_as_its_units():
    log = log_of("aaa", kind="pqq", count=[10, 4, 5])
    assert encoding_of(log, False)[0].categories == {KIND: ["p"]}


def test_the_units_of_a_long_log_are_counted_in_a_sample(monkeypatch):
    monkeypatch.setattr(matrix, "MOST_COUNTED", 100)
    log = log_of("a" * 1000, kind="q" * 10 + "p" * 990, z="p" * 990 + "q" * 10)
    assert encoding_of(log, False)[0].categories == {KIND: ["p"], Z: ["p"]}


def test_a_feature_that_nobody_shares_is_noted_unless_it_is_empty():
    log = log_of("aa", kind="pq", z=pl.Series([None, None], dtype=str))
    assert encoding_of(log, False)[1] == [
        "No 10 units share a value of 'kind', so the surrogate goes without that feature."
    ]


def test_250_categories_are_kept_and_every_arm():
    names = [f"{number:03}" for number in range(260)]
    log = replace(log_of("a"), arm_features=table(arm=names, kind=names, **{ARM_ITSELF: names}))
    assert encoding_of(log, False)[0].categories == {KIND: names[:250], ARM_ITSELF: names}


def test_free_text_is_no_category():
    facts = {"columns": [Column(name="z", role="feature", read_as=FREE_TEXT)]}
    encoding, _ = encoding_of(log_of("a", facts=facts, z="p", kind="q"), True)
    assert (encoding.texts, encoding.categories) == ([Z], {KIND: ["q"]})


def test_a_feature_that_never_varies_within_an_arm_moves_to_the_arms():
    log = log_of("bbaacc", x=[5, None, 7, 7, None, None], z=[1, 1, 2, 2, 3, 4])
    log = replace(log, arm_features=table(arm="ab", kind="pq"))
    for unlabelled in (table(x=[1], z=[1]), table(z=[1])):
        found = arranged(replace(log, unlabelled=unlabelled), split_of())
        assert features_of(found.observations) == features_of(found.unlabelled) == [Z]
    assert found.arm_features.collect().rows() == [
        ("a", 7, "a", "p"),
        ("b", 5, "b", "q"),
        ("c", None, None, None),
    ]


def test_a_cold_start_does_not_know_the_arm_and_may_have_a_history():
    found = arranged(log_of("abcc"), split_of(cold_start=True, history=True))
    assert (features_of(found.observations), features_of(found.arm_features)) == ([*HISTORY], [])
