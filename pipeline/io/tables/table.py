"""A table that has been opened but not yet interpreted, and how its columns are found."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pipeline.core import limits
from pipeline.core.errors import InputError
from pipeline.core.facts import Remark
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.runs import Run

# Every row knows where it came from: its file's number times FILE_STEP, plus its line.
PLACE = "place"
FILE_STEP = 2**40
ROW = "row"  # its number among the rows that are not empty, the same in any format
MANY_COLUMNS = 100
# Columns that nobody asked for are read too, as text, for the checks: so many, and so far down.
MOST_OTHERS, OTHERS_ROWS = 60, 300_000
# Columns that hold where a row came from.
ORIGINS = {"file": "(file)", "folder": "(folder)", "sheet": "(sheet)"}


@dataclass(frozen=True)
class Wanted:
    required: Sequence[str]
    optional: Sequence[str] = ()
    everything: bool = False  # all other named columns too
    others: bool = False  # the same, but passed over wherever they would raise an error
    may_be_empty: Sequence[str] = ()  # of the names. A line of text may end before these.
    lists: Sequence[str] = ()  # of the names. In a dict, any other list is a slip.
    is_whole: Callable[[str], bool] = lambda _: False  # of the others: it is read to the last row

    @property
    def names(self) -> list[str]:
        return [*self.required, *self.optional]


@dataclass(frozen=True)
class Part:
    """One file's rows. The columns are PLACE, and `column_key(name)` for each of `names`."""

    frame: pl.LazyFrame
    names: list[str]
    header: Sequence[str]  # all that it has
    where: str  # as in "log.csv, line"
    description: str
    sample: Sequence[str] = ()  # the first cells, in any column, that have a point or a comma
    decimal_marks: frozenset[str] = frozenset()  # that one of those proves
    point_is_usual: bool = True  # false where 1.234 may well be a thousand and more
    guessed_encoding: bool = False
    skipped: Mapping[str, int] = field(default_factory=dict)  # rows, by reason
    sheet: str | None = None
    is_evaluation: bool = False  # whose tasks may each have other columns
    run: Run | None = None  # what the tool says of it
    items: Mapping[int, tuple[str, str]] = field(default_factory=dict)  # by line: id and hash
    texts: Mapping[int, str] = field(default_factory=dict)  # by line: a hash, for ids that repeat
    hint: str = ""  # for a column that it lacks
    path: Path = Path()
    zones: dict[str, str] = field(default_factory=dict)  # of columns that are held in UTC


class CutColumnsError(Exception):
    """Columns that were read only for their first rows turn out to be needed whole."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = set(names)


class Cell(NamedTuple):
    """An error shows the value. A warning goes into reports, so for an id it takes the place."""

    place: str
    value: object

    def __str__(self) -> str:
        return f"{self.place}: {self.value[:60] if isinstance(self.value, str) else self.value!r}"


@dataclass(frozen=True)
class Table:
    name: str
    frame: pl.LazyFrame
    parts: list[Part]
    reading: Reading
    names: list[str]  # the wanted columns that it has
    others: list[str]
    left_out: Mapping[str, str]  # files, each with its reason
    cut: Sequence[str] = ()  # those of the others that are empty after a file's first rows
    read_as: dict[str, str] = field(default_factory=dict)
    nearly_numbers: list[str] = field(default_factory=list)  # where each has another cell
    remarks: tuple[Remark, ...] = ()  # of the steps that made it what it is

    @property
    def is_evaluation(self) -> bool:
        return any(part.is_evaluation for part in self.parts)

    def column(self, name: str) -> pl.Expr:
        return pl.col(column_key(name))

    def noting(self, *remarks: Remark) -> "Table":
        return replace(self, remarks=(*self.remarks, *remarks))

    def with_frame(self, frame: pl.LazyFrame) -> "Table":
        return replace(self, frame=frame)

    def filtered(self, test: pl.Expr) -> "Table":
        return self.with_frame(self.frame.filter(test))

    def with_role_for(self, name: str) -> "Table":
        """The table as if the column had been asked for."""
        if name in self.cut:
            raise CutColumnsError([name])
        others = [other for other in self.others if other != name]
        return replace(self, names=[*dict.fromkeys([*self.names, name])], others=others)

    @property
    def is_uncut(self) -> pl.Expr:
        """Whether a row has all its cells."""
        return (pl.col(PLACE) % FILE_STEP <= OTHERS_ROWS) if self.cut else pl.col(PLACE) >= 0

    def to_examine(self, name: str) -> "Table":
        """Planning a query takes time for every column, so one of very many is fetched once."""
        if len(self.names) <= MANY_COLUMNS:
            return self
        return replace(self, frame=self.frame.select(PLACE, self.column(name)).collect().lazy())

    def dtype(self, name: str) -> pl.DataType:
        return self.frame.collect_schema()[column_key(name)]

    def first(self, name: str, condition: pl.Expr) -> Cell | None:
        """The column's cell in the first row where the condition holds."""
        found = self.frame.filter(condition).select(PLACE, self.column(name)).head(1).collect()
        if found.is_empty():
            return None
        place, value = found.row(0)
        return Cell(f"{self.line_at(place)}, column {name!r}", value)

    def line_at(self, place: int) -> str:
        """A value of PLACE in words, as in "log.csv, line 7"."""
        file, line = divmod(place, FILE_STEP)
        return f"{self.parts[file].where} {line}"

    def refuse(self, name: str, condition: pl.Expr, problem: str) -> None:
        if found := self.first(name, condition):
            raise InputError(f"{found} {problem}")


def scan(path: Path) -> pl.LazyFrame:
    """A parquet file by its literal name, which may hold `[`, `*` or `=`."""
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def column_key(name: str) -> str:
    """polars reads some names as patterns (`*`, `^a$`). None of those starts like this."""
    return f"column:{name}"


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """A header without its case, stray spaces and invisible marks."""
    name = unicodedata.normalize("NFKC", name).replace("\ufeff", "").replace("\u200b", "")
    return re.sub(r"[\s_]+", " ", name).strip().casefold()


def matches(header: Iterable[str], wanted: Wanted) -> int:
    return len({*map(folded, wanted.required)}.intersection(map(folded, header)))


def positions(header: Sequence[str], wanted: Wanted, file: str) -> dict[str, int]:
    """Where each wanted column is, if anywhere. An exact name wins over one in another case."""
    if len(header) > limits.MOST_COLUMNS:
        raise InputError(
            f"{file} has {len(header):,} columns, and the limit is {limits.MOST_COLUMNS:,}. "
            "Export only the columns that you need."
        )
    header = [cell.strip() for cell in header]
    alike: dict[str, list[int]] = {}
    for i, cell in enumerate(header):
        alike.setdefault(folded(cell), []).append(i)
    found: dict[str, int] = {}

    def add(name: str) -> None:
        close = alike.get(folded(name), [])
        hits = [i for i in close if header[i] == name] or close
        if len(hits) > 1:
            numbers = " and ".join(str(i + 1) for i in hits)
            raise InputError(f"In {file}, columns {numbers} are each {name!r}. Rename all but one.")
        if hits:
            found[name] = hits[0]

    for name in wanted.names:
        add(name)
    taken = set(found.values())
    rest = [(i, name) for i, name in enumerate(header) if name and i not in taken]
    if wanted.everything:
        for _, name in rest:
            add(name)
    if wanted.others:
        found |= {name: i for i, name in rest[:MOST_OTHERS] if len(alike[folded(name)]) == 1}
    return found


def others_of(columns: Iterable[str], wanted: Wanted) -> set[str]:
    return set(columns) - set(wanted.names) if wanted.others else set()


def cut_of(columns: Iterable[str], wanted: Wanted) -> set[str]:
    return {name for name in others_of(columns, wanted) if not wanted.is_whole(name)}
