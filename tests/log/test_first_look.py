"""What is said of a log whose columns have no roles yet."""

import polars as pl
import pytest

from pipeline.io.tables.reading import Reading
from pipeline.log.first_look import advice_on


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_column_is_shown_with_three_short_values():
    arms = ["a" * 20, "c", "c", "b", "d"]
    pl.DataFrame({"arm": arms, "y": range(5), "note": None}).write_csv("my log.csv")
    lines = advice_on("my log.csv", None, Reading()).splitlines()
    assert lines[1:4] == [
        f"  arm: 4 different, such as {'a' * 19}, c, b",
        "  y: 5 different, such as 0, 1, 2",
        "  note: empty, or a list, whose items are note.0 and so on",
    ]
    assert lines[-1] == '  pipeline replay --log "my log.csv" --arm arm --reward y'


def test_forty_columns_are_shown():
    pl.DataFrame({f"c{n}": [1] for n in range(41)}).write_parquet("log.parquet")
    assert advice_on("log.parquet", None, Reading()).count(" different, such as") == 40


@pytest.mark.parametrize(
    ("reading", "typed"),
    [
        ({"no_header": True}, "--no-header"),
        ({"no_header": False, "date_order": "dmy"}, "--header --date-order=dmy"),
    ],
)
def test_the_command_keeps_how_the_file_is_read(reading, typed):
    pl.DataFrame({"arm": ["a", "b"], "y": [1, 2]}).write_csv("log.csv")
    assert f"--log log.csv {typed} --arm" in advice_on("log.csv", None, Reading(**reading))


def test_outcomes_may_all_have_one_price():
    pl.DataFrame({"user": [1, 2], "arm": ["a", "b"]}).write_csv("log.csv")
    pl.DataFrame({"user": [1, 2], "price": 5}).write_csv("orders.csv")
    assert advice_on("log.csv", "orders.csv", Reading()).endswith("orders.csv --reward price")
