"""Arms that went to other kinds of unit, as a ranker's items do. Their other rewards show it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import ndtr

from pipeline.core.checks import Checks, Doubts
from pipeline.inference.balance import balance_p_value
from pipeline.inference.group_means import demeaned
from pipeline.log.checks.judge import Judge, Reading, codes_of
from pipeline.log.checks.logged import FEWEST_IDS, LEVEL
from pipeline.log.prepared import by_some_units
from pipeline.settings.data import DataSettings

PRIOR_ROWS = 3  # at the usual reward, beside a unit's own
MANY_ROWS, ONCE_EACH = 5, 0.95  # of a unit, and the share of the rows that repeat no arm
MOST_JUDGED = 30  # arms
SEVERAL, STRATA = 1.5, 5  # candidates of a unit, and of the units by their other rewards


@dataclass(frozen=True)
class Who:
    observations: pl.LazyFrame  # on all arms, candidates or not
    arms: list[str]  # the candidates
    settings: DataSettings
    judge: Judge

    @cached_property
    def rest(self) -> pl.DataFrame:
        """By unit: its rows on the arms that are not candidates, and their rewards' excess."""
        rows = self._rewarded.filter(~pl.col("arm").is_in(self.arms)).select("unit", excess=EXCESS)
        return rows.group_by("unit").agg(rest=pl.sum("excess"), rest_rows=pl.len()).collect()

    @cached_property
    def rows(self) -> pl.DataFrame:
        """The candidates' rows of some units. `others` is the excess of the unit's other rows."""
        some = by_some_units(self._rewarded.filter(pl.col("arm").is_in(self.arms)))
        rows = some.select(pl.col("^(arm|unit|reward|weight|time)$"), excess=EXCESS).collect()
        rows = rows.join(self.rest, "unit", "left", maintain_order="left").fill_null(0)
        # Only the row itself is left out. How many rows a unit has on other arms may depend on
        # this one's arm, even if each row was dealt at random.
        others = pl.len().over("unit") - 1 + pl.col("rest_rows")
        excess = pl.sum("excess").over("unit") - pl.col("excess") + pl.col("rest")
        # A reward may bring a unit back. That hardly shows among many rows, each on another arm.
        is_browsing = (others.median() >= MANY_ROWS) & (
            pl.struct("unit", "arm").n_unique() >= ONCE_EACH * pl.len()
        )
        return rows.with_columns(
            others=excess / (others + PRIOR_ROWS),
            has_others=(pl.n_unique("arm").over("unit") > 1) | (pl.col("rest_rows") > 0),
            activity=(others + 1).log() * is_browsing,
        )

    @property
    def _rewarded(self) -> pl.LazyFrame:
        return self.observations.drop_nulls("reward")


EXCESS = pl.col("reward") - pl.col("reward").mean().over("arm")

check_who = Checks[Who]()


def remedy_for(settings: DataSettings) -> str:
    if settings.estimate_propensity:
        return "The estimated weights do not mend that. Add what the choice went by to --features."
    if settings.propensity:
        return "The weights do not mend that. Check that the propensities are right."
    if settings.is_running or settings.has_totals or settings.by or not settings.is_long:
        return "Give each row's probability of its arm as --propensity."
    return "Add --estimate-propensity, or if each row's probability was logged, --propensity."


@check_who.add("not-random", grave=True, of_holes=True)
def _unlike_units(who: Who) -> Doubts:
    rows = who.rows
    if rows["has_others"].sum() < FEWEST_IDS:
        return
    unit = who.settings.unit
    scores, fix = _expected_excess(rows), remedy_for(who.settings)
    if balance_p_value(scores, who.judge.assignments(rows)) < LEVEL:
        cause = f"The arms were not assigned at random: each went to another kind of {unit!r}"
        other = rows.with_columns(pl.col("reward") - scores)
    elif "weight" not in rows and (weights := _as_all_units(who)) is not None:
        cause = f"The arms were not assigned at random: they went to an unusual kind of {unit!r}"
        other = rows.with_columns(weight=weights)
    else:
        cause = f"The arms did not get the same kind of {unit!r}."
        within = rows.with_columns(stratum="unit", time=0)
        doubt = who.judge.weigh(cause, fix, rows, within, Reading.MERELY_POSSIBLE)
        yield from [doubt._replace(code="reversed")] * doubt.rests
        return
    # A ranker knows more than the log shows, so any arm that it moves may be moved further.
    judge = replace(who.judge, is_paired=False, most_contenders=MOST_JUDGED)
    cause, follows = (
        f"{cause}, by its rewards on other arms.",
        pl.col("arm") != judge.contenders(rows)[0],
    )
    doubt = judge.weigh(cause, fix, rows, other, Reading.MENDED)
    if not doubt.rests and len(who.arms) > 2:  # a leader that is far ahead hides the others' order
        doubt = judge.weigh(cause, fix, rows.filter(follows), other.filter(follows), Reading.MENDED)
    yield doubt


def _expected_excess(rows: pl.DataFrame) -> np.ndarray:
    """The prognostic score: what a unit's other rewards, and their number, add within the arms."""
    traits, arms = rows.select("others", "activity").to_numpy(), codes_of(rows, ["arm"])
    steps = np.column_stack([demeaned(trait, arms) for trait in traits.T])
    return np.asarray(traits @ np.linalg.lstsq(steps, rows["excess"].to_numpy(), rcond=1e-6)[0])


def _as_all_units(who: Who) -> np.ndarray | None:
    """Weights for the rows, if the candidates went to units unlike all of the log's.

    Where a unit has one candidate, they may be an experiment that ran on some units alone.
    """
    rows = who.rows
    if len(who.rest) < FEWEST_IDS or rows.n_unique(["unit", "arm"]) < SEVERAL * rows.n_unique(
        "unit"
    ):
        return None
    own = who.observations.filter(pl.col("arm").is_in(who.arms)).group_by("unit").len().collect()
    units = who.rest.join(own, "unit", "left").fill_null(0).sort("unit")
    scores = (units["rest"] / (units["rest_rows"] + PRIOR_ROWS)).to_numpy()
    mine, theirs = (
        units[name].to_numpy() / max(units[name].sum(), 1) for name in ("len", "rest_rows")
    )
    # Served at random, they would match the units, or the units' rows, or lie between the two.
    terms = [(mine - due) * (scores - scores.mean()) for due in (theirs, 1 / len(units))]
    leads = np.array([each.sum() / max(np.linalg.norm(each), 1e-300) for each in terms])
    if leads.prod() <= 0 or 2 * ndtr(-np.abs(leads).min()) > LEVEL:
        return None
    strata = np.quantile(scores, np.arange(1, STRATA) / STRATA).searchsorted(scores)
    weights = np.bincount(strata, theirs) / np.bincount(strata, mine).clip(1e-12)
    by_unit = units.select("unit", weight=pl.Series(weights[strata]))
    return (
        rows.join(by_unit, "unit", "left", maintain_order="left")["weight"].fill_null(1).to_numpy()
    )
