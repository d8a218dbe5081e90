"""Arms that got units of other kinds: by a column with no role, or by date."""

import numpy as np
import polars as pl

from pipeline.core.checks import Checks, Doubt, Doubts
from pipeline.core.words import option
from pipeline.inference.balance import balance_p_value, prognostic_scores
from pipeline.log.checks.judge import Reading, codes_of
from pipeline.log.checks.logged import LEVEL
from pipeline.log.checks.sample import Sample
from pipeline.log.column_names import CAUSES, PREDICTIONS, PROPENSITIES, is_effect, speaks_of

FEW_VALUES, QUANTILES, TIME_BINS = 12, 10, 60
FEWEST_A_VALUE = 10  # units, on average
SURELY_DUE = 20  # units that an arm would have had with a value, if it could
ADDS_UP, NAMED_ADDS_UP = 0.1, 0.5  # by which an arm's weights may miss the whole log

ADD_IT = "Add {!r} to --features, so that the weights allow for it."

check_causes = Checks[Sample]()


@check_causes.add("not-random", grave=True)
def _unnamed_propensity(sample: Sample) -> Doubts:
    """With true propensities, each arm's weights add up to the whole log."""
    rows = sample.rows
    for key, name in {} if sample.log.settings.propensity else sample.names.items():
        chances = rows[key].str.replace(",", ".").cast(float, strict=False)
        if chances.has_nulls() or not chances.is_between(0, 1, "right").all():
            continue
        masses = np.bincount(sample.arms, rows["count"] / chances) / float(rows["count"].sum())
        if speaks_of(PROPENSITIES, name):
            adds_up = bool(abs(np.median(masses) - 1) < NAMED_ADDS_UP)
        else:
            adds_up = not is_effect(name) and np.abs(masses - 1).max() < ADDS_UP
        if adds_up and rows.n_unique(["arm", key]) > len(masses):  # else they weigh nothing
            cause = f"{name!r} looks like each row's propensity, and no option names it."
            fix, weighted = (
                f"Add {option('--propensity', name)}.",
                rows.with_columns(weight=1 / chances),
            )
            doubt = sample.log.judge.weigh(cause, fix, rows, weighted, Reading.CONTROLLED)
            if not doubt.rests and sample.log.judge.moves_the_lead(rows, weighted):
                doubt = Doubt(
                    f"{cause} It changes what the best arm would gain over the log. {fix}", True
                )
            yield doubt
            return


@check_causes.add("drift-and-shares", grave=True)
def _by_date(sample: Sample) -> Doubts:
    """Shares and rewards that both move with a date, as in a ramp. A calendar allows for that."""
    settings = sample.log.settings
    if settings.period or sample.log.has_found("not-random"):
        return
    for key, clock in sample.clocks.items():
        if settings.estimate_propensity and sample.name_of(key) in settings.features:
            continue
        places = np.unique(
            clock.days if key in sample.dates else clock.values, return_inverse=True
        )[1]
        bins = places * min(TIME_BINS, places.max() + 1) // (places.max() + 1)
        if _is_unbalanced(sample, bins):
            name, rows = sample.name_of(key), sample.rows.with_columns(stratum=bins)
            cause = f"The arms' shares change with {name!r}, and so does the reward."
            fix = f"Compare them day by day, with {option('--time', name)} --period day."
            if settings.estimate_propensity:
                fix = ADD_IT.format(name)
            doubt = sample.log.judge.weigh(cause, fix, sample.rows, rows, Reading.CONTROLLED)
            if not settings.time:
                turned = sample.log.judge.weigh("", "", sample.rows, rows, Reading.MERELY_POSSIBLE)
                doubt = doubt._replace(code="reversed" if turned.rests else None)
            yield doubt
            return


@check_causes.add("reversed", grave=True)
def _by_column(sample: Sample) -> Doubts:
    """Arms with another mix of a column. If the arm caused it, it rightly explains a gap away."""
    settings, notes = sample.log.settings, []
    if sample.log.has_found("not-random", "reversed", "drift-and-shares", "uneven-loss"):
        return
    for key, name in sample.names.items():
        is_of_the_arm = is_effect(name) or speaks_of(PREDICTIONS, name)
        if key in sample.clocks or name in settings.features or is_of_the_arm:
            continue
        levels, ranks = levels_of(sample.rows[key])
        if not 0 < levels.max() < sample.rows["count"].sum() / FEWEST_A_VALUE:
            continue
        is_cause = speaks_of(CAUSES, name) or "propensit" in name.lower()
        if not is_cause and _is_a_step(sample, levels):
            continue
        if _is_unbalanced(sample, levels, ranks):
            doubt = _within(sample, key, levels, is_cause, has_values=ranks is None)
            if doubt.rests:
                yield doubt
                return
            notes += [doubt] * is_cause
    yield from notes[:1]


def _within(
    sample: Sample, key: str, levels: np.ndarray, is_cause: bool, has_values: bool
) -> Doubt:
    name, barred = sample.names[key], _barred_arm(sample, levels)
    cause = f"The arms did not get the same mix of {name!r}, which goes with the reward."
    if barred is not None:
        cause = (
            f"The arm {barred!r} has no row with some values of {name!r}, where others have many."
        )
    fix = "Give each row's probability of its arm as --propensity."
    if has_values:
        fix = f"Compare them on one value, as with {sample.keeping_one(key)}, or give --propensity."
    if sample.log.settings.estimate_propensity and barred is None:
        fix = ADD_IT.format(name)
    doubt = sample.log.judge.weigh(
        cause,
        fix if is_cause else f"{fix} If the arm causes {name!r}, there is no fault.",
        sample.rows,
        sample.rows.with_columns(stratum=levels),
        Reading.CONTROLLED if is_cause else Reading.MERELY_POSSIBLE,
    )
    return doubt if barred is None else doubt._replace(code="not-eligible")


def levels_of(column: pl.Series) -> tuple[np.ndarray, np.ndarray | None]:
    """A column's categories as numbers from 0. Many numbers give quantiles, and their ranks."""
    numbers = column.cast(float, strict=False)
    if numbers.null_count() > column.null_count() or numbers.n_unique() <= FEW_VALUES:
        return codes_of(column.alias("value").to_frame(), ["value"]), None
    shares = numbers.rank() / numbers.count()
    levels = (shares * QUANTILES).ceil().cast(int).rename("value")
    return codes_of(levels.to_frame(), ["value"]), shares.fill_null(0.5).to_numpy()


def _is_unbalanced(sample: Sample, levels: np.ndarray, ranks: np.ndarray | None = None) -> bool:
    rows = sample.assignments
    scores = prognostic_scores(sample.rows["reward"].to_numpy(), rows, levels, ranks)
    return balance_p_value(scores, rows) < LEVEL


def _is_a_step(sample: Sample, levels: np.ndarray) -> bool:
    """Whether the column is a funnel's step: those who did not take it have no reward at all."""
    sizes, rewards = sample.rows["count"].to_numpy(), sample.rows["reward"].to_numpy()
    is_barren = np.bincount(levels, rewards != 0) == 0
    return bool(np.bincount(levels, sizes)[is_barren].sum() >= sizes.sum() / QUANTILES)


def _barred_arm(sample: Sample, levels: np.ndarray) -> str | None:
    table = np.zeros((sample.arms.max() + 1, levels.max() + 1))
    np.add.at(table, (sample.arms, levels), sample.rows["count"].to_numpy())
    lacking = (table == 0) * np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    if lacking.max() < SURELY_DUE:
        return None
    return str(sample.rows["arm"].unique().sort()[int(lacking.sum(axis=1).argmax())])
