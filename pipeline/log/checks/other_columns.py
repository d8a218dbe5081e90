"""Columns with no role that change what the rows mean. Each is known by what it does."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl
from scipy.special import fdtrc

from pipeline.core.checks import Checks, Doubt, Doubts, Texts
from pipeline.core.words import option, some_of
from pipeline.log.checks.judge import Reading
from pipeline.log.checks.logged import FEWEST_IDS
from pipeline.log.checks.sample import Sample
from pipeline.log.column_names import EXPERIMENT_WORDS

LEVEL = 1e-4
MOST_VALUES = 50  # of a column that tells scorings of one unit apart
FILLED = 0.7  # of the rows that there would be with one for each of those values
WHEN = r"^[-+]?[0-9][0-9.,:/ TZ+-]*$"  # a number or a date
AGAIN = re.compile(r"(?i)rater|annotator|reviewer|grader|worker|labell?er|seed|epoch|day|month")

check_others = Checks[Sample]()


class Repetition(NamedTuple):
    name: str
    values: list[str]
    fix: str
    differs: bool  # the reward does, by this column
    is_other_measure: bool  # and not the same one again, as on another day or by another rater


@check_others.add("pooled", grave=True)
def _pooled(sample: Sample) -> Doubts:
    """Days, seeds, raters and segments are often meant to be pooled. Other measures never are."""
    for each in _repetitions(sample):
        if each.differs or each.is_other_measure:
            yield Doubt(_pooling(each), each.differs and each.is_other_measure)


def _pooling(repetition: Repetition) -> str:
    name, values, fix = repetition[:3]
    return (
        f"Each unit and arm has a row for each {name!r} ({some_of(values, 4)}), and they are "
        "pooled. If these are other metrics, filters "
        f"or experiments, keep one, as in {fix}."
    )


def _repetitions(sample: Sample) -> Iterator[Repetition]:
    rows, settings = sample.rows, sample.log.settings
    sizes = {key: rows[key].n_unique() for key in sample.names}
    units = ["unit"] if settings.unit else [key for key in sizes if sizes[key] >= FEWEST_IDS]
    if settings.has_totals and not settings.unit:
        units = [*sample.dates, "arm"]
    for unit in units:
        pair, keys = [*{unit, "arm"}], [k for k in sizes if 1 < sizes[k] <= MOST_VALUES]
        for key in (found := _splitting(rows, pair, [k for k in keys if k != unit])):
            name, values = sample.names[key], rows[key].drop_nulls().unique(maintain_order=True)
            is_other = not (values.str.contains(WHEN).all() or AGAIN.search(name))
            differs = _differ(rows, pair, key)
            if settings.has_totals:  # segments have units of their own, where metrics share theirs
                alike = rows.group_by(*pair, *set(found) - {key}).agg(n=pl.n_unique("count"))
                is_other &= (alike["n"] == 1).all() and rows["count"].n_unique() > 1
                differs = is_other or (differs and unit != "arm")
            yield Repetition(name, values.to_list(), sample.keeping_one(key), differs, is_other)
        if found:
            return


def _splitting(rows: pl.DataFrame, pair: list[str], keys: list[str]) -> list[str]:
    """One or two columns for whose every value, or nearly, each unit and arm has just one row."""
    pairs = rows.n_unique(pair)
    if len(rows) < 2 * FILLED * pairs:
        return []
    cells = {key: rows.n_unique([*pair, key]) for key in keys}
    full = [key for key in keys if cells[key] >= FILLED * pairs * rows[key].n_unique()]
    for key in full:
        if cells[key] == len(rows):
            return [key]
    both = ([key, other] for i, key in enumerate(full[:8]) for other in full[:i])
    return next((two for two in both if rows.n_unique([*pair, *two]) == len(rows)), [])


def _differ(rows: pl.DataFrame, pair: list[str], key: str) -> bool:
    """An F test of the column within each unit and arm."""
    within = rows.with_columns(y=pl.col("reward") - pl.mean("reward").over(pair))
    explained = within.select((pl.mean("y").over("arm", key) ** 2).sum()).item()
    rest = float((within["y"] ** 2).sum()) - explained
    freedom = rows.n_unique(["arm", key]) - rows["arm"].n_unique()
    spare = len(rows) - rows.n_unique(pair) - freedom
    if explained <= 0 or min(freedom, spare) <= 0:
        return False
    return bool(rest <= 0 or fdtrc(freedom, spare, explained / freedom / (rest / spare)) < LEVEL)


@check_others.add("several-experiments", grave=True)
def _several_experiments(sample: Sample) -> Texts:
    """A column named as an experiment, with arms of its own for each value, as any trait has."""
    for key, name in sample.names.items():
        if not EXPERIMENT_WORDS.search(name):
            continue
        pairs = sample.rows.select("arm", key).drop_nulls().unique()
        sizes = pairs.group_by(key).len()["len"].to_numpy()
        if len(pairs) <= 1.2 * pairs["arm"].n_unique() and (sizes > 1).sum() >= 2:
            yield (
                f"Each of the {len(sizes):,} values of {name!r} has arms of its own. If these are "
                "separate experiments, their arms got different units, and cannot be compared. "
                f"Add them up with {option('--by', name)}, or keep one with --where."
            )
            return


@check_others.add("duplicates", grave=True)
def _repeated_file(sample: Sample) -> Doubts:
    """The same rows under another name or in another format."""
    files = sample.rows.group_by("file", maintain_order=True).agg("arm", "unit", "reward")
    files = files.filter(pl.col("reward").list.n_unique() > 1, pl.col("arm").list.len() >= 20)
    keys = ["arm", "reward", "unit"] if sample.log.settings.unit else ["arm", "reward"]
    for numbers in files.group_by(keys, maintain_order=True).agg("file")["file"]:
        if len(numbers) > 1:
            one, other = (sample.log.table.parts[number].path for number in numbers[:2])
            yield sample.log.judge.weigh(
                f"{one.parent.name}/{one.name} and {other.parent.name}/{other.name} have the same "
                "arms and rewards, row for row.",
                "If one is a copy, leave it out with a pattern.",
                sample.rows,
                sample.rows.filter(pl.col("file") != numbers[1]),
                Reading.MENDED,
            )
            return
