"""The strategies, the tolerance and the budget of a run of choosing."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.pools import Pools
from pipeline.core.words import rounded
from pipeline.inference.items import MOST_PAIRED_ARMS, can_pair
from pipeline.policies.catalog import is_own
from pipeline.policies.stopping import DEFAULT_TOLERANCE, FEWEST_LABELS
from pipeline.policies.strategies import STRATEGIES
from pipeline.replays import frames
from pipeline.replays.choosing import figures as choice_figures
from pipeline.replays.choosing.scenario import Choosing
from pipeline.replays.compute.blocks import Run
from pipeline.replays.measure import Replayed
from pipeline.replays.plan import (
    Plan,
    common_fields,
    fewer_repeats,
    offline_sweep,
    policies_of,
    varied,
)
from pipeline.replays.way import Planning
from pipeline.report.summary import Figures
from pipeline.settings.replay import ReplaySettings, Settings
from pipeline.settings.ways import CHOOSING

TIGHT_BUDGETS = (3, 10, 30, 100, 300)  # labels an arm


def plan_of(settings: Settings, pools: Pools) -> Plan:
    pairs = can_pair(pools)
    if not np.ptp(pools.values[:, 0]):
        raise InputError("Every reward is equal, so there is nothing to choose. Check that column.")
    for name in settings.policies:
        if STRATEGIES[name].rule.paired and len(pools.labels) > MOST_PAIRED_ARMS:
            raise InputError(
                f"{name} pairs up to {MOST_PAIRED_ARMS} arms, and there are {len(pools.labels):,}. "
                "Name fewer with --arms, or use a race that does not pair."
            )
        if STRATEGIES[name].rule.paired and not pairs:
            raise InputError(
                f"{name} needs units with rewards on several arms. Name them with --unit."
            )
    if settings.finite and pools.weights is not None:
        raise InputError(
            "--finite uses each item once, so it takes no totals and no propensities. Drop one."
        )
    usual = rounded(DEFAULT_TOLERANCE * np.sqrt(pools.truth.variance.mean()))
    tolerance = usual if settings.tolerance is None else settings.tolerance
    budget = _budget(settings, pools, tolerance or usual)
    told = settings.budget is not None
    scenario = Choosing(
        tolerance, settings.risk, budget, told, settings.finite, **common_fields(settings, pools)
    )
    possible = _possible(pools, tolerance, settings.finite)
    main = Run(scenario, policies_of(settings, pools, possible), range(settings.repeats))
    variants = _sweeps(main, scenario, pools, tolerance or usual) if settings.sweep else []
    settled: dict[str, Any] = {"tolerance": tolerance, "budget": budget}
    if settings.finite:  # there are no other items to allow for
        settled["resamples"] = 0
    return Plan(main, variants, settled)


def _possible(pools: Pools, tolerance: float, finite: bool) -> tuple[str, ...]:
    rules = {name: record.rule for name, record in STRATEGIES.items()}
    if not can_pair(pools):
        rules = {name: rule for name, rule in rules.items() if not rule.paired}
    # Arms that are labelled apart cannot allow for the items that one of them skips.
    if pools.item_offsets is not None and np.ptp(pools.item_offsets) > tolerance / 2:
        rules = {name: rule for name, rule in rules.items() if rule.paired}
    if finite:  # predictions cannot help a strategy that runs everything
        rules = {name: rule for name, rule in rules.items() if rule.drops or not rule.assisted}
    return tuple(rules)


def _budget(settings: ReplaySettings, pools: Pools, tolerance: float) -> int:
    """By default, about twice the labels that it takes to stop when two arms are equal."""
    arms = len(pools.labels)
    if settings.finite:
        return _finite_budget(settings.budget, pools)
    each = min(64 * pools.truth.variance.mean() / (tolerance**2 or 1), 10**6)
    budget = settings.budget or arms * int(rounded(max(each, 50 * FEWEST_LABELS)))
    if budget < arms * FEWEST_LABELS:
        raise InputError(
            f"No race stops before each of {arms:,} arms has {FEWEST_LABELS} labels. Set --budget "
            f"to {arms * FEWEST_LABELS:,} or more."
        )
    return budget


def _finite_budget(budget: int | None, pools: Pools) -> int:
    if budget and budget < len(pools.labels):
        raise InputError(f"Each arm needs a label. Set --budget to {len(pools.labels):,} or more.")
    return min(budget or len(pools.values), len(pools.values))


def _sweeps(main: Run, scenario: Choosing, pools: Pools, tolerance: float) -> list[Run]:
    arms, pairs = len(pools.labels), can_pair(pools)
    rules = {name: STRATEGIES[name].rule for name in main.policies}
    races = tuple(name for name, rule in rules.items() if rule.drops and rule.paired == pairs)
    if not races:
        return []
    wider = [tolerance * factor for factor in (1, 2, 4)]
    variants = varied(main, races, "tolerance", wider, fewer_repeats(main))
    tight = [arms * each for each in TIGHT_BUDGETS if arms * each < scenario.budget]
    if scenario.rations:
        tight.append(scenario.budget)
    for budget in tight:
        told = replace(scenario, budget=budget, rations=True, varies="budget")
        variants.append(Run(told, races, main.repeats))
    if scenario.finite:
        return variants
    served = scenario.budget // arms // 10
    return variants + offline_sweep(replace(main, policies=races), pools, served, 100)


class ChoosingPlanning(Planning):
    settings = CHOOSING

    def misplaced(self, policy: str) -> str:
        if is_own(policy):
            return super().misplaced(policy)
        return f"{policy} is no strategy of choosing. Take from {', '.join(STRATEGIES)}."

    def plan(self, settings: Settings, pools: Pools) -> Plan:
        return plan_of(settings, pools)

    def measure(self, figures: Figures, replayed: Replayed) -> None:
        choice_figures.add_rows(figures, replayed)
        choice_figures.add_comparisons(figures, replayed, self.pairs(figures))

    def baselines(self, figures: Figures, policy: str) -> list[str | None]:
        """The usual way, and this strategy without each of its parts."""
        record = STRATEGIES[policy]
        return [figures.baseline, record.twin, record.but(drops=False), record.but(paired=False)]

    def curves(self, replayed: Replayed) -> pl.DataFrame:
        return choice_figures.curves_of(replayed.experiment)

    def repeats(self, replayed: Replayed) -> pl.DataFrame:
        return frames.repeats_of(replayed.experiment, "strategy", "labels", ["wrong", "undecided"])
