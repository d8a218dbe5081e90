"""A table's columns in their roles, with a record of how each was read."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Column, Remark, Vector
from pipeline.io.tables import dates, numbers, values, vectors
from pipeline.io.tables.conditions import holds, refuse_absent
from pipeline.io.tables.table import ROW, Table
from pipeline.log.prepared import FEATURE, count
from pipeline.settings.calendar import period_of
from pipeline.settings.roles import Roles

# A log with this column is labelled as synthetic wherever its figures appear.
SYNTHETIC = "synthetic_example"
NAMELESS = "row "  # and its number: the id of a log's row that has none
# Columns that a window adds to the log.
IS_MATURED, SO_FAR = "(is ripe)", "(outcomes so far)"
PERIOD = "(period)"  # that a running log's dates were read into
SMALLEST_PROPENSITY = 1e-12


@dataclass(frozen=True)
class Columns:
    """One step's reading of a table. The step hands the remarks on, or drops them after a trial."""

    table: Table
    remarks: list[Remark] = field(default_factory=list)

    @property
    def noted(self) -> Table:
        return self.table.noting(*self.remarks)

    @property
    def readings(self) -> list[Column]:
        """How each column was read, by this step and the earlier ones."""
        return [each for each in self.noted.remarks if isinstance(each, Column)]

    def has_dates(self, time: str) -> bool:
        """Whether a column that has been read as the time holds dates, and not plain numbers."""
        return Column(name=time, role="time", read_as="dates") in self.readings

    def _read(self, reader: Callable[[Table, str], pl.Expr], name: str, role: str) -> pl.Expr:
        column = reader(self.table.to_examine(name), name)
        self._record(name, role, self.table.read_as[name])
        return column

    def _record(self, name: str, role: str, read_as: str) -> None:
        self.remarks.append(Column(name=name, role=role, read_as=read_as))

    def labels(self, name: str, role: str) -> pl.Expr:
        return self._read(values.labels, name, role)

    def ids(self, name: str, role: str) -> pl.Expr:
        return self._read(values.ids, name, role)

    def numbers(self, name: str, role: str) -> pl.Expr:
        return self._read(numbers.numbers, name, role)

    def costs(self, name: str) -> pl.Expr:
        cost = self.numbers(name, "cost")
        self.table.refuse(
            name, cost < 0, "is no cost. Give a number from 0, or leave the cell empty."
        )
        return cost

    def rewards(self, names: Sequence[str], success: str | None) -> list[pl.Expr]:
        if success is None:
            try:
                return [self.numbers(name, "reward") for name in names]
            except numbers.NotNumbersError as error:
                hint = "If the reward is a word, name the one that counts as 1 with --success."
                raise InputError(f"{error} {hint}") from error
        for name in names:
            self._record(name, "reward", f"1 for {success!r}, else 0")
        refuse_absent(self.table, names, success)
        return [holds(self.table, name, success).cast(pl.Float64) for name in names]

    def times(self, name: str) -> pl.Expr:
        return self._read(dates.times, name, "time")

    def seconds(self, name: str, role: str = "time", local: bool = False) -> pl.Expr | None:
        """Seconds since 1970, from dates or numbers that stand for them. None for other numbers."""
        found = dates.seconds(self.table.to_examine(name), name, local)
        self._record(name, role, self.table.read_as[name])
        return found

    def periods(self, name: str, period: str) -> pl.Expr:
        return self.exact_periods(name, period).floor()

    def exact_periods(self, name: str, period: str) -> pl.Expr:
        """Periods and their fractions, by the column's own clock. Small numbers stay."""
        if PERIOD in self.table.names:
            return self.table.column(PERIOD)
        # A change to summer time skips an hour of the clock, and no time.
        seconds = self.seconds(name, local=period != "hour")
        if seconds is None:
            self.remarks.append(f"Each whole number of {name!r} is taken as one {period}.")
            return numbers.numbers(self.table, name)
        return period_of(seconds, period)

    def features(self, names: Iterable[str], role: str = "feature") -> dict[str, pl.Expr]:
        return {FEATURE + name: self.feature(name, role, name) for name in names}

    def feature(self, name: str, role: str, title: str, is_code: bool = False) -> pl.Expr:
        """A feature's cells. The remarks call it `title`."""
        table = self.table.to_examine(name)
        if length := vectors.length_of(table, name):
            self.remarks.append(Vector(title, length))
            self._record(title, role, f"lists of {length:,} numbers")
            return vectors.vectors(table, name, length)
        cells = (values.labels if is_code else values.feature)(table, name)
        self._record(title, role, self.table.read_as[name])
        return cells

    def units(self, name: str | None, prefix: str) -> pl.Expr:
        """Each row's unit. A row without an id is a unit of its own, named by its number."""
        numbered = prefix + pl.col(ROW).cast(pl.String)
        if name is None:
            return numbered
        ids = self.ids(name, "unit")
        is_whole = self.table.dtype(name).is_integer()  # and need not be written out to be counted
        is_nameless = (self.table.column(name) if is_whole else ids).is_null()
        if not (nameless := count(self.table.frame.filter(is_nameless))):
            return ids
        self.remarks.append(f"{nameless:,} rows have no {name!r}, and count as a unit each.")
        return pl.coalesce(ids, numbered)

    def weights(self, name: str, cap: float | None) -> pl.Expr:
        propensity = self.numbers(name, "propensity")
        problem = "is no usable propensity. Give the logged arm's probability, above 0 and up to 1."
        self.table.refuse(name, ~propensity.is_between(SMALLEST_PROPENSITY, 1), problem)
        if cap:
            capped = count(self.table.frame.filter(1 / propensity > cap))
            self.remarks.append(
                f"{capped:,} weights are capped at {cap:g}, which trades some bias for less noise."
            )
        return (1 / propensity).clip(upper_bound=cap) if cap else 1 / propensity


def units_in(table: Table, settings: Roles) -> pl.Expr:
    """How many units each row of the table stands for."""
    units = pl.col(ROW).cast(pl.Float64) * 0 + 1
    for name in filter(None, [settings.trials, settings.count]):
        units *= numbers.numbers(table, name)
    return units


def cost_columns(settings: Roles) -> dict[str, str]:
    return _by_arm(settings.cost, settings)


def surrogate_columns(settings: Roles) -> dict[str, str]:
    return _by_arm(settings.surrogate, settings, settings.scores_each_arm)


def _by_arm(pattern: str | None, settings: Roles, is_for_each: bool = False) -> dict[str, str]:
    """The column for each arm, or under "" the one column of a long log."""
    arms = [""] if settings.is_long and not is_for_each else settings.arms
    return {arm: pattern.replace("{arm}", arm) for arm in arms} if pattern else {}
