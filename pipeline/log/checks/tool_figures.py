"""Doubts about an evaluation of models: whether our figure is the one that its readers know."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.core.checks import Checks, Doubt, Doubts
from pipeline.io.tables.conditions import condition_of
from pipeline.io.tables.numbers import numbers
from pipeline.io.tables.runs import Run
from pipeline.io.tables.table import FILE_STEP, PLACE, folded
from pipeline.io.tables.values import labels
from pipeline.log.checks.logged import Log

ROUNDING = 1e-3  # by which the two figures may differ, as a share

check_tool = Checks[Log]()


class Figures(NamedTuple):
    ours: float
    theirs: float
    cause: str

    @property
    def differ(self) -> bool:
        return abs(self.ours - self.theirs) > ROUNDING * max(abs(self.theirs), 0.1)


@check_tool.add("other-order", grave=True)
def _other_order(log: Log) -> Doubts:
    found = _figures(log)
    if pair := _swapped(found):
        one, other = (found[arm] for arm in pair)
        yield (
            f"The tool's own figures put the models in another order: {one.theirs:.4g} for "
            f"{pair[0]!r} and {other.theirs:.4g} for {pair[1]!r}, where the rows' means are "
            f"{one.ours:.4g} and {other.ours:.4g}. {(one if one.differ else other).cause}"
        )
    elif differing := [arm for arm, figures in found.items() if figures.differ]:
        ours, theirs, cause = found[differing[0]]
        yield Doubt(
            f"The tool's own figure for {differing[0]!r} is {theirs:.4g}, and the mean of its rows "
            f"is {ours:.4g}. The models' order is the same. {cause}",
            rests=False,
        )


def _swapped(found: dict[str, Figures]) -> tuple[str, str] | None:
    for (one, mine), (other, theirs) in combinations(found.items(), 2):
        if (mine.ours - theirs.ours) * (mine.theirs - theirs.theirs) < 0 and (
            mine.differ or theirs.differ
        ):
            return one, other
    return None


def _figures(log: Log) -> dict[str, Figures]:
    """Our figure and the tool's, for each arm whose rows are all those that the tool counted."""
    settings, table = log.settings, log.table
    picks_rows = {folded(condition_of(text).column) for text in settings.where} - {
        "task",
        "filter",
        "model",
    }
    is_changed = settings.success or settings.per_unit or picks_rows
    if is_changed or not settings.is_long or not any(part.run for part in table.parts):
        return {}
    named = [name for name in [*table.names, *table.others] if folded(name) == "filter"]
    rows = table.frame.select(
        arm=labels(table, str(settings.arm_column)),
        file=pl.col(PLACE) // FILE_STEP,
        reward=numbers(table, str(settings.reward)),
        filter=table.column(named[0]) if named else pl.lit("none"),
    ).drop_nulls("reward")
    files = (
        rows.group_by("arm", "file").agg(pl.mean("reward"), pl.len(), pl.max("filter")).collect()
    )
    if files["file"].is_duplicated().any():  # the arms are not whole runs
        return {}
    found = {}
    for (arm,), own in files.sort("arm", "file").group_by("arm", maintain_order=True):
        runs = [table.parts[number].run for number in own["file"]]
        figures = _of_arm([run for run in runs if run], own, str(settings.reward))
        if figures and arm in log.arms:
            found[arm] = figures
    return found


def _of_arm(runs: list[Run], files: pl.DataFrame, metric: str) -> Figures | None:
    if len(runs) < len(files):
        return None
    keys = [f"{metric},{name or 'none'}" for name in files["filter"]]
    stated = [
        run.stated.get(key, run.stated.get(metric)) for run, key in zip(runs, keys, strict=True)
    ]
    if None in stated:
        return None
    ours, theirs = np.average(np.array([files["reward"], stated], float), 1, files["len"]).tolist()
    cause = (
        "That figure is no plain mean of the samples, as with a perplexity or a corpus-level "
        "score. Check what the rows hold, and whether more is better."
    )
    if runs[0].reducer not in (None, "mean"):
        cause = (
            f"Inspect reduces an item's epochs by {runs[0].reducer}, where we average them. For "
            "pass@k, add --unit item --per-unit any."
        )
    group = runs[0].groups.get(frozenset(run.task for run in runs), {}).get(keys[0])
    if group is None or Figures(ours, theirs, cause).differ:
        return Figures(ours, theirs, cause)
    cause = (
        "The tool weighs its tasks equally, and we weigh items equally. Replay one task with "
        "--where task=NAME, or accept the items' mean."
    )
    return Figures(ours, group, cause)
