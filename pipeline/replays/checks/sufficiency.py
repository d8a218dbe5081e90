"""Whether a log holds enough to rank its arms and the policies, in words."""

import numpy as np
import polars as pl

from pipeline.core.pools import Pools
from pipeline.core.words import rounded
from pipeline.inference.items import items_of
from pipeline.inference.shrinkage.shrunk_means import LEVEL
from pipeline.inference.standard_errors import MOST_ROWS, effective_rows
from pipeline.replays.worlds.world import World

FEWEST_EVENTS, FEWEST_ROWS = 10, 30  # on a typical arm
MISSING_LABELS = "Missing labels change the leader."
EVENT_WORDS = {"click", "conversion", "install", "order", "purchase", "sale", "signup", "visit"}


def _typical_units(pools: Pools) -> float:
    arms = range(len(pools.labels))
    return float(np.median([pl.Series(pools.units_of(k)[:MOST_ROWS]).n_unique() for k in arms]))


def _events(pools: Pools) -> list[int]:
    """Each arm's rewards that are not the usual one."""
    rewards, arms = pools.values[:, 0], range(len(pools.labels))
    usual = np.median(rewards[:: 1 + len(rewards) // 10_001])
    if pools.totals:
        usual = np.quantile(rewards, 0.5, weights=pools.totals.counts, method="inverted_cdf")
    return [
        int(sum(pools.counts_in(rows) @ (rewards[rows] != usual) for rows in pools.chunks_of(k)))
        for k in arms
    ]


def scarcity_of(world: World) -> str | None:
    """Why the log is too small to rank policies, if it is."""
    if world.settings.finite:
        return None
    pools, facts = world.pools, world.facts
    rewards, events, total = pools.values[:, 0], pools.derived(_events), pools.online_sizes.sum()
    fix = "Log more, or compare fewer arms."
    if not np.ptp(rewards):
        return (
            "The log holds nothing to rank policies by: every reward is equal. Check that column."
        )
    units = pools.derived(_typical_units)
    if pools.clustered and units < FEWEST_ROWS <= np.median(pools.online_sizes):
        return (
            f"The log holds too few units to rank policies: {units:.0f} online per arm. Check that "
            "--unit is the id of a user, and not a group such as a country."
        )
    if (rows := np.median(effective_rows(pools))) < FEWEST_ROWS and sum(events) > total / 4:
        return f"The log holds too few rows to rank policies: {rows:.0f} online per arm. {fix}"
    if np.median(events) < FEWEST_EVENTS and max(events) < 10 * FEWEST_EVENTS:
        word = facts.reward.casefold().removesuffix("s")
        return (
            f"The log holds too few {word if word in EVENT_WORDS else 'event'}s to rank policies: "
            f"a typical arm has {np.median(events):g}, and needs {FEWEST_EVENTS}. {fix}"
        )
    return None


def doubt_of(world: World) -> str | None:
    """That the arms may be equal, and how much more data would settle it."""
    if not world.arms_may_be_equal:
        return None
    likely = world.shrinkage
    opening = (
        "There are too few rows to tell the arms apart: their means differ by no more than chance."
    )
    if likely.evidence.p_value <= LEVEL:
        opening = (
            f"The log only just tells its arms apart (p = {likely.evidence.p_value:.3f}), which is "
            "too weak to back a policy."
        )
    scale = np.sqrt(world.pools.truth.variance.mean()) or np.abs(world.pools.truth.mean).max()
    if likely.widest_gap <= 1e-6 * scale:
        return "The arms' means are equal, and no noise hides a gap between them."
    times = rounded(likely.times_the_data)
    units = rounded(times * float(np.median(world.pools.online_sizes)))
    return (
        f"{opening} A gap above {rounded(likely.widest_gap):g} is unlikely. It would take about "
        f"{times:g} times the data, or {units:,.0f} rows an arm, to settle it."
    )


def missing_items_decide(world: World) -> str | None:
    """That the best mean is owed to the items which that arm lacks, if it is."""
    if world.adjusted:
        return None
    pools, sign = world.dated, world.settings.sign
    seeming, fair = int(pools.truth.gap.argmin()), int(pools.overall_gaps.argmin())
    if pools.item_offsets is None or not pools.truth.gap[fair]:
        return None
    items = world.pools.derived(items_of)
    both = items[(items[:, [seeming, fair]] >= 0).all(axis=1)][:, [seeming, fair]]
    lacking = int(np.sum((items[:, seeming] < 0) & (items[:, fair] >= 0)))
    text = (
        f"{MISSING_LABELS} {pools.labels[seeming]!r} has the best plain mean, "
        f"but on other items than {pools.labels[fair]!r}: it lacks {lacking:,} of that arm's."
    )
    if len(both):
        one, other = sign * pools.values[both, 0].mean(axis=0)
        text += (
            f" On the {len(both):,} that both have, {pools.labels[seeming]!r} has {one:.3g} "
            f"against {other:.3g}."
        )
    fix = "To count a failure as 0, fill it in, or for right and wrong answers add --success 1."
    return f"{text} {fix}"
