"""The rows of the evaluation tools' logs."""

import re

import pyarrow as pa
import pytest
from pyarrow import parquet

from pipeline.core.errors import InputError
from pipeline.io.tables.evaluations import INVALID, read_inspect, read_json, read_lighteval
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Wanted
from tests.io.support import json_lines, rows_of, write, zipped

TIME = "2025-01-02T03-04-05.6"
HEADER = {"version": 2, "status": "success", "eval": {"model": "m", "task": "sums"}}


def read(reader, path, *names):
    (part,) = reader(path, Wanted(names), Reading(), path.parent)
    return part


@pytest.mark.parametrize(
    ("name", "more"), [(f"samples_sums_{TIME}.jsonl", {}), ("sums.jsonl", {"filtered_resps": []})]
)
def test_the_harnesss_samples_gain_a_model_a_task_and_an_item(tmp_path, name, more):
    records = [{"doc_id": 7, "doc_hash": "x", "acc": [True, False]}, {"doc_id": 8, "acc": [1]}]
    path = write(tmp_path / "m" / name, json_lines(*(record | more for record in records)))
    part = read(read_json, path, "model", "task", "item", "acc")
    assert rows_of(part) == [
        (1, "m", "sums", "sums/7", "true"),
        (1, "m", "sums", "sums/7", "false"),
        (2, "m", "sums", "sums/8", "[1]"),
    ]
    assert part.is_evaluation and part.items == {1: ("sums/7", "x"), 2: ("sums/8", "")}


@pytest.mark.parametrize(
    "record", [{"doc_id": 1}, {"filtered_resps": 1}, {"eval": {}}, {"eval": 1, "samples": 1}]
)
def test_other_json_is_no_evaluation(tmp_path, record):
    lines = read(read_json, write(tmp_path / "a", json_lines(record, record)))
    array = read(read_json, write(tmp_path / "b", [record]))
    assert (lines.description, lines.where, lines.is_evaluation) == ("JSON Lines", "a, line", False)
    assert (array.description, array.where, array.is_evaluation) == ("JSON", "b, record", False)


def test_json_may_be_empty_or_in_a_guessed_encoding(tmp_path):
    with pytest.raises(InputError, match="a is empty"):
        read(read_json, write(tmp_path / "a", "[]"))
    assert read(read_json, write(tmp_path / "b", '{"a": "Café"}'.encode("cp1252"))).guessed_encoding


def test_a_first_record_without_fields_is_only_an_empty_row(tmp_path):
    part = read(read_json, write(tmp_path / "a", json_lines({}, {"a": 1})), "a")
    assert rows_of(part) == [(1, ""), (2, "1")]


def sample(name, value, epoch=1, **more):
    return {"id": name, "epoch": epoch, "scores": {"match": {"value": value}, "odd": 1}} | more


def test_inspects_grades_are_numbers_in_the_order_of_the_items(tmp_path):
    samples = [sample("b", "N", 2), sample("b", "I"), sample("a", "P", 2), sample("a", "C")]
    samples += [sample("c", "other"), sample("d", 0.25), {"id": "e"}]
    samples += [sample("f", "C", invalidation={"by": "x"})] * 2
    part = read(read_json, write(tmp_path / "log", HEADER | {"samples": samples}), "item", "match")
    due = zip("aabbcde", ["1", "0.5", "0", "0", "other", "0.25", ""], strict=True)
    assert rows_of(part) == [(n, f"sums/{item}", cell) for n, (item, cell) in enumerate(due, 1)]
    assert part.is_evaluation and part.skipped == {INVALID: 2} and part.run.model == "m"
    assert [*part.items] == [*range(1, 8)] and part.items[3] == ("sums/b", "")


def test_a_score_with_parts_has_a_column_for_each(tmp_path):
    path = write(tmp_path / "log", HEADER | {"samples": [sample("a", {"tone": "C"})]})
    assert rows_of(read(read_json, path, "match.tone")) == [(1, "1")]
    with pytest.raises(InputError, match="not a whole Inspect log"):
        read(read_json, write(path, HEADER | {"samples": [{}]}))


@pytest.mark.parametrize(
    ("header", "summaries", "due"),
    [
        ({}, [sample("a", "C")], "1"),
        ({"invalidated": True}, [sample("a", "C")], "0"),
        ({}, [{"id": "a"}], "0"),
        ({}, "cut off", "0"),
    ],
)
def test_inspects_summaries_serve_unless_they_lack_something(tmp_path, header, summaries, due):
    members = {"header.json": HEADER | header, "summaries.json": summaries}
    members |= {"samples/": "", "samples/a.json": sample("a", "I")}
    assert rows_of(read(read_inspect, write(tmp_path / "log", zipped(members)), "match")) == [
        (1, due)
    ]


def details(folder, *rows):
    path = write(folder / "m" / f"details_sums_{TIME}.parquet", "")
    parquet.write_table(pa.Table.from_pylist(rows), path)
    return path


def test_lightevals_items_have_an_id_and_a_text(tmp_path):
    rows = ({"doc": {"id": "7", "query": query}, "metric": {"em": 1}} for query in "ppq")
    part = read(read_lighteval, details(tmp_path, *rows), "model", "item", "em")
    assert rows_of(part) == [(line, "m", "sums/7", "1") for line in (1, 2, 3)]
    assert part.is_evaluation and part.items == dict.fromkeys((1, 2, 3), ("sums/7", ""))
    assert part.texts[1] == part.texts[2] != part.texts[3]


def test_an_earlier_lightevals_items_are_known_by_their_text(tmp_path):
    rows = ({"example": text, "metrics": {"em": 0}} for text in "ppq")
    first, again, other = rows_of(read(read_lighteval, details(tmp_path, *rows), "item", "em"))
    assert first[1:] == again[1:] != other[1:] and first[2] == "0"
    assert re.fullmatch(r"sums/\w{12}", first[1])


def test_other_parquet_of_such_a_name_is_read_as_it_is(tmp_path):
    part = read(read_lighteval, path := details(tmp_path, {"a": 5}), "a")
    assert rows_of(part) == [(1, 5)] and not part.is_evaluation
    with pytest.raises(InputError, match="is damaged"):
        read(read_lighteval, write(path.parent / "other" / path.name, "PAR1"))
