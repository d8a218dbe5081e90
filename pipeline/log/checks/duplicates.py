"""Rows that were exported twice.

Equal rows prove nothing, since many users do the same. So we look for a key that should name one
row, and whose repeats agree in everything else far more often than other rows do.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl
from scipy.special import bdtrc

from pipeline.core.checks import Checks, Texts
from pipeline.core.words import counted, option
from pipeline.io.tables.dates import likely_seconds
from pipeline.io.tables.numbers import numbers
from pipeline.io.tables.table import OTHERS_ROWS, PLACE, ROW, Table, column_key
from pipeline.log.checks.aggregates import MANY_TRIALS
from pipeline.log.checks.what_if import Change
from pipeline.log.column_names import (
    DATE_WORDS,
    EVENT_IDS,
    LOAD_STAMPS,
    PAST_WORDS,
    TIME_WORDS,
    USER_IDS,
)
from pipeline.settings.data import DataSettings
from pipeline.settings.field_types import listed, written_list

LEVEL = 1e-4
MOSTLY, NEARLY_ALL = 0.5, 0.9  # of a key's repeats, that are copies. Totals may be restated.
MANY = 0.1  # of the rows. So many inflate every count and total.
MOST_CHANGE = Change(gap=1.0, certainty=0.5)


class Repeats(NamedTuple):
    table: str
    key: list[str]
    rows: pl.Series  # the numbers of those that a later row repeats
    share: float
    first_line: str


check_repeats = Checks[tuple[Repeats, Change | None]]()


@check_repeats.add("duplicates", grave=True)
def _repeats_decide(found: tuple[Repeats, Change | None]) -> Texts:
    if _may_decide(*found):
        yield _text(found[0], "They count twice, which may change the answer.")


@check_repeats.add("duplicates")
def _some_repeats(found: tuple[Repeats, Change | None]) -> Texts:
    if not _may_decide(*found):
        yield _text(found[0], "They count twice.")


def _may_decide(repeats: Repeats, change: Change | None) -> bool:
    """An archive has no one answer, and so no change."""
    return change is not None and (
        repeats.share >= MANY
        or change.gap > MOST_CHANGE.gap
        or change.certainty > MOST_CHANGE.certainty
    )


def _text(repeats: Repeats, harm: str) -> str:
    return (
        f"{repeats.table} repeats {counted(len(repeats.rows), 'row')}, as when exports overlap or "
        f"an event is sent twice. The first is {repeats.first_line}. {harm} If there should be one "
        f"row for each {' and '.join(map(repr, repeats.key))}, add "
        f"{option('--unique-by', written_list(repeats.key))}."
    )


def repeats_in(table: Table, settings: DataSettings) -> Repeats | None:
    """In the first rows of the table that holds the rewards."""
    if not settings.is_long or table.is_evaluation or settings.per_unit == "any":
        return None
    rows = table.frame.head(OTHERS_ROWS).collect()
    head = table.with_frame(rows.lazy())
    keys = _keys_of_totals if settings.has_totals else _keys_of_events
    for key in keys(head, rows, settings):
        is_earlier = is_repeated_later(head, key, settings.unit)
        if len(earlier := rows.filter(is_earlier)[ROW]):
            line = table.line_at(rows.filter(pl.col(ROW) == earlier[0])[PLACE][0])
            return Repeats(table.name, key, earlier, len(earlier) / len(rows), line)
    return None


def is_repeated_later(table: Table, key: Sequence[str], unit: str | None) -> pl.Expr:
    """A row that lacks its unit, or the whole key, is like no other."""
    cells = [table.column(name) for name in key]
    needed = [table.column(unit)] if unit and unit in key else cells
    is_known = pl.any_horizontal(each.is_not_null() for each in needed)
    return is_known & ~pl.struct(cells).hash().is_last_distinct()


def _spare(table: Table, taken: Sequence[str]) -> list[str]:
    names = [*table.names, *table.others]
    return [name for name in names if name not in taken and not LOAD_STAMPS.search(name)]


def _distinct(rows: pl.DataFrame, names: Sequence[str]) -> int:
    return rows.n_unique([*map(column_key, dict.fromkeys(names))]) if len(rows) else 0


def _arm_columns(table: Table, settings: DataSettings) -> list[str]:
    names = [name for name in (settings.by, settings.arm_column) if name in table.names]
    return [name for name in names if name is not None]


def _parts(table: Table, names: list[str]) -> list[str]:
    """A label that was put together from columns is none of the file's own."""
    own = {name: [*listed(name)] if "," in name else [name] for name in names}
    return [p for n, parts in own.items() for p in (parts if {*parts} <= {*table.names} else [n])]


def _keys_of_totals(
    table: Table, rows: pl.DataFrame, settings: DataSettings
) -> Iterator[list[str]]:
    """A period and an arm, and failing that a segment too."""
    size = str(settings.trials or settings.count)
    given = [settings.time, *_parts(table, _arm_columns(table, settings)), settings.unit]
    if not (settings.trials or settings.sd):  # a table of frequencies has a row for each reward
        given.append(settings.reward)
    cell = [name for name in dict.fromkeys(given) if name]
    if _distinct(rows, cell) == len(rows):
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
        yield key


def _keys_of_events(
    table: Table, rows: pl.DataFrame, settings: DataSettings
) -> Iterator[list[str]]:
    """An event's own id, a unit and its time, or a time alone."""
    spare, reward = _spare(table, [str(settings.reward)]), str(settings.reward)
    unit = settings.unit or next(filter(USER_IDS.search, spare), None)
    dated = [n for n in spare if TIME_WORDS.search(n) or DATE_WORDS.search(n)]
    named = settings.since[-1:] if settings.outcomes else [settings.time]
    time = next(filter(None, [*named, *(n for n in dated if not PAST_WORDS.search(n))]), None)
    keys = [[name] for name in spare if EVENT_IDS.search(name) and name != unit]
    if time:
        keys.append([*dict.fromkeys(filter(None, [unit, time]))])
    for key in keys:
        known = rows.drop_nulls([*map(column_key, key)])
        if _distinct(known, key) == len(known):
            continue
        content = [reward, *(name for name in spare if name not in key)]
        is_exact = time in key and _is_exact(table, str(time))
        if key == [time] and not is_exact:
            continue
        if is_exact and unit:
            repeats, copies = _repeats_and_copies(known, key, content)
            is_clear = copies >= NEARLY_ALL * repeats
        elif is_exact:
            is_clear = _are_copies(known, key, content, NEARLY_ALL)
        else:
            is_clear = _are_copies(_telling(known, key, reward), key, content, NEARLY_ALL)
        if is_clear:
            yield key


def _is_exact(table: Table, time: str) -> bool:
    """To the second or finer."""
    seconds = likely_seconds(table.with_frame(table.frame.head(200)), time)
    if seconds is None:
        return False
    return bool(table.frame.head(200).select((seconds % 60 != 0).any()).collect().item())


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
    """Enough of the key's repeats are, and more than chance would make."""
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
