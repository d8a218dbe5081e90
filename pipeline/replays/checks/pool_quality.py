"""Doubts that the two pools raise about the surrogate, the weights and the size of the log."""

import numpy as np

from pipeline.core.checks import Checks, Texts
from pipeline.core.facts import Facts
from pipeline.inference.shift import measure_shift
from pipeline.inference.shrinkage.shrunk_means import LEVEL
from pipeline.inference.standard_errors import effective_rows
from pipeline.replays.checks.sufficiency import (
    FEWEST_ROWS,
    doubt_of,
    scarcity_of,
)
from pipeline.replays.worlds.world import World
from pipeline.settings.replay import Settings

USELESS, TOO_GOOD = 0.01, 0.97  # mean rho^2
MOST_UNSEEN = 0.25  # of an arm's rows. Labels picked at random leave about 2 / their number.

check_world = Checks[World]()


@check_world.add("not-published")
def _not_published(world: World) -> Texts:
    return not_published(world.facts)


def not_published(facts: Facts) -> Texts:
    if names := [source.name for source in facts.sources if source.published is False]:
        found = f"By its checksum, {names[0]} is not the published file."
        if len(names) > 1:
            found = f"By their checksums, these are not the published files: {', '.join(names)}."
        yield f"{found} These figures may not be those of the published data."


@check_world.add("too-little-data")
def _too_little_data(world: World) -> Texts:
    if scarcity := scarcity_of(world):
        yield scarcity


@check_world.add("indistinct")
def _indistinct(world: World) -> Texts:
    if (
        world.shrinkage.evidence.p_value > LEVEL
        and (doubt := doubt_of(world))
        and not scarcity_of(world)
    ):
        if world.settings.likely_gaps:
            yield doubt
        else:
            yield f"{doubt} The replay takes those differences as real."


@check_world.add("idle-cost")
def _idle_cost(world: World) -> Texts:
    return idle_cost(world.settings)


def idle_cost(settings: Settings) -> Texts:
    if settings.cost and settings.cost_weight is None and settings.goal != "choose":
        yield (
            "--cost has no effect on regret by itself. To count the reward less the cost, add "
            "--cost-weight 1, or whatever a unit of cost is worth in reward."
        )


@check_world.add("useless-surrogate")
def _finite_leaves_out(world: World) -> Texts:
    if world.settings.finite and world.facts.has_unlabelled:
        yield (
            "With --finite, the rows that have a reward are the whole benchmark, and the scores of "
            "the others are not used. To ask which arm is best on all the items, drop --finite."
        )


@check_world.add("outlier")
def _outlier(world: World) -> Texts:
    """One row that makes nearly all of an arm's variance, among many rows that differ."""
    pools = world.pools
    for k, (label, mean) in enumerate(zip(pools.labels, pools.truth.mean, strict=True)):
        rewards = pools.values[pools.online_of(k), 0]
        low, high = rewards.min(), rewards.max()
        extreme = high if high - mean >= mean - low else low
        squares = sum(
            (pools.values[rows, 0] - mean) ** 2 @ pools.counts_in(rows)
            for rows in pools.chunks_of(k)
        )
        if (
            (extreme - mean) ** 2 > 0.95 * squares
            and world.facts.has_rows
            and len(np.unique(rewards)) >= 100
        ):
            is_high = (extreme > mean) != world.settings.minimize
            cap = "clip=VALUE caps the rewards" if is_high else "clip_below=VALUE caps the losses"
            yield (
                f"One reward, of size {abs(extreme):g}, makes nearly all the "
                f"variance of the arm {label!r}, and may decide its rank. If it is an error, "
                f"correct it. --set {cap}."
            )
            return


@check_world.add("extreme-weights")
def _extreme_weights(world: World) -> Texts:
    sizes, effective = world.pools.online_sizes, effective_rows(world.pools)
    k = int((effective / sizes).argmin())
    if effective[k] < 0.1 * sizes[k]:
        yield (
            f"The weights are extreme: the {sizes[k]:,} online rows of the arm "
            f"{world.pools.labels[k]!r} count as only {effective[k]:,.0f}. A few rows decide its "
            "mean. --weight-cap steadies it, at the price of some bias."
        )


@check_world.add("no-surrogate")
def _no_surrogate(world: World) -> Texts:
    if world.facts.surrogate == "none" and world.pools.signals is None:
        text = (
            "There is no surrogate, so only policies without one are replayed. To learn what "
            "predictions would save, name a column of them with --surrogate, or columns to train "
            "on with --features."
        )
        if world.facts.has_history:
            text += " These units also have rewards on other arms, which --history would train on."
        yield text


@check_world.add("surrogate-leak", grave=True)
def _surrogate_leak(world: World) -> Texts:
    if (rho2 := world.pools.truth.rho2.mean()) > TOO_GOOD:
        yield (
            f"The surrogate all but equals the reward (mean rho² {rho2:.3f}), which looks like a "
            "leak. Check that it uses nothing that is known only afterwards."
        )


@check_world.add("useless-surrogate")
def _useless_surrogate(world: World) -> Texts:
    truth, by_chance = world.pools.truth, np.mean(1 / effective_rows(world.pools))
    if world.is_scored and not truth.surrogate_variance.any():
        yield (
            "The surrogate is constant within each arm, so it cannot help. It has to tell one "
            "unit from another."
        )
    elif world.is_scored and truth.rho2.mean() - by_chance < USELESS:
        yield (
            f"The surrogate is next to useless: it explains {truth.rho2.mean():.1%} of the "
            f"reward's variance, where chance gives {by_chance:.1%}. Try other features."
        )


@check_world.add("picked-labels", grave=True)
def _picked_labels(world: World) -> Texts:
    if world.labels_are_picked and world.adjusted and world.adjusted.unseen.max() > MOST_UNSEEN:
        k = int(world.adjusted.unseen.argmax())
        yield (
            f"The labelled rows were picked by their scores, and {world.adjusted.unseen[k]:.0%} "
            f"of the rows of the arm {world.pools.labels[k]!r} have a score unlike any of those. "
            "Nothing says what their rewards are. Label some rows at every score."
        )


@check_world.add("shift")
def _shift(world: World) -> Texts:
    if world.labels_are_picked and world.adjusted:
        yield (
            "The labelled rows are not a random few: their scores differ from the other rows'. So "
            "their plain means mislead, and the adjusted ones weigh each level of the score by how "
            "common it is. That is right if the score alone decided which rows were labelled."
        )
        return
    may_differ = world.is_scored and world.facts.offline != "same units"
    if may_differ and any((shift := measure_shift(world.pools)).kept):
        k = int(np.abs(shift.scores).argmax())
        fix = "Use offline units from the same population and period."
        if not (world.settings.offline or world.settings.time):
            fix = "Here they are the rows with no reward, so those are not a random few."
        yield (
            "The offline pool differs from the online one by more than chance: the mean surrogate "
            f"of the arm {world.pools.labels[k]!r} is off by {min(abs(shift.scores[k]), 999):.0f} "
            "standard errors. Policies take the two as alike, and can settle on a wrong arm, which "
            f"the replay shows. {fix}"
        )


@check_world.add("useless-surrogate")
def _small_offline_pool(world: World) -> Texts:
    size = int(np.median(world.pools.offline_sizes))
    if world.is_scored and size < FEWEST_ROWS and not world.settings.is_running:
        yield (
            f"The offline pool has only {size} units per arm, so the surrogate can show little of "
            "its worth. Pass more unlabelled units with --offline."
        )
