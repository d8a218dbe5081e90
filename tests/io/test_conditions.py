"""Which rows meet a --where."""

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.conditions import AbsentValueError, condition_of, meets, refuse_absent
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Table
from tests.io.support import at, cells_of, part_of, table_of

TIMES = ["2024-01-30T23:00-05:00", "2024-01-31T00:00-05:00", "2024-01-31T23:00-05:00", None]


def marks(cells, text):
    """An x for each row that is kept."""
    table = table_of(cells)
    kept = cells_of(table, meets(table, condition_of(text)))
    return "".join({True: "x", False: "."}[each] for each in kept)


@pytest.mark.parametrize(
    ("text", "due"),
    [
        (" a b == c=d", ("a b", "=", "c=d")),
        ("a!=", ("a", "!=", "")),
        ("a<=5", ("a", "<=", "5")),
        ("a > 5", ("a", ">", "5")),
        ("a=<5", ("a", "=", "<5")),
    ],
)
def test_a_condition_is_a_column_a_relation_and_values(text, due):
    assert condition_of(text) == due


@pytest.mark.parametrize("text", ["a", "a<>5", "a<", "a<="])
def test_other_text_is_no_condition(text):
    with pytest.raises(InputError, match="--where takes"):
        condition_of(text)


@pytest.mark.parametrize(
    ("cells", "text", "due"),
    [
        (["DE", "fr", "US", None], "x=de, FR", "xx.."),
        (["DE", "fr", "US", None], "x!=de,Japan", ".xxx"),
        (["DE", None], "x=", ".x"),
        (["a,b", "a", "b"], "x=a,b", "x.."),
        (["a,b", "a", "c"], 'x="a,b", c', "x.x"),
        (["7.0", "7", "07"], "x=7.00", "xx."),
        (["2024-01-31 00:00:00", "soon"], "x=2024-01-31", "x."),
        (TIMES, "x=2024-01-31", ".xx."),
        ([1, 2, 3, None], "x<2", "x..."),
        (["1", "$2", "3", "NA"], "x>=2", ".xx."),
        (pl.Series([0.1, 0.2], dtype=pl.Float32), "x<=0.1", "x."),
        (TIMES, "x<=2024-01-31", "xxx."),
        (TIMES, "x>2024-01-30", ".xx."),
        (TIMES, "x<=20240131", "xxx."),
        (TIMES, "x<=2024013112", "xx.."),
        (TIMES, "x<2024-01-31T01:00", "xx.."),
        (TIMES, "x<2024-01-31T04:30Z", "x..."),
        (TIMES, "x<2024-01-31T05:30+01:00", "x..."),
        (TIMES, f"x<{at(2024, 1, 31, 4, 30):.0f}", "x..."),
        (["1973-03-03T09:00", "1973-03-03T10:00"], "x<100000000", "x."),
        ([20240130, 20240131], "x<2024-01-31", "x."),
    ],
)
def test_the_rows_that_a_condition_keeps(cells, text, due):
    assert marks(cells, text) == due


@pytest.mark.parametrize(
    ("cells", "text", "words"),
    [
        (["bot", "human"], "x=bot,humen", "has 'humen' in 'x'. Did you mean 'human'"),
        (["bot", "human"], "x!=bots", "would drop none. Did you mean 'bot'"),
        (["1", "oops"], "x<5", "line 2.*'oops' is not a number"),
        (TIMES, "x<inf", "--where is 'inf'"),
        ([1, 2], "x<soon", "compares 'x' with 'soon'"),
        ([1, 2], "x<2024-01-31", "with a date, but it holds plain numbers"),
    ],
)
def test_a_condition_that_is_likely_a_slip_is_refused(cells, text, words):
    with pytest.raises(InputError, match=words):
        marks(cells, text)


def test_a_value_need_occur_in_only_one_of_several_columns():
    part = part_of({"a": ["won"], "b": ["lost"]})
    table = Table("log.csv", part.frame, [part], Reading(), ["a", "b"], [], {})
    refuse_absent(table, ["a", "b"], "won,lost")
    with pytest.raises(AbsentValueError, match=r"'xyz' in 'a'\. Choose from 'won'"):
        refuse_absent(table, ["a", "b"], "won,xyz")


def test_nothing_is_compared_with_what_is_no_number():
    with pytest.raises(InputError, match="'nan', which is no number"):
        meets(table_of([1.0, 2.0], "x"), condition_of("x<nan"))
