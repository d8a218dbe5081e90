"""A file is a copy only if its content is."""

from pathlib import Path

import pytest

from pipeline.io.tables.copies import copies_among
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.sources import table_from
from pipeline.io.tables.table import ORIGINS, Wanted
from tests.io.support import write_all


@pytest.mark.parametrize(
    ("files", "are_arms", "due"),
    [
        ({"a": "x" * 1000, "b": "x" * 1000, "c": "x" * 1000}, False, {"b": "a", "c": "a"}),
        ({"a": "x" * 999, "b": "x" * 999}, False, {}),
        ({"a": "x" * 1000, "b": "y" * 1000}, False, {}),
        ({"a": "x" * 1000, "in/b": "x" * 1000}, False, {}),
        ({"a": "x" * 1000, "b": "x" * 1000}, True, {}),
        ({f"samples_{task}_2025-01-01T00.jsonl": "x" * 1000 for task in "ab"}, False, {}),
        ({"a_old": "xy", "a": "xy"}, True, {"a_old": "a"}),
        ({"a_old": "xy", "a": "x"}, True, {}),
        ({"a_old": "xy", "a": "x", "a (1)": "z"}, False, {"a": "a_old"}),
        ({"a_old": "x" * 70_000 + "y", "a": "x" * 70_000 + "z"}, False, {}),
    ],
)
def test_which_files_are_copies_of_which(tmp_path, files, are_arms, due):
    copies = copies_among(write_all(tmp_path, files), are_arms)
    assert {copy.name: whole.name for copy, whole in copies.items()} == due


def rows(first, last):
    return "user,buy\n" + "".join(f"{user},{user % 2}\n" for user in range(first, last))


def table_of(folder, files, *columns):
    for name, text in files.items():
        Path(folder, "log", name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, "log", name).write_text(text, encoding="utf-8")
    return table_from(folder / "log", Wanted(["user", *columns]), Reading(), folder)


def users_in(table):
    return sorted(table.frame.select(table.column("user").cast(int)).collect().to_series())


NAMES = ["export (1).csv", "export_old.csv", "Copy of export.csv", "backup/export.csv"]


@pytest.mark.parametrize("name", NAMES)
def test_other_rows_count_under_any_name(tmp_path, name):
    table = table_of(tmp_path, {"export.csv": rows(10, 20), name: rows(20, 30)})
    assert users_in(table) == [*range(10, 30)] and not table.left_out


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("last", [5, 10, 15])
def test_a_second_download_counts_once_even_if_the_log_has_grown(tmp_path, name, last):
    table = table_of(tmp_path, {"export.csv": rows(0, 10), name: rows(0, last)})
    assert users_in(table) == [*range(max(last, 10))]
    (left_out,) = table.left_out
    assert left_out.removeprefix("log/") == ("export.csv" if last > 10 else name)


def test_equal_files_count_once_unless_they_may_be_so_by_chance(tmp_path):
    files = {"a.csv": rows(1, 300), "final.csv": rows(1, 300), "1.csv": rows(0, 1)}
    table = table_of(tmp_path, files | {"2.csv": rows(0, 1)})
    assert users_in(table) == [0, *range(300)]
    assert table.left_out == {"final.csv": "a.csv has all its rows"}


@pytest.mark.parametrize(
    ("names", "column"),
    [(["a.csv", "b.csv"], ORIGINS["file"]), (["arm=a/x.csv", "arm=b/x.csv"], "arm")],
)
def test_two_arms_may_have_equal_rows(tmp_path, names, column):
    table = table_of(tmp_path, dict.fromkeys(names, rows(0, 300)), column)
    assert users_in(table) == sorted([*range(300)] * 2)


def test_an_arm_may_be_called_old(tmp_path):
    files = {"checkout.csv": rows(0, 9), "checkout_old.csv": rows(0, 5)}
    table = table_of(tmp_path, files, ORIGINS["file"])
    arms = table.frame.select(table.column(ORIGINS["file"])).collect().to_series()
    assert set(arms) == {"checkout", "checkout_old"}


def test_a_linked_folder_is_read_and_no_folder_twice(tmp_path, links):
    for name, first in (("log/june/a.csv", 0), ("mounted/a.csv", 5), ("other.csv", 50)):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(rows(first, first + 5), encoding="utf-8")
    for name, target in {"july": "../mounted", "latest": "june", "up": "..", "z": "july"}.items():
        (tmp_path / "log" / name).symlink_to(Path(target))
    assert users_in(table_of(tmp_path, {})) == [*range(10)]
