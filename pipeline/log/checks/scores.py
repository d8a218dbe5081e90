"""Rewards that are no scores of one arm: a mark for a failure, and the outcome of a battle."""

import re

import numpy as np

from pipeline.core.checks import Checks, Doubts, Texts
from pipeline.core.words import option
from pipeline.log.checks.judge import Reading
from pipeline.log.checks.sample import Sample

FEWEST_MARKS = 3  # of a value that marks a failure

check_marks = Checks[Sample]()
check_battles = Checks[Sample]()


@check_marks.add("off-scale-decides", grave=True)
def _off_scale(sample: Sample) -> Doubts:
    """A lone value such as -1 or 999, which marks a failure."""
    settings, rewards = sample.log.settings, sample.rows["reward"].to_numpy()
    values, counts = np.unique(rewards, return_counts=True)
    if settings.has_totals or len(values) < 3:
        return
    # Among few values, -1 may be a step of the scale, as in -1, 0 and 1.
    is_apart = len(values) > 5 or values[1] - values[0] > np.diff(values[1:]).max()
    is_low = (
        values[0] < 0 <= values[1] and re.fullmatch(r"-(1|9+)", f"{values[0]:.12g}") and is_apart
    )
    is_high = (
        re.fullmatch(r"99+", f"{values[-1]:.12g}") and values[-1] > 5 * np.abs(values[:-1]).max()
    )
    # Among 9, 49 and 99.90, it is one more price.
    prices = [f"{value:.10g}".rstrip("0") for value in values[:-1] if value > 0]
    are_prices = sum(price.endswith("9") for price in prices) > len(prices) / 2
    place = 0 if is_low else -1
    if not (is_low or (is_high and not are_prices)):
        return
    if not FEWEST_MARKS <= counts[place] < len(rewards) / 2:
        return
    mark, others = values[place], np.delete(values, place)
    fix = "empty those cells"
    if settings.reward and not settings.per_unit:
        fix = "drop them with " + option("--where", f"{settings.reward}!={mark:.12g}")
    yield sample.log.judge.weigh(
        f"{counts[place]:,} rewards are {mark:g}, and the others run from {others[0]:g} to "
        f"{others[-1]:g}.",
        f"If that marks a failure, {fix}.",
        sample.rows,
        sample.rows.filter(rewards != mark),
        Reading.MENDED,
    )


@check_battles.add("battles", grave=True)
def _battles(sample: Sample) -> Texts:
    """Another column names the same arms, and hardly ever the row's own."""
    arms, settings = sample.rows["arm"], sample.log.settings
    if sample.rows["reward"].n_unique() > 3 or (arms.n_unique() < 3 and settings.success is None):
        return
    for key, name in sample.names.items():
        rivals = sample.rows[key]
        is_text = not rivals.str.contains(r"^[\d.]+$").all()
        if (
            is_text
            and rivals.n_unique() > 1
            and rivals.is_in(arms.unique().implode()).sum() > 0.7 * len(arms)
            and (rivals == arms).sum() < 0.02 * len(arms)
        ):
            yield (
                f"These look like pairwise battles of {settings.arm!r} against {name!r}. A win "
                "then depends on the opponent, so the means do not rank the arms. Fit a "
                "Bradley-Terry model, or keep one opponent with --where."
            )
            return
