"""Propensities that cannot be those of a random assignment."""

import polars as pl

from pipeline.core.checks import Checks, Doubts, Texts
from pipeline.core.facts import Overlap
from pipeline.core.words import sentences, some_of
from pipeline.log.checks.judge import Reading
from pipeline.log.checks.logged import Log
from pipeline.log.prepared import size_of

FEW_UNREACHED = 0.02  # of the rows

check_propensities = Checks[Log]()
check_overlap = Checks[list[Overlap]]()


@check_overlap.add("not-eligible", grave=True)
def _never_served(overlap: list[Overlap]) -> Texts:
    if barred := [each for each in overlap if each.unreached > FEW_UNREACHED]:
        worst = max(barred, key=lambda each: each.unreached)
        others = some_of((repr(each.arm) for each in barred if each is not worst), 5)
        yield sentences(
            f"Some kinds of unit next to never got the arm {worst.arm!r}, and they have "
            f"{worst.unreached:.0%} of the rows or more. No weight can stand in for them.",
            others and f"The same holds for {others}.",
            "Name the other arms with --arms, or keep the units that could get every arm with "
            "--where.",
        )


@check_propensities.add("not-eligible", grave=True)
def _too_light(log: Log) -> Texts:
    for text, is_one_short in _unequal_masses(log):
        if is_one_short:
            yield (
                f"{text} So only some units could get it, and its mean is of other units than the "
                "rest. Keep the units that could get every arm with --where, or leave it out of "
                "--arms."
            )


@check_propensities.add("propensity-sums", grave=True)
def _propensity_sums(log: Log) -> Doubts:
    for text, is_one_short in _unequal_masses(log):
        if not is_one_short:
            fix, rows = "Check that the column is the logged arm's probability.", log.some_rewarded
            yield log.judge.weigh(text, fix, rows, rows.drop("weight"), Reading.CONTROLLED)


def _unequal_masses(log: Log) -> list[tuple[str, bool]]:
    """With true propensities, each arm's weights add up to about the same: the whole log.

    If they do not: a sentence, and whether the heaviest arm's are right while another's fall short.
    """
    if not log.settings.propensity or log.settings.weight_cap:
        return []
    weight, size = pl.col("weight"), size_of(log.kept)
    total, margin = (weight * size).sum(), 5 * (weight**2 * size).sum().sqrt()
    rows = log.kept.filter(pl.col("arm").is_in(log.arms)).group_by("arm")
    sums = rows.agg(total=total, low=total - margin, high=total + margin).sort("arm").collect()
    heavy, light = sums.sort("low").row(-1, named=True), sums.sort("high").row(0, named=True)
    whole = log.kept.select(size.sum()).collect().item()
    # Where propensities are tiny, an arm may lack its few large weights by luck.
    is_steady = log.kept.select(weight.max()).collect().item() < whole / 100
    is_one_short = (
        is_steady and heavy["low"] <= whole <= heavy["high"] and light["high"] < 0.9 * whole
    )
    if not (is_one_short or heavy["low"] > 1.2 * light["high"]):
        return []
    text = (
        f"The propensities do not add up: weighted, the arm {heavy['arm']!r} stands for "
        f"{heavy['total']:,.0f} rows, and {light['arm']!r} for only {light['total']:,.0f}."
    )
    return [(text, is_one_short)]


@check_propensities.add("certain-arm", grave=True)
def _certain_arm(log: Log) -> Texts:
    if not log.settings.propensity or log.settings.weight_cap == 1:
        return
    if (share := log.kept.select((pl.col("weight") == 1).mean()).collect().item()) >= 0.001:
        yield (
            f"Assignment was not random: {share:.1%} of the rows have a propensity of 1, so those "
            "units could get no other arm, and no weight can stand in for that. Keep only the "
            "traffic that was randomised, with --where."
        )
