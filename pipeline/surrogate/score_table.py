"""scores.parquet: each online unit's scores for all the arms, for a policy that looks at them."""

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from pipeline.core.errors import InputError
from pipeline.log.prepared import FULL, SCORE, Prepared, count, features_of

MOST_CELLS = 100_000_000
MOST_UNASKED_CELLS = (
    2_000_000  # of a log's own scores, for a hint in a report that is not contextual
)

Scorer = Callable[[pl.LazyFrame], pl.LazyFrame]


class ScoreTable(NamedTuple):
    online: pl.LazyFrame  # with each row's item, or -1
    scores: pl.LazyFrame  # item, arm and surrogate, among others
    is_full: bool


def score_table(
    online: pl.LazyFrame, prepared: Prepared, score: Scorer | None, is_asked: bool
) -> ScoreTable | None:
    """Each item's scores on all arms, if they are asked for or the log has them.

    `online` is not scored yet. An item is a unit, or one of its rows if it has a single arm.
    """
    arms, has_columns = prepared.facts.arms, prepared.has(SCORE + prepared.facts.arms[0])
    if not (is_asked or has_columns):
        return None
    rows = count(online)
    if is_asked and not (prepared.has("weight") or prepared.has("count")):
        visit = pl.struct("unit", visit=pl.int_range(pl.len()).over("unit", "arm"))
        numbered = online.with_columns(item=visit.rank("dense").cast(pl.Int64) - 1)
        items = numbered.select(pl.max("item")).collect().item() + 1
        if rows >= FULL * items * len(arms):
            scored = score(numbered) if score else numbered
            return ScoreTable(numbered, scored, True)
    if not (score or has_columns):
        raise InputError(
            "--contextual needs each unit's score for every arm, and this log has it only for "
            'the arm that a row got. Give a column for each arm, as --surrogate "pred_{arm}", or '
            "--features."
        )
    if is_asked and rows * len(arms) > MOST_CELLS:
        raise InputError(
            f"--contextual would need {rows * len(arms):,} scores, and the limit is "
            f"{MOST_CELLS:,}. Keep fewer rows with --where, or fewer arms with --arms."
        )
    number = pl.int_range(pl.len(), dtype=pl.Int64)
    most = rows if is_asked else MOST_UNASKED_CELLS // len(arms)
    numbered = online.with_columns(item=pl.when(number < most).then(number).otherwise(-1))
    kept = numbered.filter(pl.col("item") >= 0)
    if score is None:
        each = (kept.select("item", arm=pl.lit(arm), surrogate=SCORE + arm) for arm in arms)
        return ScoreTable(numbered, pl.concat(each), False)
    contexts = kept.select("item", "unit", *features_of(prepared.observations))
    every = pl.LazyFrame({"arm": arms}).join(contexts, how="cross", maintain_order="left_right")
    return ScoreTable(numbered, score(every), False)
