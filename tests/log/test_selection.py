"""Which of a table's rows count."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest

from pipeline.core.errors import InputError, NoRowsError
from pipeline.io.tables.listing import ROUTINE
from pipeline.io.tables.table import FILE_STEP, PLACE, ROW
from pipeline.log import selection
from pipeline.log.selection import meeting, meeting_too, selected, up_to_as_of, without_repeats
from pipeline.log.settled.repeats import Repeats
from tests.log.tables import (
    JOINED,
    WIDE,
    column,
    days,
    dropped,
    findings,
    notes,
    orders,
    settings,
    table,
)

LOG = table({"arm": [*"aabb"], "y": [1, 2, 3, 4], "land": ["DE", "FR", "DE", "US"], "user": 1})


def with_parts(log, *changes):
    return replace(log, parts=[replace(log.parts[0], **each) for each in changes])


def test_how_the_files_were_read_is_noted():
    log = with_parts(LOG, *({"description": kind, "skipped": {"short": 2}} for kind in "ppqrs"))
    left_out = dict.fromkeys("abcdef", ROUTINE) | {"g": "empty"}
    found = selected(replace(log, name="a.csv and 4 more", left_out=left_out), settings())
    assert notes(found.remarks) == [
        "a.csv and 4 more were read as p; and as q; and as r.",
        "Left out, as tools' own records: a, b, c, d, e and 1 more.",
    ]
    assert found.remarks[-5:] == ((2, "short"),) * 5
    assert selected(LOG, settings()).remarks == ("log.csv was read as CSV.",)


@pytest.mark.parametrize(
    ("sheet", "options", "is_idle"),
    [
        (None, {}, True),
        ("x", {}, False),
        (None, JOINED, False),
        (None, {"arm_features": "f"}, False),
    ],
)
def test_a_sheet_is_idle_if_no_table_can_have_one(sheet, options, is_idle):
    found = selected(with_parts(LOG, {"sheet": sheet}), settings(sheet="x", **options))
    assert findings(found.remarks) == ["idle-condition"] * is_idle


def test_a_header_alone_is_refused():
    with pytest.raises(NoRowsError, match="has a header and no rows"):
        selected(LOG.filtered(pl.lit(False)), settings())


@pytest.mark.parametrize(
    ("columns", "options", "repeats"),
    [
        ({"arm": "a", "y": ["1", "Y", None]}, {}, 1),
        ({"arm": ["a", "arm"], "y": ["y", "y"]}, {"success": "y"}, 1),
        ({"a": ["a", "a"], "b": ["1", "b"]}, WIDE, 1),
        ({"a": ["a"], "b": ["b"]}, WIDE | {"success": "a"}, 0),
        ({"arm": "a", "1": ["1", "0"]}, {"reward": "1"}, 0),
        ({"arm": "a", "user": ["user", "p"]}, JOINED, 1),
    ],
)
def test_a_line_that_repeats_the_header_goes(columns, options, repeats):
    found = dropped(selected(table(columns), settings(**options)).remarks)
    assert found.get("the line repeats the header", 0) == repeats


def test_each_condition_counts_the_rows_that_it_drops():
    found = meeting(LOG, ["land=DE,FR", "y>1", "y<9", "land!=Japan", "arm!=a", "elsewhere=1"])
    assert column(found, "y") == [3] and [*dropped(found.remarks).values()] == [1, 1, 1]
    assert notes(found.remarks) == ['--where "land!=Japan" drops no row.']
    with pytest.raises(InputError, match="meets every --where"):
        meeting(LOG, ["land=FR", "arm=b"])


def test_a_column_of_both_tables_filters_the_outcomes_too():
    bought = orders({"land": ["DE", "DE", "FR", "DE"], "y": [1, 2, 3, 4], "kind": [*"pppq"]})
    found = meeting_too(bought, LOG, ["land=DE,US", "y>1", "kind=p", "arm=a"])
    assert column(found, "y") == [2] and dropped(found.remarks) == {
        "land=DE,US does not hold in orders.csv": 1,
        "y>1 does not hold in orders.csv": 1,
        "kind=p does not hold": 1,
    }
    with pytest.raises(InputError, match="has a column 'land' too"):
        meeting_too(bought, LOG, ["land=US"])


def test_a_streams_exposures_are_the_events_with_an_arm():
    found = selection.exposures(table({"arm": ["a", None, "b"]}), "arm")
    assert column(found, "arm") == ["a", "b"] and "The 2 that have an arm" in found.remarks[0]
    with pytest.raises(InputError, match=r"No event of log\.csv has 'arm'"):
        selection.exposures(table({"arm": [None]}), "arm")


@pytest.mark.parametrize(
    ("times", "end"), [([1, 2, None, 3], "2"), (days(1, 2, None, 3), "20250305")]
)
def test_as_of_keeps_the_rows_up_to_then_and_undated_ones(times, end):
    both = table({"seen": times}), orders({"at": times})
    log, bought = up_to_as_of(*both, settings(**JOINED, since="seen,at", as_of=end))
    assert column(log, "seen") == column(bought, "at") == times[:3]
    log, bought = up_to_as_of(*both, settings(**JOINED, time="seen", as_of=end))
    assert (column(log, "seen"), column(bought, "at")) == (times[:3], times)
    assert "cannot cut the rows of orders.csv" in notes(log.remarks)[0]


def test_it_must_leave_a_row():
    with pytest.raises(InputError, match="is later than --as-of"):
        up_to_as_of(LOG, None, settings(time="y", as_of="0"))


def test_of_one_key_the_last_row_counts_in_whichever_table_has_it(tmp_path):
    bought = orders({"id": [1, 1], "y": [5, 6]})
    log, same = without_repeats(LOG, bought, settings(unique_by="land"), tmp_path)
    assert column(log, "y") == [2, 3, 4] and same is bought
    same, once = without_repeats(LOG, bought, settings(unique_by="id"), tmp_path)
    assert dropped(once.remarks) == {"a later row of orders.csv has the same id": 1} and same is LOG
    assert without_repeats(LOG, None, settings(unique_by="arm,land"), tmp_path) == (LOG, None)
    with pytest.raises(InputError, match=r"log\.csv has no 'id', and orders\.csv has no 'land'"):
        without_repeats(LOG, bought, settings(unique_by="id,land"), tmp_path)


def test_an_exact_copy_counts_once(tmp_path):
    key = Repeats(["id"], is_exact=True)
    once = selection.without_copies(table({"id": 1, "y": [5, 6, 5]}), key, tmp_path)
    assert column(once, "y") == [6, 5] and [*dropped(once.remarks).values()] == [1]
    assert selection.without_copies(once, key, tmp_path) is once


def evaluation(columns, *runs):
    """Each run has a path, a subject and settings, and one row."""
    parts = [
        {"path": Path("out", path), "run": SimpleNamespace(subject=subject, settings=given)}
        for path, subject, given in runs
    ]
    log = table({"model": "m", "Task": "quiz", "arm": "m"} | columns)
    log = with_parts(log, *(part | {"is_evaluation": True} for part in parts or [{}]))
    file = pl.col(ROW) - 1 if runs else pl.col(ROW) * 0
    return log.with_frame(log.frame.with_columns((file * FILE_STEP + 2).alias(PLACE)))


def test_a_task_without_the_metric_goes():
    log = evaluation({"Task": [*"ppq"], "y": [1, None, None]})
    assert dropped(selected(log, settings()).remarks) == {"the task has no such metric": 1}


@pytest.mark.parametrize(
    ("path", "given", "words"),
    [
        ("p/2", {}, "^1 and 2 are both runs of 'm' on 'quiz', in one folder.*--arm-from file"),
        ("q/2", {}, "in other folders.*--arm-from folder"),
        ("p/2", dict.fromkeys("abcd", 1), "with another a, b, c and 1 more.*--arm run"),
    ],
)
def test_runs_of_one_arm_are_never_pooled(path, given, words):
    runs = ("p/1", "s", {}), (path, "t", given), ("r/3", "u", {})
    with pytest.raises(InputError, match=words):
        selected(evaluation({"y": [1, 1, 1]}, *runs), settings())
    with pytest.raises(InputError, match=words):
        selected(evaluation({"y": [1, 1]}, *runs[:2]), settings())
    selected(evaluation({"y": 1, "arm": [*"abc"]}, *runs), settings())


def test_but_those_of_one_subject_add_up():
    selected(evaluation({"y": [1, 1]}, ("p/1", "s", {}), ("p/2", "s", {})), settings())


def test_a_task_keeps_to_one_filter_unless_those_are_the_arms():
    log = evaluation({"filter": [*"qpr"], "y": 1})
    with pytest.raises(InputError, match=r'3 filters: p, q, r.*filter=p, or .*"filter!=r"'):
        selected(log, settings())
    with pytest.raises(InputError, match="2 filters"):
        selected(log, settings(where="filter!=r"))
    selected(log, settings(arm="filter"))
    selected(evaluation({"filter": [*"pq"], "y": [1, None]}), settings())
