import csv
import gzip
import io
import json
from datetime import UTC, datetime

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.core.errors import InputError
from pipeline.io.tables import dates
from pipeline.io.tables.dates import times
from pipeline.io.tables.files import read_table
from pipeline.io.tables.listing import listing_of
from pipeline.io.tables.numbers import numbers
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.sources import table_from
from pipeline.io.tables.table import Wanted
from pipeline.io.tables.values import feature, labels


def read(path, reader=numbers, **reading):
    table = read_table(
        listing_of(path).files, Wanted(["arm", "value"]), Reading(**reading), path.parent
    )
    return table.frame.select(labels(table, "arm"), reader(table, "value")).collect().rows()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "log.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return tmp_path / "log.csv"

    return save


@pytest.fixture
def column(saved):
    def values(cells, reader=numbers, delimiter="\t", **reading):
        text = "\n".join([f"arm{delimiter}value", *(f"a{delimiter}{cell}" for cell in cells)])
        return [value for _, value in read(saved(text), reader, **reading)]

    return values


LABELS = st.text(list("ab07 ,;|\t\"'\n=<é€中"), min_size=1, max_size=6).map(str.strip).filter(bool)
CENTS = st.integers(-(10**9), 10**9).map(lambda cents: cents / 100)
ROWS = st.lists(st.tuples(LABELS, st.none() | CENTS), min_size=1, max_size=8)


@settings(max_examples=150)
@given(
    rows=ROWS,
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    style=st.sampled_from(["{:.2f}", "{:,.2f}", "$ {:,.2f}", "{:,.2f} €", " {!r} "]),
    comma=st.booleans(),
    missing=st.sampled_from(["", "NA", "n/a", "NULL", "#N/A", "NaN"]),
    header=st.sampled_from([("arm", "value"), (" Arm ", "VALUE")]),
    title=st.sampled_from([[], [["Export of the arm test"], []]]),
    zipped=st.booleans(),
)
def test_text_reads_back(
    tmp_path_factory,
    rows,
    delimiter,
    encoding,
    ending,
    style,
    comma,
    missing,
    header,
    title,
    zipped,
):
    marks = str.maketrans(".,", ",.") if comma else {}
    cells = [(arm, missing if v is None else style.format(v).translate(marks)) for arm, v in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        [*title, header, cells[0], [], *cells[1:], ["", ""]]
    )
    content = text.getvalue().replace("\n", ending).encode(encoding)
    path = tmp_path_factory.mktemp("text") / "log.csv"
    path.write_bytes(gzip.compress(content, mtime=0) if zipped else content)
    assert read(path) == rows


@given(rows=ROWS, form=st.sampled_from(["parquet", "jsonl", "xlsx", "parts", "glob"]))
def test_typed_formats_read_back(tmp_path_factory, rows, form):
    path = tmp_path_factory.mktemp("typed") / f"log.{form}"
    frame = pl.DataFrame(rows, {"arm": pl.String, "value": pl.Float64}, orient="row")
    if form == "parquet":
        frame.write_parquet(path)
    elif form == "jsonl":
        path.write_text("\n".join(json.dumps(row) for row in frame.to_dicts()), "utf-8")
    elif form == "xlsx":
        with xlsxwriter.Workbook(path, {"strings_to_formulas": False}) as book:
            book.add_worksheet("notes").write(0, 0, "nothing here")
            sheet = book.add_worksheet()
            for number, row in enumerate([["A title"], [], frame.columns, *rows]):
                sheet.write_row(number, 1, row)
    else:
        path.mkdir()
        (path / "_SUCCESS").touch()
        for number in range(len(rows)):
            frame[number].write_parquet(path / f"{number}.parquet")
        path = path / "*.parquet" if form == "glob" else path
    assert read(path) == rows


def test_partition_folders_keep_their_labels(tmp_path):
    frame = pl.DataFrame({"arm": ["007", "7", "a/b c"], "value": [1.0, 2.0, 3.0]})
    frame.to_pandas().to_parquet(tmp_path / "log", partition_cols=["arm"])
    assert read(tmp_path / "log") == frame.rows()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["TRUE", "no", "Yes", "0"], [1, 0, 1, 0]),
        (["12.3%", "5 %", "0"], [0.123, 0.05, 0]),
        (["(5.50)", "-$3", "$-2", "−4", "6-"], [-5.5, -3, -2, -4, -6]),
        (["1 234,5", "1\xa0234", "1e-3"], [1234.5, 1234, 0.001]),
        (["1'234.50", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1.234", "2.345.678"], [1234, 2345678]),
        (["1.234", "2"], [1.234, 2]),
        (["１２．５％", "－３％", "０"], [0.125, -0.03, 0]),
        (["0"] * 20_000 + ["29.99"], [0] * 20_000 + [29.99]),
    ],
)
def test_numbers(column, cells, expected):
    assert column(cells) == expected


def test_an_ambiguous_number_is_settled_by_option_or_by_another_column(column, saved):
    for cells, delimiter in ((["7", "1,234"], "\t"), (["7", "1.234"], ";")):
        with pytest.raises(InputError, match=r"line 3, column 'value'.*--decimal"):
            column(cells, delimiter=delimiter)
    assert column(["1,234"], decimal=".") == [1234]
    assert column(["1,234"], decimal=",") == [1.234]
    assert read(saved("arm;value;price\na;1.234;2,50\n")) == [("a", 1234)]
    with pytest.raises(InputError, match="--decimal"):
        read(saved('arm,value,tags\na,"1,234","3,7"\n'))


@pytest.mark.parametrize(
    ("delimiter", "thousand", "other", "decimal"),
    [
        (",", '"$1,344"', '"3,7"', None),
        (";", "1.344", "2.1", None),
        (";", "1,344", "3,7", "."),
        ("\t", "1.344 €", "x", ","),
        ("\t", "1.344", "2.1", ","),
    ],
)
def test_thousands_are_not_taken_for_decimals(saved, delimiter, thousand, other, decimal):
    rows = [("arm", "value", "other"), *[("a", thousand, other)] * 30, ("a", "968", other)]
    path = saved("\n".join(map(delimiter.join, rows)))
    if decimal:  # the delimiter speaks against thousands
        with pytest.raises(InputError, match=r"line 2, column 'value'.*--decimal"):
            read(path)
    assert read(path, decimal=decimal) == [("a", 1344)] * 30 + [("a", 968)]


@pytest.mark.parametrize("last", [["1.5", "968"], ["0.125", "968"], ["2.345"]])
def test_three_decimals_are_not_taken_for_thousands(column, last):
    assert column(["1.344"] * 30 + last) == [1.344] * 30 + [*map(float, last)]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("oops", "is not a number"),
        ("#DIV/0!", "is not a number"),
        ("inf", "is not a number"),
        ("2²", "is not a number"),
        ("$1e999", "is infinite"),
        ("2,5", "decimal mark"),
        ("€3", "another unit"),
    ],
)
def test_a_bad_value_is_named_by_file_line_and_column(saved, bad, message):
    text = f'Title\n\narm\tvalue\n"two\nlines"\t$1.5\n\nb\t$2.5\nc\t{bad}\n'
    with pytest.raises(InputError, match=rf"log\.csv, line 8, column 'value': .* {message}"):
        read(saved(text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("arm,valu\na,1", "no column 'value'. Did you mean 'valu'"),
        ("arm,value,value\na,1,2", "columns 2 and 3"),
        ("arm,value\na,1\nb,1,5\n", "line 3: 3 fields"),
        ("arm,note,value\na,x,1\nb,2\n", "line 3: 2 fields"),
        ('arm,value,note\na,1,"open\nb,2,x\n', "line 2: a quote"),
        ('arm,value,note\na,1,"open\nb,2,"again\nc,3,x\n', "line 2: a quote"),
        ("arm,value\na,5%\nb,7", "line 3.*no percent sign"),
        ("arm,value\nконтроль,1".encode("cp1251"), "line 2.*--encoding"),
        ("arm,value\n男,1".encode("gbk"), "line 2.*--encoding"),
        (gzip.compress(b"arm,value\n" + b"a,1\n" * 9999, mtime=0)[:-20], "cut off"),
        ('{"arm": "a", "value": 1}\n{"arm": ', "line 2: this is not one whole JSON"),
        (b"PAR1 and no more", "damaged"),
        (b"PK\x03\x04 and no more", "not a whole zip"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_broken_file(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


@pytest.mark.parametrize(
    ("content", "arm", "reading"),
    [
        ("arm,value\nCafé größer,1".encode("cp1252"), "Café größer", {}),
        ("arm,value\nконтроль,1".encode("cp1251"), "контроль", {"encoding": "cp1251"}),
        ("sep=;\narm;value\nNA;1", "NA", {}),
        ('arm, value\n "a, b" , 1', "a, b", {}),
        ("arm,value\n007,1,\n", "007", {}),
        ("arm,value,\n007,1\n\x1a", "007", {}),
    ],
)
def test_other_ways_of_saving(saved, content, arm, reading):
    assert read(saved(content), **reading) == [(arm, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-31 14:05:00",
        "2024-01-31T14:05:00.000Z",
        "2024-01-31T16:05+02:00",
        "2024/1/31 09:05:00 -0500",
        "31.01.2024 14:05",
        "1/31/24 2:05 PM",
        "31-Jan-2024 14:05",
        "Wed, 31 Jan 2024 14:05:00 GMT",
        "January 31st, 2024, 2:05pm",
        "2024年1月31日 14:05",
    ],
)
def test_dates(column, text):
    assert column([text], times) == [datetime(2024, 1, 31, 14, 5, tzinfo=UTC).timestamp()]


def test_twelve_am_is_midnight_and_twelve_pm_is_noon(column):
    cells = [f"1 Jan 1970 {time}" for time in ("12:30 AM", "1:00 am", "12:30 PM", "11:00 pm")]
    assert column(cells, times) == [3600 * hours for hours in (0.5, 1, 12.5, 23)]


def test_day_or_month_first(column):
    with pytest.raises(InputError, match=r"line 2.*--date-order"):
        column(["01/02/1970"], times)
    with pytest.raises(InputError, match="other way round"):
        column(["13/02/1970", "02/13/1970"], times)
    with pytest.raises(InputError, match=r"line 3.*not a date"):
        column(["1970-01-02", "1970-02-30"], times)
    assert column(["01/02/1970"], times, date_order="mdy") == [86_400]
    assert column(["02/01/1970", "13/01/1970"], times) == [86_400, 12 * 86_400]


def test_a_features_type_comes_from_the_whole_column(column):
    assert column(["1", "NA", "2.5"], feature) == [1, None, 2.5]
    assert column(["1"] * 5000 + ["K1A"], feature)[-2:] == ["1", "K1A"]
    assert column(["1970-01-02"], feature) == [86_400]


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize(
    "cells",
    [
        ["2025-03-01", "2025-12-31", "NA"],
        ["2025/03/01 10:00", "2025/03/02 23:59"],
        ["2025-03-01T10:00:00Z", "2025-03-01T10:00:00.25Z"],
        ["2025-03-01 10:00:00.125", "2025-03-01 10:00:01.005"],
        ["2025-03-01 10:00:00.125", "2025-03-01 10:00:01.5", "2025-03-01 10:00:02"],
        ["2025-03-01 10:00:00.125", "2025-03-01 10:00:01.123456"],
        ["2025-03-01T10:00:00.123456Z", "2025-03-01T10:00:01.000001Z"],
        ["2025-03-01 10:00:00.123456000", "2025-03-01 10:00:01.000001000"],
        ["2025-03-01 10:00:00 UTC", "2025-03-01 11:00:00.123456 UTC"],
        ["2025-03-01T10:00:00-08:00", "2025-04-01T10:00:00-07:00", "2025-04-01T10:00:00+05:30"],
        ["2025-03-01 10:00:00+00", "2025-03-01 10:00:00-05"],
        ["2025-03-01 10:00:00", "2025-03-01", "1 March 2025", "2025-03-01 10:00:00+01:00"],
    ],
)
def test_usual_dates_read_as_the_general_way_reads_them(cells, local, tmp_path, monkeypatch):
    table = table_from(pl.DataFrame({"at": cells}), Wanted(["at"]), Reading(), tmp_path)
    quick = table.frame.select(dates.dates(table, "at", local)).collect().to_series()
    monkeypatch.setattr(dates, "_usual_spelling", lambda *_: None)
    general = table.frame.select(dates.dates(table, "at", local)).collect().to_series()
    assert quick.fill_null(0).to_list() == pytest.approx(
        general.fill_null(0).to_list(), abs=1e-6, rel=0
    )


def test_many_small_files_of_mixed_kinds_keep_their_order_and_their_lines(tmp_path):
    (tmp_path / "log").mkdir()
    for number in range(30):
        if number % 7:
            (tmp_path / f"log/{number:02}.csv").write_text(f"arm,value\na,{number}\n", "utf-8")
        else:
            pl.DataFrame({"value": [number], "arm": "a"}).write_parquet(
                tmp_path / f"log/{number:02}"
            )
    assert read(tmp_path / "log") == [("a", number) for number in range(30)]
    (tmp_path / "log/23.csv").write_text("arm,value\na,1\nb,oops\n", "utf-8")
    with pytest.raises(InputError, match=r"23\.csv, line 3"):
        read(tmp_path / "log")
