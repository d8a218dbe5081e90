"""Which files of a folder or a pattern are read."""

import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.listing import ROUTINE, listing_of
from tests.io.support import write_all

SAMPLES, RESULTS = "samples_a_2025-01-01T00.jsonl", "results_2025-01-01T00.json"


def listed(folder, names, pattern=""):
    write_all(folder, {name: "" if "empty" in name else "{}" for name in names})
    files, left_out = listing_of(folder / pattern)
    reasons = dict.fromkeys(files) | left_out
    return {file.relative_to(folder).as_posix(): reason for file, reason in reasons.items()}


def test_each_file_of_a_folder_is_read_or_has_a_reason(tmp_path):
    due = {
        **dict.fromkeys(["a.CSV.gz", "bare", "part-0.crc32x", "_day=1/a.csv", RESULTS, "v1.2"]),
        **dict.fromkeys(["_SUCCESS", ".git/a.csv", "a.csv.dvc", "__x/a.csv"], ROUTINE),
        **dict.fromkeys(["a.csv.bak2", "~$a.xlsx"], "a temporary or backup file by its suffix"),
        "empty.csv": "empty",
        "notes.md": "no table by its name",
    }
    assert listed(tmp_path, due) == due


def test_a_pattern_or_a_name_takes_any_suffix(tmp_path):
    folder, names = tmp_path / "[1]", ["a.log", "x/y/b.log", ".c.log"]
    assert listed(folder, names, "**/*.log") == {"a.log": None, "x/y/b.log": None}
    assert listed(folder, names, ".c.log") == {".c.log": None}


def test_an_evaluations_own_records_are_left_out_beside_its_samples(tmp_path):
    due = {f".__out/{SAMPLES}": None, f"m/{SAMPLES}": None, f"m/{RESULTS}": ROUTINE}
    assert listed(tmp_path, due | {f".git/{SAMPLES}": None}, "*/*") == due
    assert listed(tmp_path / "alone", [f".__out/{SAMPLES}"], "*/*") == {f".__out/{SAMPLES}": None}


@pytest.mark.parametrize(
    ("names", "pattern", "words"),
    [
        ([], "", "holds no table. Name a CSV"),
        (["a.md", "b.bak"], "", "holds no table: a.md, for one, is no table by its name"),
        (["log.csv"], "logs.csv", "There is no file .* Did you mean 'log.csv'"),
        ([f"{n}.pq" for n in range(7)], "elsewhere", r"'\d.pq' and 2 more"),
        (["a.md"], "log.csv", "Check the path"),
        (["t/_delta_log/0.json", "t/a.parquet"], "", "t is a table of Delta"),
        (["t/.hoodie/x", "t/a=1/b=2/a.parquet"], "t/a=1/b=2", "t is a table of Hudi"),
        (["t/metadata/1.metadata.json", "t/data/a.pq"], "t/data/*", "t is a table of Iceberg"),
    ],
)
def test_a_path_without_a_table_is_refused(tmp_path, names, pattern, words):
    with pytest.raises(InputError, match=words):
        listed(tmp_path, names, pattern)


def test_a_folder_that_merely_lies_in_a_lake_is_read(tmp_path):
    write_all(tmp_path, {"_delta_log/0.json": "{}"})
    assert listed(tmp_path / "export", ["a.csv"]) == {"a.csv": None}
