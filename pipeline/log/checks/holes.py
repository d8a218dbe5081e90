"""Rows that lack their reward. Holes that fall alike on all arms are no doubt."""

import polars as pl

from pipeline.core.checks import Checks, Doubt, Doubts, Texts
from pipeline.inference.balance import balance_p_value
from pipeline.log.checks.judge import Reading
from pipeline.log.checks.logged import LEVEL, Log

MANY, MOST = 0.05, 0.5  # of the rows
FEW_GRADES = 10  # values of a rating, which has no 0 and whose empty cells are no 0 either
FEWEST_ITEMS = 0.8  # of all arms' together

check_holes = Checks[Log]()


@check_holes.add("uneven-loss", grave=True)
def _uneven_holes(log: Log) -> Doubts:
    """Manski's bounds: the holes may all be the worst reward, or all the best."""
    rows = _with_holes(log)
    if rows is None or _are_unlabelled(log, rows):
        return
    if balance_p_value(rows["is_hole"].cast(float).to_numpy(), log.judge.assignments(rows)) > LEVEL:
        return
    ends = [rows["reward"].min(), rows["reward"].max()]
    worst, best = ends[::-1] if log.settings.minimize else ends
    fillings = [0.0] * _are_amounts(rows) + [worst, best]
    # Item effects allow for which items an arm lacks, but not for its having failed at them.
    reading = Reading.MERELY_POSSIBLE if log.is_paired else Reading.MENDED
    doubts = (
        log.judge.weigh(
            f"{_unevenness(rows)} Those rewards may all be {filling:g}.",  # type: ignore[str-bytes-safe]
            _fix(log, rows),
            rows.filter(~pl.col("is_hole")),
            _filled(rows, filling),
            reading,
        )
        for filling in ([worst] if log.is_paired else fillings)
    )
    first = next(doubts)
    yield first if first.rests else next((each for each in doubts if each.rests), first)


@check_holes.add("heavy-loss", grave=True)
def _mostly_empty(log: Log) -> Doubts:
    """Amounts that are never 0, as those of the few who bought."""
    rows = _with_holes(log)
    if rows is None or log.has_found("uneven-loss") or (share := _share(rows)) <= MANY:
        return
    is_reward = rows["reward"].null_count() == rows["is_hole"].sum()
    lack = (
        "have no reward" if is_reward else "lack a reward, a time or another value that is needed"
    )
    cause = f"{share:.0%} of the rows {lack}."
    if share > MOST and _are_amounts(rows) and not log.settings.surrogate:
        as_read, cause = rows.filter(~pl.col("is_hole")), f"{cause} None has 0, so those may be 0."
        yield log.judge.weigh(cause, _fix(log, rows), as_read, _filled(rows, 0.0), Reading.MENDED)
    else:
        yield Doubt(
            f"{cause} The results hold if those were picked at random, or by their scores. If an "
            "empty reward means 0, fill it in.",
            rests=False,
        )


def _with_holes(log: Log) -> pl.DataFrame | None:
    """The rows with `is_hole`, or None if none is. A wholly empty period harms no one arm."""
    needed = pl.col("^(reward|time|weight|count|variance|early)$")
    rows = log.some.with_columns(is_hole=pl.any_horizontal(needed.is_null()))
    if not rows["is_hole"].any() or rows["is_hole"].all():
        return None
    rows = rows.with_columns(
        pl.col("^time$").forward_fill().backward_fill(),
        pl.col("^(weight|count|variance)$").fill_null(strategy="mean"),
    )
    if log.settings.period:
        rows = rows.filter(~pl.col("is_hole").all().over("time"))
    return rows if rows["is_hole"].any() else None


def _share(rows: pl.DataFrame) -> float:
    size = rows["count"] if "count" in rows else pl.ones(len(rows), eager=True)
    return float((size * rows["is_hole"]).sum() / max(size.sum(), 1))  # type: ignore[operator]


def _are_amounts(rows: pl.DataFrame) -> bool:
    rewards = rows["reward"].drop_nulls()
    return bool((rewards > 0).all()) and not 1 < rewards.n_unique() <= FEW_GRADES


def _are_unlabelled(log: Log, rows: pl.DataFrame) -> bool:
    """Few rows were labelled, beside a score for all. How many of each arm was a choice."""
    return bool(log.settings.surrogate) and _share(rows) > MOST and not _are_amounts(rows)


def _filled(rows: pl.DataFrame, filling: object) -> pl.DataFrame:
    return rows.with_columns(pl.col("reward").fill_null(filling))


def _unevenness(rows: pl.DataFrame) -> str:
    shares = {
        arm: _share(own) for (arm,), own in rows.sort("arm").group_by("arm", maintain_order=True)
    }
    arm = max(shares, key=shares.__getitem__)
    others = _share(rows.filter(pl.col("arm") != arm))
    return (
        f"The arm {arm!r} lacks a value in {shares[arm]:.0%} of its rows, and the other arms in "
        f"{others:.0%}."
    )


def _fix(log: Log, rows: pl.DataFrame) -> str:
    is_binary = rows["reward"].drop_nulls().is_in([0.0, 1.0]).all() and not log.settings.has_totals
    if is_binary and log.settings.cost_weight is None and rows["reward"].has_nulls():
        return "To count them as 0, add --success 1, and otherwise fill them in."
    is_by_unit = log.settings.unit and not (log.settings.has_totals or log.has_repeats)
    if is_by_unit and _are_amounts(rows) and rows["reward"].has_nulls():
        return "To count them as 0, add --per-unit sum, and otherwise fill them in."
    return "Fill them in: with 0 for no purchase, and for a failure with what it costs."


@check_holes.add("unequal-items", grave=True)
def _unequal_items(log: Log) -> Texts:
    """A run was cut off, or left out a task, and too few items are shared to allow for that."""
    if not (log.table.is_evaluation and log.settings.is_long) or log.is_paired:
        return
    rows = log.rewarded
    sizes = rows.group_by("arm").agg(pl.n_unique("unit")).sort("unit", "arm").collect()
    (arm, fewest), whole = sizes.row(0), sizes["unit"][-1]
    if log.settings.unit:
        whole = rows.select(pl.n_unique("unit")).collect().item()
    if fewest < FEWEST_ITEMS * whole:
        yield (
            f"The arm {arm!r} has {fewest:,} items of the {whole:,} that any arm has, so "
            "the arms' means are of other items. Finish the shorter run, keep the tasks that all "
            "have with --where task=A,B, or name the other arms with --arms."
        )
