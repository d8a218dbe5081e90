"""Rewards that are no scores of one arm: a mark for a failure, and the outcome of a battle."""

import re

import numpy as np

from pipeline.core.checks import Checks, Texts
from pipeline.core.words import option
from pipeline.inference.group_means import group_means
from pipeline.log.checks.sample import Sample

FEWEST_MARKS = 3  # of a value that marks a failure

check_scores = Checks[Sample]()


@check_scores.add("off-scale-decides", grave=True)
def _mark_decides(sample: Sample) -> Texts:
    if (found := _off_scale(sample)) and found[1]:
        yield found[0]


@check_scores.add("off-scale")
def _mark_is_averaged(sample: Sample) -> Texts:
    if (found := _off_scale(sample)) and not found[1]:
        yield found[0]


def _off_scale(sample: Sample) -> tuple[str, bool] | None:
    """A lone value such as -1 or 999, which marks a failure. And whether it changes the leader."""
    settings, rewards = sample.log.settings, sample.rows["reward"].to_numpy()
    values, counts = np.unique(rewards, return_counts=True)
    if settings.has_totals or len(values) < 3:
        return None
    # Among few values, -1 may be a step of the scale, as in -1, 0 and 1.
    is_apart = len(values) > 5 or values[1] - values[0] > np.diff(values[1:]).max()
    is_low = values[0] < 0 <= values[1] and re.fullmatch(r"-(1|9+)", f"{values[0]:g}") and is_apart
    is_high = re.fullmatch(r"99+", f"{values[-1]:g}") and values[-1] > 5 * np.abs(values[:-1]).max()
    place = 0 if is_low else -1
    if not (is_low or is_high) or not FEWEST_MARKS <= counts[place] < len(rewards) / 2:
        return None
    kept = rewards != values[place]
    means, without = (group_means(rewards, sample.arms, k) for k in (kept | True, kept))
    fix = (
        "drop them with " + option("--where", f"{settings.reward}!={values[place]:g}")
        if settings.reward
        else "empty those cells"
    )
    text = (
        f"{counts[place]:,} rewards are {values[place]:g}, and the others run from "
        f"{rewards[kept].min():g} to {rewards[kept].max():g}. If that marks a failure, it should "
        f"not be averaged in: {fix}."
    )
    pair = [int(without.argmax()), int(means.argmax())]
    if pair[0] == pair[1]:
        return text, False
    better, seeming = (sample.rows["arm"].unique().sort()[k] for k in pair)
    scores = f"{without[pair[0]]:.4g} against {without[pair[1]]:.4g}"
    return f"{text} Without them, {better!r} is above {seeming!r}, at {scores}.", True


@check_scores.add("battles", grave=True)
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
