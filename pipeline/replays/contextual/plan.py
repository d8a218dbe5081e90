"""Contextual: rounds, in which a policy may see a unit's scores for all arms before it picks."""

from dataclasses import replace

import numpy as np

from pipeline.core.pools import Pools
from pipeline.inference import interaction
from pipeline.inference.standard_errors import effective_rows
from pipeline.policies.catalog import CONTEXTUAL_BANDIT, CONTEXTUAL_POLICIES, FIXED_RULE
from pipeline.policies.regret import DEFAULT_POLICIES
from pipeline.replays import intervals, measure
from pipeline.replays.compute.experiment import Losses
from pipeline.replays.contextual.present import TWIN
from pipeline.replays.contextual.scenario import Contextual
from pipeline.replays.measure import Replayed
from pipeline.replays.plan import Plan
from pipeline.replays.rounds.plan import RoundsPlanning
from pipeline.replays.worlds.world import World
from pipeline.report.summary import Comparison, ContextualFigures, Figures, Served
from pipeline.settings.replay import Settings
from pipeline.settings.ways import CONTEXTUAL

FEWEST_ROWS = 100  # of an arm, if each unit has one arm only


class ContextualPlanning(RoundsPlanning):
    settings = CONTEXTUAL
    policies = (*DEFAULT_POLICIES, *CONTEXTUAL_POLICIES)
    scenario = Contextual

    def plan(self, settings: Settings, pools: Pools) -> Plan:
        """The offline size hardly matters to those that look, so they are not swept."""
        main, variants, settled, _ = super().plan(settings, pools)
        blind = [
            replace(run, policies=tuple(n for n in run.policies if n not in CONTEXTUAL_POLICIES))
            for run in variants
        ]
        return Plan(main, [run for run in blind if run.policies], settled)

    def takes_the_logs_size(self, settings: Settings) -> bool:
        return False  # a policy that looks at each unit can take no strides

    def may_save_nothing(self, replayed: Replayed, policy: str) -> bool:
        """Arms that are equal on average may still suit different units."""
        is_doubtful = super().may_save_nothing(replayed, policy)
        looks_first = "gains" in replayed.experiment.outcomes[policy].sums
        return is_doubtful and not (looks_first and _signal(replayed.log).is_clear)

    def may_personalise(self, log: World) -> bool:
        return False  # this run has the answer

    def baselines(self, figures: Figures, policy: str) -> list[str | None]:
        return [*super().baselines(figures, policy), TWIN if figures.looks_first(policy) else None]

    def measure(self, figures: Figures, replayed: Replayed) -> None:
        super().measure(figures, replayed)
        log = replayed.log
        contextual = [name for name in figures.played if figures.looks_first(name)]
        assert log.pools.contexts is not None
        fewest = effective_rows(log.pools).min()
        if not log.pools.contexts.is_full and fewest < FEWEST_ROWS and not figures.scarcity:
            figures.scarcity = (
                "The log is too small to show who should get which arm. With one arm a unit, each "
                f"arm needs {FEWEST_ROWS} rows or more, and the smallest counts as {fewest:,.0f}. "
                "Log more, or name fewer arms with --arms."
            )
        if contextual:
            policy = (
                CONTEXTUAL_BANDIT
                if CONTEXTUAL_BANDIT in contextual
                else min(contextual, key=lambda n: replayed.experiment.outcomes[n].loss.mean())
            )
            figures.contextual = _figures(replayed, policy)
            for comparison in figures.comparisons:
                if comparison.policy in contextual and comparison.baseline == TWIN:
                    _unless_borne_out(comparison, _signal(log))


def _signal(log: World) -> interaction.Signal:
    """It is a fit on the whole log, which many comparisons ask for."""
    return log.pools.derived(_fitted_signal)


def _fitted_signal(pools: Pools) -> interaction.Signal:
    assert pools.contexts is not None
    return interaction.signal_of(pools, pools.contexts)


def _unless_borne_out(comparison: Comparison, signal: interaction.Signal) -> None:
    """A replay can earn a log's luck again and again, so only a clear signal rules out 0."""
    if not signal.is_clear:
        comparison.resampled_low = min(comparison.resampled_low, 0.0)
        comparison.saving_low = min(comparison.saving_low, 0.0)
        comparison.lift_low = comparison.lift_low and min(comparison.lift_low, 0.0)


def _over_best_arm(replayed: Replayed, policy: str, signal: interaction.Signal) -> Comparison:
    losses = replayed.experiment.losses(policy)
    nothing = Losses(0 * losses.main, 0 * losses.resampled)
    found = measure.comparison_of(
        policy, "the best single arm", intervals.saving_of(losses, nothing)
    )
    if (total := measure.best_total(replayed)) is not None:
        measure.add_lift(found, total)
    _unless_borne_out(found, signal)
    return found


def _figures(replayed: Replayed, policy: str) -> ContextualFigures:
    log, pools, experiment = replayed
    assert pools.contexts is not None
    _, each, sums = experiment.outcomes[policy]
    signal = _signal(log)
    segments = [each.model_copy() for each in log.facts.segments]
    for segment in segments:
        if segment.low is not None and not signal.is_clear:
            segment.low = min(segment.low, 0.0)
    is_exact, shares = pools.contexts.is_full, sums["pulls"] / sums["pulls"].sum()
    # Only a full table has the best arm's reward on the same units.
    is_paired = len(log.pools.values) == pools.contexts.scores.size
    served = [
        Served(arm=arm, share=share, gain=gain / pulls if is_paired and pulls else None)
        for arm, share, gain, pulls in zip(
            pools.labels, shares, sums["gains"], sums["pulls"], strict=True
        )
    ]
    low, high = np.quantile(each["trust"], [0.1, 0.9])
    slopes = {
        "trust": each["trust"].mean(),
        "trust_low": low,
        "trust_high": high,
        "common": each["common"].mean(),
    }
    return ContextualFigures(
        policy=policy,
        is_exact=is_exact,
        signal=signal.z,
        over_best_arm=_over_best_arm(replayed, policy, signal),
        rule_over_best_arm=_over_best_arm(replayed, FIXED_RULE, signal)
        if FIXED_RULE in experiment.outcomes
        else None,
        segments=segments,
        served=served,
        **(slopes if policy == CONTEXTUAL_BANDIT else dict.fromkeys(slopes)),
    )
