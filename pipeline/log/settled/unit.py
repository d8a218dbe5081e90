"""The unit of a log that names none: an id that keeps to one arm, or that all arms share."""

import polars as pl

from pipeline.core import limits
from pipeline.core.facts import Settled
from pipeline.io.tables.table import Table, column_key
from pipeline.io.tables.values import ids, labels
from pipeline.log.column_names import ITEM_IDS, UNIT_IDS, is_effect, speaks_of
from pipeline.log.prepared import by_some_units, thinned
from pipeline.log.settled.items import is_grid
from pipeline.settings.log import LogSettings
from pipeline.settings.roles import Roles

# Of the rows with one value that chance would put on other arms, so many must share theirs. A
# user may lose a cookie and be dealt anew. A column with no telling name must be plainer.
KEPT_BY_AN_ID, KEPT_BY_ANY = 0.5, 0.9
FEWEST_UNNAMED = 30  # values on each arm
FEWEST_DUE = 20  # values that chance would have put on several arms
MIXED = 0.05  # of the numbers in their order, at which the arm changes
NESTED = 1.05  # coarser values for each finer one


def unit_of(table: Table, settings: LogSettings) -> Settled | None:
    if settings.unit or not settings.is_long or "overlooked-id" in settings.accept:
        return None
    names = [name for name in table.others if speaks_of(UNIT_IDS, name) or not is_effect(name)]
    whole = [name for name in names if name not in table.cut]
    cut = [name for name in names if name in table.cut]
    found = []
    for some, frame in ((whole, table.frame), (cut, table.frame.filter(table.is_uncut))):
        if some:
            rows = _cells(table.with_frame(thinned(frame)), some, settings).collect()
            found += [rows[key] for key in rows.columns[1:] if _keeps_to_one(rows, key, settings)]
    if found:
        name = _coarsest(found)
        return Settled({"unit": name}, f"Each {name!r} keeps to one arm, so that is the unit.")
    return None if settings.has_totals or settings.by else _shared_id(table, settings)


def _cells(table: Table, names: list[str], settings: Roles) -> pl.LazyFrame:
    """The arm, and then each column as `:NAME`."""
    scope = [labels(table, settings.by)] if settings.by else []
    cells = {f":{name}": pl.concat_str(ids(table, name), *scope, separator="\0") for name in names}
    return table.frame.select(arm=labels(table, str(settings.arm_column)), **cells)


def _keeps_to_one(rows: pl.DataFrame, key: str, settings: Roles) -> bool:
    """Whether values keep to one arm. Each has one vote, so that `guest` hides no real ids."""
    is_id = speaks_of(UNIT_IDS, key) and not settings.by
    rows = rows.select("arm", value=key).drop_nulls()
    if not 2 * limits.FEWEST_ROWS <= rows["value"].hash().n_unique() < len(rows):
        return False
    if not is_id and _is_measured(rows):
        return False
    size = pl.col("len").cast(float)
    cells = rows.group_by("value", "arm").len()
    fewest = limits.FEWEST_ROWS if is_id else FEWEST_UNNAMED
    if cells["arm"].unique_counts().to_numpy().max() < fewest or len(cells) < 2 * fewest:
        return False
    values = cells.group_by("value").agg(
        together=(size * (size - 1)).sum() / (size.sum() * (size.sum() - 1)), rows=size.sum()
    )
    repeated = values.filter(pl.col("rows") > 1)
    by_chance = float((rows["arm"].unique_counts() / len(rows)).pow(2).sum())
    due = float((1 - by_chance ** (repeated["rows"].to_numpy() - 1)).sum())
    if due < min(FEWEST_DUE, len(values) / 2):
        return False
    kept = (repeated["together"].to_numpy().mean() - by_chance) / (1 - by_chance)
    return bool(kept > (KEPT_BY_AN_ID if is_id else KEPT_BY_ANY))


def _is_measured(rows: pl.DataFrame) -> bool:
    """Whether the values are fractions, or numbers of which each arm has its own range."""
    numbers = (
        rows["value"].str.replace(",", ".").str.extract(r"^([^\x00]*)").cast(float, strict=False)
    )
    if numbers.has_nulls():
        return False
    arms = rows.with_columns(value=numbers).unique("value", keep="first").sort("value")["arm"]
    return bool((numbers % 1 != 0).any()) or (arms != arms.shift()).sum() < MIXED * len(arms)


def _coarsest(columns: list[pl.Series]) -> str:
    """The coarsest of nested ids, as from sessions up to users, and to those users' stores."""
    by_size = sorted(columns, key=lambda column: -column.n_unique())
    chosen = next((each for each in by_size if speaks_of(UNIT_IDS, each.name)), by_size[0])
    for other in by_size:
        most = chosen.n_unique() * (1 if speaks_of(UNIT_IDS, other.name) else 0.5)
        if other.n_unique() < most and len(other) == len(chosen):
            pairs = pl.DataFrame([chosen, other]).drop_nulls()
            if pairs.n_unique() <= NESTED * pairs[chosen.name].n_unique():
                chosen = other
    return chosen.name.removeprefix(":")


def _shared_id(table: Table, settings: Roles) -> Settled | None:
    """An id that all arms share, like that of the questions that every model answers."""
    for name in table.others:
        if speaks_of(ITEM_IDS, name) or speaks_of(UNIT_IDS, name):
            cells = {"arm": labels(table, str(settings.arm_column)), "unit": ids(table, name)}
            rows = by_some_units(table.frame, column_key(name)).select(**cells)
            if is_grid(rows.collect().drop_nulls().lazy()):
                note = f"The arms share the values of {name!r}, so that is the unit."
                return Settled({"unit": name}, note)
    return None
