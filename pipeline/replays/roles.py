"""What to say of a lone column of scores, whose role only the user knows."""

from dataclasses import replace

import numpy as np

from pipeline.core.words import option
from pipeline.inference.adjust import as_a_feature
from pipeline.inference.estimates import normal_interval
from pipeline.inference.heterogeneity import equality_p_value, evidence_of
from pipeline.inference.shrinkage.shrunk_means import DOUBTFUL
from pipeline.inference.standard_errors import mean_errors
from pipeline.replays.worlds.world import World
from pipeline.report.wording import number

LEVEL = 1e-3
MOST_CELLS = 5_000_000  # rows x arms, up to which the hint is worked out


def role_note(world: World) -> str | None:
    settings = world.settings
    is_lone = world.facts.surrogate == "given" and world.facts.offline == "same units"
    if (
        not (is_lone and world.is_scored and settings.kind == "log")
        or settings.scores_each_arm
        or settings.finite
    ):
        return None
    if _differs_by_arm(world):
        return (
            f"The mean of {settings.surrogate!r} differs by arm. The replay assumes that it can be "
            "computed for a unit that was never served. If it is measured after serving, name it "
            "with --early instead."
        )
    return _as_a_feature(world) if world.arms_may_be_equal and not settings.propensity else None


def _differs_by_arm(world: World) -> bool:
    """By Cochran's Q, with the errors that the scores would have as rewards."""
    scores = replace(world.dated, values=world.dated.values[:, ::-1])
    return equality_p_value(scores.truth.mean, mean_errors(scores).clip(1e-100) ** 2) < LEVEL


def _as_a_feature(world: World) -> str | None:
    pools, sign = world.dated, world.settings.sign
    if len(pools.values) * len(pools.labels) > MOST_CELLS or not (found := as_a_feature(pools)):
        return None
    estimates = found.estimates
    if evidence_of(pools, adjusted=estimates).p_value >= DOUBTFUL:
        return None
    best, worst = np.argsort(estimates.gaps)[[[0], [-1]]]
    gap = normal_interval(sign * estimates.gaps[worst[0]], estimates.gap_errors(best, worst)[0])
    value, low, high = (number(each, gap.high - gap.value, 2) for each in gap)
    name = str(world.settings.surrogate)
    return (
        f"If {name!r} is known before the arm is chosen, {option('--features', name)} in place of "
        f"--surrogate would settle it: {pools.labels[best[0]]!r} less {pools.labels[worst[0]]!r} "
        f"is then about {value} ({low} to {high})."
    )
