"""Lists of keys and values."""

import pyarrow as pa
import pytest

from pipeline.io.tables.key_values import as_fields, has_keys, values_of


def pair(key, value):
    return {"key": key, "value": value}


@pytest.mark.parametrize(
    ("entries", "due"),
    [
        ([pair(" a ", 1), {"name": "b", "value": 2}, pair("a", 3)], {"a": 3, "b": 2}),
        ([pair("a", {"string_value": None, "int_value": 0, "set_at": 9})], {"a": 0}),
        ([pair("a", {"string_value": None}), pair("b", {})], {"a": None, "b": None}),
        ([pair("a", {"x": 1})], {"a": {"x": 1}}),
        ([pair(7, 1), {"key": "a"}, pair("b", 2)], {"b": 2}),
        ([1, 2], {}),
        (pair("a", 1), {}),
    ],
)
def test_a_json_list_of_pairs_reads_as_fields(entries, due):
    assert as_fields(entries) == due


def test_only_maps_and_lists_of_pairs_have_keys():
    entry = pa.struct({"name": pa.string(), "value": pa.int8()})
    assert all(map(has_keys, [pa.map_(pa.string(), pa.int8()), pa.large_list(entry)]))
    halves = (pa.list_(pa.struct([field])) for field in entry)
    assert not any(map(has_keys, [entry, pa.list_(pa.int8()), *halves]))


def test_each_row_gets_the_last_value_of_the_key():
    lists = [[pair("b", 1), pair(" a", 2)], None, [], [pair(None, 3)], [pair("a", 4), pair("a", 5)]]
    assert values_of(pa.array(lists), "a").to_pylist() == ["2", None, None, None, "5"]
    maps = pa.array([[("a", 1)], [("b", 2)]], pa.map_(pa.string(), pa.int8()))
    assert values_of(maps, "b").to_pylist() == [None, "2"]


def test_of_typed_values_the_filled_one_counts():
    values = [{"set_at": 9, "string_value": "x"}, {"int_value": 7}, {}]
    lists = pa.array([[pair("a", value)] for value in values])
    assert values_of(lists, "a").to_pylist() == ["x", "7", None]
