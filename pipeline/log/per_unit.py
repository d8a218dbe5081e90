"""One observation for each unit and arm, from its own rows.

The result is the log's table again, with each unit's first row and its whole reward. So all that
follows reads it as it would read any log.
"""

from dataclasses import replace
from pathlib import Path

import polars as pl

from pipeline.core.facts import Dropped
from pipeline.io.tables.dates import times
from pipeline.io.tables.table import ROW, Table, column_key, scan
from pipeline.io.tables.values import ids, labels
from pipeline.log.columns import NAMELESS, Columns, cost_columns
from pipeline.log.prepared import count
from pipeline.settings.data import DataSettings

WORDS = {"sum": "the sum", "mean": "the mean", "any": "1 if any is not 0, and else 0"}


def combined(rewards: pl.Expr, how: str) -> pl.Expr:
    """A unit's one reward. An empty cell adds nothing, as for a user with no order in a join."""
    if how == "mean":
        return rewards.mean()
    return (rewards != 0).any().cast(pl.Float64) if how == "any" else rewards.sum()


def unit_costs(columns: Columns, settings: DataSettings) -> dict[str, pl.Expr]:
    """A unit has cost what all its rows did, unless its reward is their mean."""
    found: dict[str, pl.Expr] = {}
    for name in cost_columns(settings).values():
        cost = columns.costs(name)
        whole = cost.mean() if settings.per_unit == "mean" else cost.sum()
        found[column_key(name)] = pl.when(cost.count() > 0).then(whole)
    return found


def pair_key(table: Table, settings: DataSettings) -> pl.Expr:
    """A hash of a unit and its arm. It takes far less memory than ids, and is never stored."""
    unit = pl.coalesce(ids(table, str(settings.unit)), NAMELESS + pl.col(ROW).cast(pl.String))
    arm = None if settings.first_exposure else settings.arm_column
    others = [name for name in (arm, settings.by) if name]
    cells = (labels(table, name).fill_null("") for name in others)
    return pl.concat_str(unit, *cells, separator="\0").hash()


def at_first_row(cells: pl.Expr, table: Table, settings: DataSettings) -> pl.Expr:
    """The cell of a unit's earliest row, since features and scores must precede the outcome."""
    names = dict.fromkeys(filter(None, [settings.time, *settings.since[:1]]))
    order = [times(table, name) for name in names]
    if settings.first_exposure:  # a row with no arm exposed nobody
        order.insert(0, labels(table, str(settings.arm_column)).is_null())
    return cells.sort_by(*order, ROW, nulls_last=True).first() if order else cells.first()


def first_rows(table: Table, settings: DataSettings, scratch: Path) -> Table:
    """Each unit's first row, for --first-exposure where a row has its own reward."""
    units = table.frame.group_by(pair=pair_key(table, settings))
    rows = units.agg(at_first_row(pl.col(ROW), table, settings)).drop("pair")
    first = with_rewards(table, rows, scratch / "units.parquet")
    later = count(table.frame) - count(first.frame)
    return first.noting(Dropped(later, "the unit has an earlier row"))


def with_rewards(table: Table, rewards: pl.LazyFrame, file: Path) -> Table:
    """The rows whose numbers are in `rewards`, with that frame's other columns."""
    found = rewards.collect()
    keys = [key for key in found.columns if key != ROW]
    rows = table.frame.drop(keys, strict=False).join(found.lazy(), on=ROW, maintain_order="left")
    rows.sink_parquet(file, compression="lz4")
    return replace(table, frame=scan(file))


def from_own_rows(table: Table, settings: DataSettings, scratch: Path) -> Table:
    how, names, columns = str(settings.per_unit), settings.reward_columns, Columns(table)
    read = columns.rewards(names, settings.success)
    wholes = {column_key(n): combined(cells, how) for n, cells in zip(names, read, strict=True)}
    wholes |= unit_costs(columns, settings)
    units = table.frame.group_by(pair=pair_key(table, settings))
    rewards = units.agg(at_first_row(pl.col(ROW), table, settings), **wholes).drop("pair")
    merged = with_rewards(columns.noted, rewards, scratch / "units.parquet")
    return merged.noting(
        f"The {count(table.frame):,} rows make {count(merged.frame):,} observations, one for each "
        f"unit{'' if settings.first_exposure else ' and arm'}. Of its rows' rewards it has "
        f"{WORDS[how]}. All else is from its first row."
    )
