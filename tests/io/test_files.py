"""From several files to one table."""

import gzip
from datetime import UTC, datetime

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables import files
from pipeline.io.tables.files import read_table
from pipeline.io.tables.numbers import numbers
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.reruns import RERUN
from pipeline.io.tables.table import FILE_STEP, ROW, Wanted
from tests.io.support import cells_of, json_lines, rows_of, write_all, zipped

ONE = "a,b\nx,1\n"


@pytest.fixture
def read(tmp_path):
    def table(contents, *names, **more):
        paths = write_all(tmp_path / "log", contents)
        return read_table(paths, Wanted(names, **more), Reading(), tmp_path)

    return table


def test_files_are_stacked_and_each_row_knows_its_place(read):
    contents = {"1.csv": "a,b\n x ,\n", "2.json": [{"a": "y", "c": 3}], "3.csv": "a\nz\n"}
    table = read(contents, "a", optional=["b", "c", "absent"])
    assert (table.name, table.names, table.others) == ("1.csv and 2 more", ["a", "b", "c"], [])
    assert rows_of(table) == [
        (2, "x", None, None),
        (FILE_STEP + 1, "y", None, "3"),
        (2 * FILE_STEP + 2, "z", None, None),
    ]
    assert cells_of(table, ROW) == [1, 2, 3]


def test_a_table_is_named_by_its_first_file_and_the_number_of_the_others(read):
    assert read({"d=1/x, y.csv": ONE, "d=2/x, y.csv": ONE}, "a").name == "x, y.csv and 1 more"


def test_typed_cells_are_tidied_too(tmp_path):
    columns = {"f": float("nan"), "t": datetime(2024, 1, 1), "yes": True, "n": 1, "s": " "}
    pl.DataFrame([columns]).write_parquet(tmp_path / "log")
    table = read_table([tmp_path / "log"], Wanted([*columns]), Reading(), tmp_path)
    assert rows_of(table) == [(1, None, datetime(2024, 1, 1, tzinfo=UTC), True, 1, None)]


@pytest.mark.parametrize(("rows", "cut"), [(2, []), (3, ["b"])])
def test_other_columns_count_as_cut_only_in_a_long_file(read, rows, cut, monkeypatch):
    monkeypatch.setattr(files, "OTHERS_ROWS", 3)
    table = read({"1.csv": "a,b\n" + "x,1\n" * rows, "2.csv": ONE}, "a", others=True)
    assert (table.names, table.others, table.cut) == (["a"], ["b"], cut)


def test_a_files_path_gives_columns_that_the_file_lacks(read):
    contents = {"Day=a%2Fb=c/b=9/old.csv.gz": ONE, "Day=__HIVE_DEFAULT_PARTITION__/new.csv": ONE}
    table = read(contents, "a", "b", "day", "(file)")
    assert [row[1:] for row in rows_of(table)] == [
        ("x", "1", "a/b=c", "old"),
        ("x", "1", None, "new"),
    ]
    assert read({"day=1/log.csv": ONE}, "a", others=True).others == ["b", "day"]
    assert read({"day=1/log.csv": ONE}, "a", "DAY", others=True).others == ["b"]


@pytest.mark.parametrize(
    ("folders", "due"),
    [
        (["runs/a"], ["a"]),
        (["runs/a/out", "runs/b/v2/out"], ["a", "b/v2"]),
        (["runs", "runs/b"], ["runs", "b"]),
        (["top/a/x/out", "top/x/out"], ["a", "out"]),
    ],
)
def test_a_folders_label_leaves_out_what_all_files_share(read, folders, due):
    table = read({f"{folder}/log.csv": ONE for folder in folders}, "a", "(folder)")
    assert cells_of(table, table.column("(folder)")) == due


def test_a_zip_counts_as_a_folder(read):
    contents = {"old.zip": zipped({"x/1.csv": ONE, "notes.md": "x"}), "new/x/1.csv": ONE}
    table = read(contents, "a", "(folder)")
    assert cells_of(table, table.column("(folder)")) == ["old", "new"]
    assert table.left_out == {"notes.md": "no table by its name"}


def test_copies_and_files_with_none_of_the_columns_are_left_out(read):
    contents = {"notes.csv": "p,q\n", "1.csv": ONE, "1 (2).csv": ONE, "backup/1.csv": ONE}
    table = read(contents, "a", "b", "(file)")
    assert (table.name, len(rows_of(table))) == ("1.csv", 1)
    assert table.left_out == {
        **dict.fromkeys(["1 (2).csv", "backup/1.csv"], "1.csv has all its rows"),
        "notes.csv": "without any of the columns",
    }


@pytest.mark.parametrize(
    ("contents", "names", "words"),
    [
        (
            {"1.csv": ONE, "2.csv": "b,c\n"},
            "ab",
            "^2.csv has no column 'a'. Choose from 'b', 'c'.$",
        ),
        ({"1.csv": ONE, "2.csv": ONE}, "pq", "^1.csv has no column 'p'"),
        ({"1.csv": ONE}, "pq", "^1.csv has no column 'p'"),
        ({"k=1/1.csv": ONE}, "p", "Choose from 'a', 'b', 'k'"),
        ({"1.csv": ",\n"}, "p", "It has no columns at all"),
        ({"1.csv": ONE}, ["a", "(sheet)"], "1.csv has no sheets"),
        ({"1.csv": "version https://git-lfs.github.com"}, "a", "only a pointer of Git LFS"),
        ({"1.csv": "<html>".encode("utf-16")}, "a", "is a web page"),
        ({"1.json.gz": ONE}, "a", "not one whole JSON"),
        ({"1.zip": zipped({})}, "a", "holds no table"),
    ],
)
def test_a_file_that_cannot_serve_is_named(read, contents, names, words):
    with pytest.raises(InputError, match=words):
        read(contents, *names)


def test_only_the_last_two_suffixes_can_make_a_file_json(read):
    assert rows_of(read({"1.json.v2.csv": ONE}, "a")) == [(2, "x")]


def samples(task, year):
    return f"samples_{task}_{year}-01-01T00.jsonl"


SCORED, UNSCORED = json_lines({"doc_id": 0, "acc": 1}), json_lines({"doc_id": 1, "f1": 1})


@pytest.mark.parametrize("earlier", [UNSCORED, "{broken"])
def test_an_earlier_run_that_cannot_serve_gives_way_to_its_rerun(read, earlier):
    table = read({samples("a", 2024): earlier, samples("a", 2025): SCORED}, "item", "acc")
    assert (rows_of(table), table.left_out) == ([(1, "a/0", "1")], {samples("a", 2024): RERUN})


def test_a_task_may_lack_the_metric_unless_all_do(read):
    contents = {samples("a", 2024): UNSCORED, samples("b", 2024): SCORED}
    table = read(contents, "item", "acc", "Run")
    assert table.frame.select(map(table.column, ["item", "acc", "Run"])).collect().rows() == [
        ("a/1", None, "log"),
        ("b/0", "1", "log"),
    ]
    with pytest.raises(InputError, match=r"samples_a.* has no column 'em'"):
        read(contents, "item", "em")


@pytest.mark.parametrize("nothing", [gzip.compress(b""), "\ufeff", "\n", "[]"], ids=range(4))
def test_a_part_with_nothing_in_it_is_left_out(read, nothing):
    table = read({"part-0": nothing, "part-1": ONE}, "a")
    assert (rows_of(table), table.left_out) == ([(2, "x")], {"part-0": "empty"})
    for parts in ({"part-0": nothing}, {"part-0": nothing, "part-1": nothing}):
        with pytest.raises(InputError, match="part-0 is empty"):
            read(parts, "a")


def test_a_file_that_goes_on_without_a_header_is_not_left_out(read):
    with pytest.raises(InputError, match="xab has as many columns as xaa, and no header"):
        read({"xaa": ONE, "xab": "y,2\nz,3\n"}, "a", "b")
    for other in ("c,d\ny,2\nz,3\n", "y,2,0\nz,3,0\n"):
        assert [*read({"xaa": ONE, "xab": other}, "a", "b").left_out] == ["xab"]
    # A first look takes any file's first row for its header, and then says to add --no-header.
    assert [*read({"xaa": "x,1\nw,4\n", "xab": "y,2\nz,3\n"}, "x").left_out] == ["xab"]


def test_files_with_no_header_must_have_one_width(tmp_path):
    def read_by_place(second):
        paths = write_all(tmp_path / "log", {"old.csv": "x,1\n", "new.csv": second})
        return read_table(paths, Wanted(["0", "1"]), Reading(no_header=True), tmp_path)

    assert len(rows_of(read_by_place("y,2\n"))) == 2
    with pytest.raises(InputError, match=r"old.csv has 2 columns, and new.csv 3"):
        read_by_place("y,7,2\n")


def test_one_files_decimal_mark_does_not_settle_anothers(read):
    german = "a;b\n" + "x;2.419\n" * 20 + "x;968\n"
    with pytest.raises(InputError, match=r"us.csv and de.csv .* 'b' with unlike decimal marks"):
        numbers(read({"de.csv": german, "us.csv": "a,b\nx,3966.0\n"}, "a", "b"), "b")
    with pytest.raises(InputError, match=r"de.csv, line 2.*--decimal"):
        numbers(read({"de.csv": "a;b\nx;2.419\n", "us.csv": "a,b\nx,1.5\n"}, "a", "b"), "b")
    for other, due in (("a;b\nx;2.5\n", 2.5), ("a;b\nx;2\n", 2)):
        table = read({"de.csv": other, "us.csv": "a,b\nx,1.250\n"}, "a", "b")
        assert cells_of(table, numbers(table, "b")) == [due, 1.25]
