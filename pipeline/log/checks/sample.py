"""Some rows of a log, with the columns that have no role, for the checks on them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.words import option
from pipeline.inference.balance import Assignments
from pipeline.io.tables.dates import DAY, MOMENT, seconds, times
from pipeline.io.tables.table import FILE_STEP, OTHERS_ROWS, PLACE, column_key
from pipeline.log.checks.logged import Log
from pipeline.log.column_names import DATE_WORDS, LOAD_STAMPS, PAST_WORDS, TIME_WORDS
from pipeline.log.prepared import count, thinned

FEWEST_DATES = 3
MOST_SAMPLED_ARMS = 20  # of a wide table. More are models on items, not an experiment's report.


class Clock(NamedTuple):
    values: np.ndarray  # seconds, or plain numbers
    has_dates: bool

    @property
    def days(self) -> np.ndarray:
        return np.asarray(self.values // (DAY if self.has_dates else 1))


@dataclass(frozen=True)
class Sample:
    # arm, unit, reward, count, file, and the columns below as text
    rows: pl.DataFrame
    names: dict[str, str]  # of the columns with no role and the features, by their keys in `rows`
    roles: dict[str, str]  # the same for those of --time, --unit and --count
    log: Log

    @cached_property
    def arms(self) -> np.ndarray:
        return self.rows["arm"].rank("dense").to_numpy().astype(np.int64) - 1

    @cached_property
    def dates(self) -> list[str]:
        """The keys of the columns that say when a row was logged, to the day or so."""
        found = []
        for key, name in (self.roles | self.names).items():
            values = self.rows[key].drop_nulls().unique()
            if FEWEST_DATES <= len(values) <= len(self.rows) / 2:
                written = values.head(100).str.to_lowercase().str.contains(rf"{MOMENT}|^20\d{{6}}$")
                if written.all() or DATE_WORDS.search(name) or name == self.log.settings.time:
                    found.append(key)
        return found

    @cached_property
    def assignments(self) -> Assignments:
        return self.log.judge.assignments(self.rows)

    @cached_property
    def clocks(self) -> dict[str, Clock]:
        """For each column of dates or of finer times that may say when a row got its arm."""
        found = {}
        for key, name in (self.roles | self.names).items():
            text = self.rows[key].drop_nulls().head(100).str.to_lowercase()
            is_time = len(text) and (text.str.contains(MOMENT).all() or TIME_WORDS.search(name))
            is_other = (is_time or key in self.dates) and not PAST_WORDS.search(name)
            if key == "the time" or (is_other and not LOAD_STAMPS.search(name)):
                cells = self.rows.select(
                    pl.lit(0).alias(PLACE), pl.col(key).alias(column_key(name))
                )
                with suppress(InputError):
                    table = replace(self.log.table, frame=cells.lazy(), read_as={})
                    moments = seconds(table, name, local=True)
                    values = cells.select(times(table, name) if moments is None else moments)
                    if values.n_unique() >= FEWEST_DATES and not values.to_series().has_nulls():
                        found[key] = Clock(values.to_series().to_numpy(), moments is not None)
        return found

    @cached_property
    def calendar(self) -> tuple[str, np.ndarray, bool] | None:
        """A column's name, each row's period or else its day, and whether those are dates."""
        if self.log.settings.period:
            clock = self.clocks.get("the time")
            return clock and (
                self.name_of("the time"),
                self.rows["time"].to_numpy(),
                clock.has_dates,
            )
        usable = ((k, c) for k, c in self.clocks.items() if c.has_dates or k in self.dates)
        return next(((self.name_of(k), c.days, c.has_dates) for k, c in usable), None)

    def name_of(self, key: str) -> str:
        return (self.roles | self.names)[key]

    def keeping_one(self, key: str) -> str:
        """The --where for one of the column's values: the first of those that most arms have."""
        values = self.rows.group_by(key, maintain_order=True).agg(arms=pl.n_unique("arm"))
        value = values.filter(pl.col("arms") == pl.max("arms"))[key][0]
        return option("--where", f"{self.name_of(key)}={value or ''}")

    def whole_numbers(self, key: str) -> np.ndarray | None:
        """A column's counts, with NaN for a missing one. None for a column that counts nothing."""
        text = self.rows[key]
        digits = text.str.replace_all(r"\D", "")
        grouped = text.str.contains(r"^[1-9]\d{0,2}([.,'\s]\d{3})+$").fill_null(False)
        values = digits.zip_with(grouped, text).cast(float, strict=False).to_numpy()
        known = values[np.isfinite(values)]
        is_count = len(known) >= 0.9 * len(values) and not (known % 1).any() and known.min() >= 0
        return values if is_count else None


def first_rows(log: Log) -> Sample | None:
    """The log's first rows, with every column. Rows that belong together are mostly all there."""
    if not log.settings.is_long and len(log.settings.arms) > MOST_SAMPLED_ARMS:
        return None
    read, others, sample = _parts(log, log.table.frame, log.table.others)
    if log.settings.is_long:
        rows = read.head(OTHERS_ROWS).collect().hstack(others.head(OTHERS_ROWS).collect())
    else:
        rows = _stacked(read, others, log.settings.arms)
    return _of_candidates(sample, rows.filter("is_uncut"))


def rows_throughout(log: Log) -> Sample | None:
    """Rows from all over a large long log, with the columns that were read whole. Else None."""
    if not log.settings.is_long or count(log.read) <= OTHERS_ROWS:
        return None
    whole = [name for name in log.table.others if name not in log.table.cut]
    read, others, sample = _parts(log, thinned(log.table.frame), whole)
    return _of_candidates(sample, thinned(read).collect().hstack(others.collect()))


def _parts(
    log: Log, frame: pl.LazyFrame, spare: list[str]
) -> tuple[pl.LazyFrame, pl.LazyFrame, Sample]:
    """The observations, the other cells of their rows, and a sample that lacks only its rows."""
    settings, table = log.settings, log.table
    spare = [*spare, *(name for name in settings.features if name in table.names)]
    names = {str(i): name for i, name in enumerate(spare)}
    given = {role: getattr(settings, role) for role in ("time", "unit", "count")}
    roles = {f"the {role}": name for role, name in given.items() if name}
    cells = {key: table.column(name).cast(pl.String) for key, name in (names | roles).items()}
    others = frame.select(**cells, file=pl.col(PLACE) // FILE_STEP, is_uncut=table.is_uncut)
    size = pl.col("count") if settings.has_totals else pl.lit(1.0)
    optional = pl.col("^(variance|weight|time)$")
    read = log.with_variances.select("arm", "unit", "reward", optional, count=size)
    return read, others, Sample(pl.DataFrame(), names, roles, log)


def _of_candidates(sample: Sample, rows: pl.DataFrame) -> Sample | None:
    rows = rows.filter(pl.col("arm").is_in(sample.log.arms), pl.col("count") > 0)
    rows = rows.drop_nulls([name for name in ("reward", "weight", "time") if name in rows])
    return replace(sample, rows=rows) if len(rows) else None


def _stacked(read: pl.LazyFrame, others: pl.LazyFrame, arms: Sequence[str]) -> pl.DataFrame:
    """A wide table as a long one. Its last rows may have been dropped, as totals."""
    most = OTHERS_ROWS // len(arms)
    parts = [read.filter(pl.col("arm") == arm).head(most).collect() for arm in arms]
    beside = others.head(len(parts[0])).collect()
    return pl.concat(part.hstack(beside) for part in parts)
