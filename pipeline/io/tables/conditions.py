"""Conditions on a column, such as `filter=strict`, `country!=DE,FR` and `day<2025-03-08`."""

import csv
import operator
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from math import isnan
from typing import NamedTuple

import polars as pl

from pipeline.core.errors import InputError, near_miss, suggest
from pipeline.io.tables.dates import DAY, EARLIEST_SECONDS, moment_of, seconds
from pipeline.io.tables.numbers import NotNumbersError, numbers
from pipeline.io.tables.table import PLACE, Table
from pipeline.io.tables.values import labels

SYNTAX = re.compile(r"\s*(?P<column>.+?)\s*(?P<relation>!=|==?)\s*(?P<values>.*)", re.DOTALL)
NEEDLESS_END = r"^(-?[0-9]+)\.0+$|^([0-9-]{10})[t ]00:00(?::00)?(?:\.0+)?(?:z|\+00:?00)?$"
MOST_OFFERED = 1000
RANGE = re.compile(r"\s*(?P<column>.+?)\s*(?P<relation>[<>]=?)\s*(?P<values>.+)", re.DOTALL)
DATE = re.compile(r"\d{4}-\d\d-\d\d")
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class AbsentValueError(InputError):
    pass


class Condition(NamedTuple):
    column: str
    relation: str
    values: str


def condition_of(text: str) -> Condition:
    match = SYNTAX.fullmatch(text)
    if not match or match["column"].endswith(("<", ">")):
        match = RANGE.fullmatch(text)
    if not match or (match["relation"] in COMPARISONS and match["values"][0] in "<>="):
        raise InputError(
            f"--where takes COL=VALUE, COL=A,B, COL!=VALUE or a range such as COL<5, not {text!r}."
        )
    return Condition(match["column"], match["relation"].replace("==", "="), match["values"])


def meets(table: Table, condition: Condition) -> pl.Expr:
    """Whether a row meets the condition. An empty cell is in no range.

    A value that should occur, and does not, is refused.
    """
    column, relation, values = condition
    if relation == "!=":
        _refuse_near_miss(table, column, values)
        return ~holds(table, column, values)
    if relation == "=":
        refuse_absent(table, [column], values)
        return holds(table, column, values)
    cells, bound = _on_one_scale(table, column, values.strip())
    return COMPARISONS[relation](cells, bound).fill_null(False)  # type: ignore[no-any-return]


def _on_one_scale(table: Table, name: str, value: str) -> tuple[pl.Expr, float]:
    """The cells and the bound as numbers. A date is its whole day, by the column's own clock."""
    try:
        number = float(value)
    except ValueError:
        pass
    else:
        if isnan(number):
            raise InputError(f"--where compares {name!r} with {value!r}, which is no number.")
        if table.dtype(name) == pl.Float32:  # whose 0.1 is above the 0.1 that was typed
            return labels(table, name).cast(pl.Float64), number
        with suppress(NotNumbersError):
            return numbers(table, name), number
        if (instant := moment_of(value, "--where")) == number < EARLIEST_SECONDS:
            return numbers(table, name), number  # which names the cell that is no number
        moment = datetime.fromtimestamp(instant, UTC)
        value = moment.date().isoformat() if len(value) <= 8 else moment.isoformat()
    try:
        moment = datetime.fromisoformat(value)
    except ValueError:
        raise InputError(
            f"--where compares {name!r} with {value!r}. Give a plain number, or a date written "
            "like 2024-01-31 or 2024-01-31T14:00."
        ) from None
    if (cells := seconds(table, name, local=moment.tzinfo is None)) is None:
        raise InputError(f"--where compares {name!r} with a date, but it holds plain numbers.")
    bound = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return ((cells / DAY).floor() * DAY if DATE.fullmatch(value) else cells), bound


def holds(table: Table, name: str, values: str) -> pl.Expr:
    """Whether the cell is one of the values."""
    return pl.any_horizontal(_tests(table, name, values).values())


def refuse_absent(table: Table, names: Sequence[str], values: str) -> None:
    """Each value must occur in one of the columns, or it is likely misspelt."""
    tests = [_tests(table, name, values) for name in names]
    for value in min(tests, key=len):
        if not any(value in each and _occurs(table, each[value]) for each in tests):
            hint = suggest(value, _values_of(table, names[0]))
            raise AbsentValueError(f"No row of {table.name} has {value!r} in {names[0]!r}. {hint}")


def _refuse_near_miss(table: Table, name: str, values: str) -> None:
    """A value to leave out may be absent, as on a night with no bots, but not by a slip."""
    for value, test in _tests(table, name, values).items():
        if not _occurs(table, test) and (meant := near_miss(value, _values_of(table, name))):
            raise InputError(
                f"No row of {table.name} has {value!r} in {name!r}, so --where would drop none. "
                f"Did you mean {meant!r}? If not, drop that value."
            )


def _values_of(table: Table, name: str) -> pl.Series:
    text = labels(table, name).fill_null("").unique(maintain_order=True)
    return table.frame.select(text.head(MOST_OFFERED)).collect().to_series()


def _tests(table: Table, name: str, values: str) -> dict[str, pl.Expr]:
    """A test for each value. Case does not matter, nor a final .0. A date matches its whole day."""

    def plain(text: pl.Expr) -> pl.Expr:
        return text.str.strip_chars().str.to_lowercase().str.replace(NEEDLESS_END, "${1}${2}")

    text = labels(table, name).fill_null("")
    if "," in values and _occurs(table, text == values):
        return {values: text == values}
    each = next(csv.reader([values], skipinitialspace=True)) or [""]
    tests = {value: plain(text) == plain(pl.lit(value)) for value in each}
    for value in filter(DATE.fullmatch, each):
        with suppress(InputError):  # the column holds other text too
            days, day = _on_one_scale(replace(table, read_as={}), name, value)
            tests[value] = (days == day).fill_null(False)
    return tests


def _occurs(table: Table, test: pl.Expr) -> bool:
    return not table.frame.filter(test).select(PLACE).head(1).collect().is_empty()
