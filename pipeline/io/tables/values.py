"""Columns as labels, and as features of whichever type they turn out to be."""

from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from pipeline.io.tables.dates import NotDatesError, dates, seconds
from pipeline.io.tables.numbers import NEEDLESS_ZEROS, NotNumbersError, numbers, present
from pipeline.io.tables.table import Table, folded

FREE_TEXT = "free text"
NO_ID = [
    "\\N",
    "\\\\N",
    "NULL",
    "null",
    "(null)",
    "None",
    "NaN",
    "nan",
    "<NA>",
    "#N/A",
    "undefined",
    "(not set)",
]
SAMPLED, FEWEST_TEXTS, FEWEST_WORDS = 50_000, 50, 4
UNSPACED = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}]{8}"


def labels(table: Table, name: str) -> pl.Expr:
    """The cells as written: 007 is not 7, and NA is a name. Only an empty cell is missing."""
    table.read_as[name] = "labels"
    text = table.column(name).cast(pl.String)
    if table.dtype(name).is_decimal():
        return text.str.replace(NEEDLESS_ZEROS, "${1}")
    # pandas turns whole numbers into floats when one is missing.
    return text.str.strip_suffix(".0") if table.dtype(name).is_float() else text


def ids(table: Table, name: str) -> pl.Expr:
    """Labels, but what a tool writes for no value is no id. Else all guests would be one unit."""
    text = labels(table, name)
    if table.dtype(name).is_integer():
        return text
    return pl.when(~text.is_in(NO_ID)).then(text)


def feature(table: Table, name: str) -> pl.Expr:
    """Numbers if the whole column is numbers or dates, and categories, as text, if not."""
    try:
        values = numbers(table, name)
    except NotNumbersError as error:
        place = error.place
    else:
        if table.frame.select(values).drop_nulls().head(1).collect().is_empty():
            table.read_as[name] = "empty"
        return values
    try:
        return dates(table, name)
    except NotDatesError:
        table.read_as[name] = "categories"
    if table.dtype(name) != pl.String:
        return table.column(name).cast(pl.String)
    text = present(table, name)
    numeric = text.drop_nulls().str.contains("^[-+]?[0-9][0-9.,]*$").mean()
    if table.frame.select(numeric).collect().item() >= 0.9:
        table.nearly_numbers.append(place)
    elif _is_free_text(table, text):
        table.read_as[name] = FREE_TEXT
    return text


def _is_free_text(table: Table, text: pl.Expr) -> bool:
    """Many different values, of several words each or in a script that has no spaces."""
    values = table.frame.select(text).drop_nulls().head(SAMPLED).collect().to_series().unique()
    is_prose = (values.str.count_matches(r"\S+") >= FEWEST_WORDS) | values.str.contains(UNSPACED)
    return len(values) >= FEWEST_TEXTS and is_prose.sum() > len(values) / 2


def as_trained(table: Table, name: str, is_numeric: bool) -> pl.Expr:
    """A feature as the kind that it was in training, whatever these few rows would suggest."""
    if not is_numeric:
        return labels(table, name)
    try:
        return numbers(table, name)
    except NotNumbersError as error:
        try:
            return dates(table, name)
        except NotDatesError:
            raise error from None


def as_dates(table: Table, name: str) -> pl.Expr:
    """A feature that held dates in training. Numbers stand for dates, as a workbook's days do."""
    if (found := seconds(table, name)) is not None:
        return found
    problem = "is no date, and the model was trained on dates. Write it like 2024-01-31."
    table.refuse(name, numbers(table, name).is_not_null(), problem)
    return numbers(table, name)


def respelt(table: Table, text: pl.Expr, known: Sequence[str]) -> pl.Expr:
    """The text, respelt where it differs from just one known value in case, form or full stop."""

    def key_of(value: str) -> str:
        return folded(value).rstrip(".")

    alike, exact = defaultdict(list), set(known)
    for value in known:
        alike[key_of(value)].append(value)
    values = table.frame.select(text.drop_nulls().unique()).collect().to_series()
    spellings = {
        value: close[0]
        for value in values
        if value not in exact and len(close := alike.get(key_of(value), [])) == 1
    }
    return text.replace(spellings) if spellings else text
