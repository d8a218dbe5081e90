"""Which rows make up the offline pool.

It must weigh units as the online pool does, by their rows and propensities. Policies take its rows
as equal, so it is resampled by weight. A replay draws offline units anew, and gets as many as have
a score. Under the holdout, policies get these very rows, and so only their effective number.
"""

import numpy as np
import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Facts
from pipeline.core.seeds import random_state
from pipeline.core.units import sampled, unit_keys
from pipeline.log.prepared import SCORE, Prepared, by_some_units, column_of, count, features_of
from pipeline.settings.training import SurrogateSettings
from pipeline.surrogate.split import Split

APART = 4.0  # standard errors
Noted = tuple[pl.LazyFrame, list[str]]  # rows, and notes on how they were chosen


def units_to_score(prepared: Prepared, split: Split, settings: SurrogateSettings) -> Noted:
    """Each offline unit with each candidate arm."""
    context, rows = features_of(prepared.observations), _rows(prepared, split)
    if lacking := [name for name in context if name not in features_of(rows)]:
        name = column_of(lacking[0], prepared.facts.vectors)
        raise InputError(f"The --offline file has no column {name!r}. Add that feature to it.")
    kept = [pl.col("unit"), *map(pl.col, context), *_period(prepared, settings.period)]
    if "count" in rows.collect_schema():
        return _for_each_arm(rows.select(*kept, "count"), prepared.facts), []
    if prepared.unlabelled is None and _describe_answers(prepared, context):
        own = rows.filter(prepared.is_candidate).select("arm", *kept)
        return _capped(own, count(own), settings.max_offline_rows, split.seed)
    if prepared.unlabelled is None and _is_apart(prepared):
        rows = rows.filter(prepared.is_candidate)
    units = rows.select("unit").unique()
    most = max(settings.max_offline_rows // len(prepared.facts.arms), 1)
    rows, notes = _capped(rows, count(units), most, split.seed)
    rows = rows.with_row_index()
    keys = unit_keys(rows.select("unit").collect().to_series())
    # Units stand in a row, and the rows of each at random, so every unit gets its due share.
    shuffled = random_state(split.seed).permutation(len(keys))
    order = shuffled[np.argsort(keys[shuffled], kind="stable")]
    chosen = order[_resampled(keys[order], np.ones(len(keys)), settings.holds_out)]
    held = rows.filter(pl.col("index").is_in(pl.Series(chosen, dtype=pl.UInt32).implode()))
    return _for_each_arm(held.select(kept).collect().lazy(), prepared.facts), notes


def _is_apart(prepared: Prepared) -> bool:
    """Whether the candidates' rows have other units than the log's, as a test with many newcomers
    has. Their units are then more or less active. Weights would stand for the whole log anyway.
    """
    is_rest = ~prepared.is_candidate
    if prepared.has("weight") or not count(prepared.observations.filter(is_rest).head(1)):
        return False
    units = by_some_units(prepared.observations).group_by("unit")
    own, rows = units.agg(own=(~is_rest).sum(), rows=pl.len()).drop("unit").collect().to_numpy().T
    activity = np.log(rows) - np.average(np.log(rows), weights=rows)
    terms = (own - rows * (own.sum() / rows.sum())) * activity
    return bool(np.ptp(rows) and abs(terms.sum()) > APART * np.linalg.norm(terms))


def _period(prepared: Prepared, period: str | None) -> list[pl.Expr]:
    """The period of a calendar's own units, whose scores are centred within it."""
    is_dated = period and prepared.unlabelled is None
    return [pl.col("time").alias("period")] if is_dated else []


def _describe_answers(prepared: Prepared, context: list[str]) -> bool:
    """Whether every arm has every unit, with features of its own, such as judges' scores.

    Another arm's row of the unit then says nothing of this arm.
    """
    if not (context and prepared.is_full):
        return False
    rows = prepared.observations.filter(prepared.is_candidate)
    return count(rows.select("unit", *context).unique()) > 1.5 * count(rows.select("unit").unique())


def scores_of_all(prepared: Prepared, settings: SurrogateSettings) -> pl.LazyFrame | None:
    """For a log with a column for each arm: those scores on every unit, whichever arm it got."""
    arms, rows = prepared.facts.arms, prepared.observations
    if not prepared.has(SCORE + arms[0]) or prepared.unlabelled is not None:
        return None
    if not prepared.has("count"):
        rows = sampled(
            rows, count(rows), max(settings.max_offline_rows // len(arms), 1), settings.seed
        )
    each = (
        rows.select(
            "unit",
            pl.col("^count$"),
            *_period(prepared, settings.period),
            arm=pl.lit(arm),
            surrogate=SCORE + arm,
        )
        for arm in arms
    )
    return pl.concat(each).drop_nulls("surrogate")


def given_scores(prepared: Prepared, split: Split, settings: SurrogateSettings) -> Noted:
    facts, rows, most = prepared.facts, _rows(prepared, split), settings.max_offline_rows
    if "arm" in rows.collect_schema():
        if prepared.unlabelled is not None:
            _refuse_absent_arms(rows, facts)
        rows = rows.filter(prepared.is_candidate)
        if "count" in rows.collect_schema():
            return _weighted_totals(rows), []
        rows, notes = _capped(rows, count(rows), most, split.seed)
    else:
        rows, notes = _capped(rows, count(rows), max(most // len(facts.arms), 1), split.seed)
        rows = _for_each_arm(rows, facts)
    held = rows.collect()
    if held.is_empty():
        return held.lazy(), notes
    if not (facts.units_named or "weight" in held or prepared.unlabelled is not None):
        return held.lazy(), notes  # each row is a unit of its own
    by_arm = held.partition_by("arm", maintain_order=True)
    pool = pl.concat(_of_equal_weight(own, settings.holds_out) for own in by_arm)
    if len(pool) < len(held):
        notes.append(
            f"The {len(held):,} offline rows are resampled to {len(pool):,}, because they repeat "
            "units or differ in weight."
        )
    return pool.lazy(), notes


def _weighted_totals(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Counts in proportion to their weights, which add up to each arm's effective number."""
    if "weight" not in rows.collect_schema():
        return rows
    mass = pl.col("count") * pl.col("weight")
    return rows.with_columns(
        count=mass * (mass.sum() / (mass * pl.col("weight")).sum()).over("arm")
    )


def _refuse_absent_arms(unlabelled: pl.LazyFrame, facts: Facts) -> None:
    present = unlabelled.select(pl.col("arm").unique().sort()).collect()["arm"].to_list()
    for arm in facts.arms:
        if arm not in present:
            raise InputError(
                f"The --offline file has no row of the arm {arm!r}. Spell the arms as the log "
                f"does: the file has {', '.join(map(repr, present[:8]))}."
            )


def _rows(prepared: Prepared, split: Split) -> pl.LazyFrame:
    return split.rows(prepared, "offline") if prepared.unlabelled is None else prepared.unlabelled


def _for_each_arm(rows: pl.LazyFrame, facts: Facts) -> pl.LazyFrame:
    return pl.LazyFrame({"arm": facts.arms}).join(rows, how="cross", maintain_order="left_right")


def _of_equal_weight(rows: pl.DataFrame, is_effective: bool) -> pl.DataFrame:
    """One arm's rows, resampled along the sorted scores, which adds no noise to their mean."""
    weights = rows["weight"].to_numpy() if "weight" in rows else np.ones(len(rows))
    keys = unit_keys(rows["unit"])
    if not np.ptp(weights) and np.diff(np.sort(keys)).all():
        return rows
    order = np.argsort(rows["surrogate"].to_numpy(), kind="stable")
    chosen = order[_resampled(keys[order], weights[order], is_effective)]
    return rows[pl.Series(np.sort(chosen))]


def _resampled(units: np.ndarray, weights: np.ndarray, is_effective: bool) -> np.ndarray:
    """Rows at even steps of weight. Equal units of one row each are all kept."""
    if not len(units):
        return np.empty(0, np.int64)
    by_unit = np.bincount(np.unique(units, return_inverse=True)[1], weights)
    size = round(by_unit.sum() ** 2 / (by_unit**2).sum()) if is_effective else len(by_unit)
    return np.asarray(weights.cumsum().searchsorted((np.arange(size) + 0.5) / size * weights.sum()))


def _capped(rows: pl.LazyFrame, size: int, most: int, seed: int) -> Noted:
    if size <= most:
        return rows, []
    note = f"The offline pool is capped at {most / size:.1%} of its units (max_offline_rows)."
    return sampled(rows, size, most, seed), [note]
