"""A table of the units' or the arms' features, as one row for each id."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Finding
from pipeline.core.words import some_of
from pipeline.io.tables.table import Table, folded
from pipeline.io.tables.vectors import spread
from pipeline.log.checks.reading import check_join, check_table
from pipeline.log.column_names import DATE_WORDS, TIME_WORDS
from pipeline.log.columns import NAMELESS, Columns
from pipeline.log.prepared import FEATURE, Prepared, column_of, count, features_of
from pipeline.settings.data import DataSettings
from pipeline.settings.roles import Roles

OF_THE_ARM = "{} of the arm"  # the name of a feature that the units have too
NEARLY_ALL = 0.9  # of the repeats of an id, that a column of days must tell apart


def with_features_in(
    table: Table,
    key: str,
    prepared: Prepared,
    settings: DataSettings,
    is_code: Callable[[str], bool] = lambda _: False,
) -> Prepared:
    """Every column but the id is a feature. `key` is unit or arm, and a code is never a number."""
    id_column, columns = getattr(settings, key) or key, Columns(table)
    read = columns.ids if key == "unit" else columns.labels
    ids = {key: read(id_column, f"id in {table.name}")}
    if settings.by in table.names:  # an arm's name may come back in other experiments
        ids["experiment"] = columns.labels(str(settings.by), f"experiment in {table.name}")
    names = [name for name in table.names if name not in (id_column, settings.by)]
    day = _column_of_days(table, ids, names) if key == "arm" else None
    if day is None:
        fix = "for each unit" if key == "unit" else "for each arm, or add a column `date`"
        table.refuse(id_column, _is_repeat(ids), f"appears twice. Keep one row {fix}.")

    features_so_far = features_of(prepared.observations) + features_of(prepared.unit_features)
    taken = {column_of(each, prepared.facts.vectors) for each in features_so_far}
    cells: dict[str, pl.Expr] = {}
    for name in (name for name in names if name != day):
        title = _title_of(name, name in taken, table, key, settings)
        cells[FEATURE + title] = columns.feature(name, f"{key} feature", title, is_code(name))
    remarks = [*columns.remarks, *_unread(table)]
    if not cells:
        raise InputError(f"{table.name} has no column but {id_column!r}. Add the features to it.")
    features = spread(table.frame.select(**ids, **cells))
    remarks += _check_ids(features, table, list(ids), prepared)
    if day is None:
        features = features.drop_nulls(key)
    else:
        remarks.append(
            f"{table.name} has a row for each arm and {day!r}. An arm gets the median of each "
            "number, and the commonest category."
        )
        logged = prepared.observations.select(*ids).unique()
        days = features.join(logged, on=list(ids), how="semi").collect()
        features = _over_the_days(days, list(ids))
    if key == "unit":
        return replace(prepared, unit_features=features).noting(*remarks)
    return replace(prepared, arm_features=features).noting(*remarks)


def _is_repeat(ids: dict[str, pl.Expr], *more: pl.Expr) -> pl.Expr:
    together = pl.struct(*(cells.alias(name) for name, cells in ids.items()), *more)
    return next(iter(ids.values())).is_not_null() & ~together.is_first_distinct()


def _column_of_days(table: Table, ids: dict[str, pl.Expr], names: list[str]) -> str | None:
    """The column of days that tells an id's rows apart, if ids repeat."""
    if not (repeats := count(table.frame.filter(_is_repeat(ids)))):
        return None
    for name in names:
        if DATE_WORDS.search(name) or TIME_WORDS.search(name):
            left = count(table.frame.filter(_is_repeat(ids, table.column(name))))
            if left <= (1 - NEARLY_ALL) * repeats:
                return name
    return None


def _title_of(name: str, is_taken: bool, table: Table, key: str, settings: Roles) -> str:
    if (is_taken and key == "unit") or folded(name) in map(folded, settings.reward_columns):
        raise InputError(
            f"{table.name} has a column {name!r}, which is already the reward or a feature. "
            "Remove or rename it."
        )
    return OF_THE_ARM.format(name) if is_taken else name


def _unread(table: Table) -> list[str]:
    """A note on the columns that were not read. A record's fields are columns of their own."""
    read, header = {*map(folded, table.names)}, table.parts[0].header
    unread = [name for name in header if name.strip() and folded(name) not in read]
    if not (unread := [n for n in unread if not any(each.startswith(f"{n}.") for each in header)]):
        return []
    return [f"Left out of {table.name}, as lists of lists or of records: {some_of(unread, 5)}."]


def _check_ids(
    features: pl.LazyFrame, table: Table, ids: list[str], prepared: Prepared
) -> list[Finding]:
    key = ids[0]
    unmatched = prepared.observations.select(ids).join(
        features, on=ids, how="anti", maintain_order="left"
    )
    missing = count(unmatched)
    example = _first(unmatched.select(key).filter(~pl.col(key).str.contains(f"^{NAMELESS}[0-9]+$")))
    if missing == count(prepared.observations):
        raise InputError(
            f"No id of the log, such as {example!r}, is in {table.name}, whose first is "
            f"{_first(features.select(key).drop_nulls())!r}. Write the ids alike in both."
        )
    arm = example if key == "arm" else None
    return check_table(table) + check_join((table, missing, arm))


def _first(ids: pl.LazyFrame) -> str:
    return next(iter(ids.head(1).collect().to_series()), "")


def _over_the_days(days: pl.DataFrame, ids: list[str]) -> pl.LazyFrame:
    summaries = [
        pl.col(name).median() if dtype.is_float() else pl.col(name).drop_nulls().mode().min()
        for name, dtype in days.drop(ids).schema.items()
    ]
    return days.group_by(ids).agg(summaries).sort(ids).lazy()
