"""Rows that were exported twice.

Equal rows prove nothing, since many users do the same. So we look for a key that should name one
row, and whose repeats agree in everything else far more often than other rows do.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl
from scipy.special import bdtrc

from pipeline.io.tables.numbers import numbers
from pipeline.io.tables.table import OTHERS_ROWS, ROW, CutColumnsError, Table, column_key
from pipeline.log.checks.aggregates import MANY_TRIALS
from pipeline.log.column_names import (
    DATE_WORDS,
    EVENT_IDS,
    LOAD_STAMPS,
    PAST_WORDS,
    TIME_WORDS,
    USER_IDS,
)
from pipeline.log.prepared import count
from pipeline.log.settled.exposure import dated_columns
from pipeline.settings.data import DataSettings
from pipeline.settings.field_types import listed
from pipeline.settings.roles import Roles

LEVEL = 1e-4
MOSTLY, NEARLY_ALL = 0.5, 0.9  # of a key's repeats, that are copies. Totals may be restated.
ENOUGH_REPEATS = 1000  # among a large table's first rows, to show that a key names no one event


class Repeats(NamedTuple):
    key: list[str]
    # The key names one event: by its id, by its unit and exact time, or as a period's total.
    is_exact: bool


def repeats_in(table: Table, settings: DataSettings) -> Repeats | None:
    """The key that shows copies in the table of the rewards, if there is one."""
    if not settings.is_long or table.is_evaluation or settings.per_unit == "any":
        return None
    keys = _keys_of_totals if settings.has_totals else _keys_of_events
    found = next(keys(table, settings), None)
    if found and table.cut:  # in which the rows may yet differ
        raise CutColumnsError(table.cut)
    return found


def copies_in(table: Table, key: list[str]) -> pl.Series:
    """The numbers of the rows that a later row equals, but for when it was copied."""
    cells = pl.struct(table.column(name) for name in _spare(table, []))
    known = table.frame.filter(pl.any_horizontal(table.column(name).is_not_null() for name in key))
    rows = known.select(ROW, said=cells.hash()).collect()
    return rows.filter(~pl.col("said").is_last_distinct())[ROW]


def _suspects(table: Table, key: list[str]) -> pl.DataFrame | None:
    """Many of the rows whose key repeats, and the first of the others. None if no key does."""
    hashed = pl.struct(*map(table.column, key)).hash()
    frame = table.frame.filter(table.is_uncut) if {*key} & {*table.cut} else table.frame
    frame = frame.drop_nulls([*map(column_key, key)])
    hashes = frame.select(hashed).collect().to_series().sort()
    repeated = hashes.filter(hashes == hashes.shift())
    if repeated.is_empty():
        return None
    step = 1 + len(repeated) // OTHERS_ROWS
    is_some = hashed.is_in(repeated.filter(repeated % step == 0).unique().implode())
    is_single = (pl.col(ROW) <= OTHERS_ROWS) & ~hashed.is_in(repeated.unique().implode())
    return frame.filter(is_some | is_single).collect()


def is_repeated_later(table: Table, key: Sequence[str], unit: str | None) -> pl.Expr:
    """A row that lacks its unit, or the whole key, is like no other."""
    cells = [table.column(name) for name in key]
    needed = [table.column(unit)] if unit and unit in key else cells
    is_known = pl.any_horizontal(each.is_not_null() for each in needed)
    return is_known & ~pl.struct(cells).hash().is_last_distinct()


def _spare(table: Table, taken: Sequence[str]) -> list[str]:
    names = dict.fromkeys([*table.names, *table.others])
    return [name for name in names if name not in taken and not LOAD_STAMPS.search(name)]


def _distinct(rows: pl.DataFrame, names: Sequence[str]) -> int:
    return rows.n_unique([*map(column_key, dict.fromkeys(names))]) if len(rows) else 0


def _arm_columns(table: Table, settings: Roles) -> list[str]:
    names = [name for name in (settings.by, settings.arm_column) if name in table.names]
    return [name for name in names if name is not None]


def _parts(table: Table, names: list[str]) -> list[str]:
    """A label that was put together from columns is none of the file's own."""
    own = {name: [*listed(name)] if "," in name else [name] for name in names}
    return [p for n, parts in own.items() for p in (parts if {*parts} <= {*table.names} else [n])]


def _keys_of_totals(table: Table, settings: Roles) -> Iterator[Repeats]:
    """Keys of totals that show copies: a period and an arm, and failing that a segment too."""
    size = str(settings.trials or settings.count)
    given = [settings.time, *_parts(table, _arm_columns(table, settings)), settings.unit]
    if not (settings.trials or settings.sd):  # a table of frequencies has a row for each reward
        given.append(settings.reward)
    cell = [name for name in dict.fromkeys(given) if name]
    if not cell or (rows := _suspects(table, cell)) is None:
        return
    figures = [name for name in (size, settings.reward, settings.sd, settings.squares) if name]
    segments = _spare(table, [*cell, *figures, *_arm_columns(table, settings)])
    for name in sorted(segments, key=lambda name: -_distinct(rows, [name])):
        rest = [each for each in segments if each != name]
        if _distinct(rows, [*cell, *rest]) == _distinct(rows, [*cell, *segments]):
            segments = rest
    large = rows.filter(numbers(table, size) >= MANY_TRIALS)  # small totals agree by chance
    key = [*cell, *segments]
    repeats, copies = _repeats_and_copies(large, key, figures)
    is_dated = settings.time or any(map(DATE_WORDS.search, segments))
    is_plain = is_dated and 0 < copies == repeats < len(large) / 2
    if is_plain or _are_copies(large, key, figures, MOSTLY):
        yield Repeats(key, is_exact=True)


def _keys_of_events(table: Table, settings: DataSettings) -> Iterator[Repeats]:
    """Keys that show copies: an event's own id, a unit and its time, or a time alone."""
    spare, reward = _spare(table, [str(settings.reward)]), str(settings.reward)
    unit = settings.unit or next(filter(USER_IDS.search, spare), None)
    named = settings.since[-1:] if settings.outcomes else [*filter(None, [settings.time])]
    dated = dated_columns(table, [*named, *(n for n in table.others if not PAST_WORDS.search(n))])
    exact = [name for name, values in dated.items() if (values % 60).any()]
    coarse = [*named, *dated, *(n for n in spare if TIME_WORDS.search(n) or DATE_WORDS.search(n))]
    keys = [([name], True) for name in spare if EVENT_IDS.search(name) and name != unit]
    if exact or (unit and coarse):
        keys.append(
            ([*dict.fromkeys(filter(None, [unit, (exact or coarse)[0]]))], bool(unit and exact))
        )
    for key, is_exact in keys:
        content = [reward, *(n for n in spare if n not in key and n not in table.cut)]
        if count(table.frame) > OTHERS_ROWS:
            first = table.frame.head(OTHERS_ROWS).select(*map(table.column, {*key, *content}))
            repeats, copies = _repeats_and_copies(first.collect(), key, content)
            if repeats >= ENOUGH_REPEATS and copies < NEARLY_ALL * repeats:
                continue
        if (rows := _suspects(table, key)) is None:
            continue
        if exact and exact[0] in key and unit:
            repeats, copies = _repeats_and_copies(rows, key, content)
            is_clear = copies >= NEARLY_ALL * repeats
        else:
            some = rows if exact and exact[0] in key else _telling(rows, key, reward)
            is_clear = _are_copies(some, key, content, NEARLY_ALL)
        if is_clear:
            yield Repeats(key, is_exact)
        elif settings.outcomes and len(key) == 1 and _are_copies(rows, key, [reward], NEARLY_ALL):
            yield Repeats(key, is_exact=False)  # as an order's total, on each of its parcels


def _telling(rows: pl.DataFrame, key: list[str], reward: str) -> pl.DataFrame:
    """Without the keys that have only the usual reward, such as no click. Those agree anyway."""
    cells = pl.col(column_key(reward))
    is_unusual = pl.len().over(cells) <= len(rows) / 2
    if rows[column_key(reward)].n_unique() == 1:
        return rows
    marked = rows.with_columns(is_unusual=is_unusual)
    return marked.filter(pl.col("is_unusual").any().over(*map(column_key, key)))


def _repeats_and_copies(rows: pl.DataFrame, key: list[str], content: list[str]) -> tuple[int, int]:
    return len(rows) - _distinct(rows, key), len(rows) - _distinct(rows, [*key, *content])


def _are_copies(rows: pl.DataFrame, key: list[str], content: list[str], least: float) -> bool:
    """Whether the share `least` of the key's repeats are copies, and more than by chance."""
    repeats, copies = _repeats_and_copies(rows, key, content)
    if not copies or copies < least * repeats:
        return False
    keys = [*map(column_key, key)]
    said = pl.struct(*map(column_key, dict.fromkeys(content))).hash()
    firsts = rows.unique(keys, keep="first", maintain_order=True).select(said).to_series()
    # A row may match any of its key's others. Neighbours agree more, as under a bandit's shares.
    shares = firsts.unique_counts() / len(firsts)
    alike = max(float((shares**2).sum()), float((firsts == firsts.shift()).sum()) / len(firsts))
    probability = 1 - (1 - alike) ** max(repeats / len(firsts), 1)
    return bool(bdtrc(copies - 1, repeats, probability) < LEVEL)
