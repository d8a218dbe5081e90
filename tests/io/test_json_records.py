"""JSON in all its layouts, and the fields nested in it."""

import json
from pathlib import Path

import pytest

from pipeline.core import limits
from pipeline.core.errors import InputError
from pipeline.io.tables.json_records import json_source, part_of
from pipeline.io.tables.json_values import decoded
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Wanted
from tests.io.support import rows_of, write

ROWS = [{"a": 1, "b": 2}, {"a": 3, "b": 4}]


@pytest.fixture
def source(tmp_path):
    def read(content, *names):
        records, place = json_source(write(tmp_path / "log", content), "utf-8", Wanted(names))
        return place, dict(records())

    return read


def part(records, wanted):
    return part_of(lambda: enumerate(records, 1), "log, line", "JSON", wanted, Reading(), Path())


def others(count):
    return [{"z": 0}] * count


def test_json_lines_keep_their_numbers(source):
    assert source('\n{"a": 1}\n \n{"a": 2}') == ("line", {2: {"a": 1}, 4: {"a": 2}})
    assert source("\n") == ("line", {})


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (ROWS, ""),
        (json.dumps(ROWS, indent=1), ""),
        ("".join(json.dumps(row, indent=1) for row in ROWS), ""),
        ({"columns": ["a", "b"], "data": [[1, 2], [3, 4]]}, ""),
        ({"a": {"0": 1, "7": 3}, "b": {"0": 2, "7": 4}}, ""),
        ({"a": [1, 3], "b": [2, 4]}, ""),
        ({"took": 1, "hits": {"rows": ROWS}, "meta": others(1)}, ""),
        ({"long": others(9), "deep": {"rows": ROWS, "none": []}}, "ab"),
        ({"rows": ROWS, "half": [{"a": 1}] * 3}, "ab"),
        ({"sums": [{"a": 4, "n": 2}], "rows": ROWS}, "a"),
    ],
)
def test_a_table_is_found_in_any_layout(source, content, names):
    assert source(content, *names) == ("record", {1: ROWS[0], 2: ROWS[1]})


@pytest.mark.parametrize(
    "whole",
    [
        {"a": 1, "b": 2},
        {"a": [1, 2]},
        {"a": [1, 2], "b": [3]},
        {"a": [1, 2], "b": 3},
        {"a": {"x": 1}, "b": {"x": 2}},
        {"columns": ["a", "b"], "data": [[1, 2], [3]]},
        {"columns": ["a"], "data": []},
        {"eval": {}, "samples": ROWS},
        {"short": ROWS, "long": others(8)},
    ],
)
def test_any_other_object_is_one_row(source, whole):
    assert source(whole) == ("record", {1: whole})


def test_an_array_over_four_times_as_long_as_any_other_is_the_table(source):
    assert [*source({"short": ROWS, "long": others(9)})[1].values()] == others(9)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"a": 1}\n[1]\n', "line 2: this is not one whole JSON object"),
        ('[\n{"a": 1},\n{"a" 2}]', "line 3: this is not one whole JSON value"),
        ("[" + "9" * 5000 + "]", "line 1: this is not one whole JSON value"),
        ('[{"a": 1}, 2]', "no array of objects"),
    ],
    ids=range(4),
)
def test_broken_json_is_refused(source, content, words):
    with pytest.raises(InputError, match=words):
        source(content)


def test_a_value_may_be_as_large_as_the_limit(source, monkeypatch):
    monkeypatch.setattr(limits, "MOST_JSON_BYTES", 2 * 1024**2)
    assert source("[]".rjust(2 * 1024**2)) == ("record", {})
    with pytest.raises(InputError, match="more than the limit of 2 MiB"):
        source("[]".rjust(2 * 1024**2 + 1))


def nested(levels):
    return '{"a": ' * 30 + "[" * (levels - 30) + "]" * (levels - 30) + "}" * 30


def test_json_may_be_64_levels_deep(source):
    for read in (
        source,
        lambda text: decoded(text, Path("log")),
        lambda text: decoded(text.encode(), Path("log")),
    ):
        assert read(nested(64))
        with pytest.raises(InputError, match="log is nested more deeply than the limit of 64 "):
            read(nested(65))
    assert decoded("{", Path("log")) is None


RECORD = {
    "a": {"b": {"c": 1}},
    "a.b": {"d": 2},
    "marks": [{"score": 3}, 4],
    "params": [{"key": "variant", "value": "new"}],
    "empty": {},
}


def test_a_dot_leads_into_objects_lists_and_pairs():
    names = ["a.b.c", "a.b.d", "marks.0.score", "marks.1", "params.variant", "empty"]
    found = part([RECORD, {"a": 5}], Wanted(names, ["marks.2", "a.b.c.d"]))
    assert rows_of(found) == [(1, "1", "2", "3", "4", "new", "{}"), (2, *[""] * 6)]
    assert part([RECORD], Wanted([])).header == [
        *("a.b.c", "a.b.d", "marks", "params", "params.variant", "empty")
    ]


def test_lists_are_read_only_where_they_were_asked_for():
    found = part([{"a": [1], "b": [2], "c": True}], Wanted(["a"], others=True))
    assert rows_of(found) == [(1, "[1]", "", "true")]


@pytest.mark.parametrize(("keys", "columns"), [(100, 100), (101, 1)])
def test_an_object_of_over_a_hundred_keys_is_data(keys, columns):
    assert len(part([{"a": dict.fromkeys(map(str, range(keys)))}], Wanted([])).header) == columns


def test_late_records_add_their_top_keys_and_the_nested_ones_that_are_wanted():
    records = [*others(199), {"a": {"b": 1}}, {"c": {"d": 1, "e": 2}}]
    assert part(records, Wanted(["c.e"])).header == ["z", "a.b", "c", "c.e"]


def test_two_fields_of_one_name_are_refused_by_their_file():
    with pytest.raises(InputError, match="In log, columns 1 and 2"):
        part([{"Ab": 1, "aB": 2}], Wanted(["ab"]))


@pytest.mark.parametrize(
    "whole", [{"mon": ROWS, "tue": ROWS}, {"x": {"tue": ROWS[:1]}, "mon": ROWS}]
)
def test_no_second_array_of_like_rows_is_passed_over(source, whole):
    with pytest.raises(InputError, match="rows under both 'mon' and 'tue'"):
        source(whole, "a", "b")


def test_json_lines_that_were_joined_may_each_have_a_byte_order_mark(source):
    assert source('{"a": 1}\n\ufeff{"a": 2}\n') == ("line", {1: {"a": 1}, 2: {"a": 2}})
