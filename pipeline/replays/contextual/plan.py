"""Contextual: rounds, in which a policy may see a unit's scores for all arms before it picks."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.core.pools import Pools
from pipeline.core.words import sentences
from pipeline.inference import interaction
from pipeline.inference.standard_errors import effective_rows
from pipeline.policies.catalog import CONTEXTUAL_BANDIT, CONTEXTUAL_POLICIES, FIXED_RULE, record_of
from pipeline.policies.regret import DEFAULT_POLICIES
from pipeline.replays import intervals, measure
from pipeline.replays.compute.experiment import Losses
from pipeline.replays.contextual import present
from pipeline.replays.contextual.present import TWIN, gain_words, pays
from pipeline.replays.contextual.scenario import InContext
from pipeline.replays.measure import Replayed
from pipeline.replays.plan import Plan
from pipeline.replays.rounds.plan import RoundsPlanning, RoundsPresenting
from pipeline.replays.worlds.world import World
from pipeline.report import tabulate
from pipeline.report.document import Bars, Block
from pipeline.report.summary import Comparison, ContextualFigures, Figures, Served, Summary, Verdict
from pipeline.report.verdict.answers import Answer
from pipeline.report.verdict.spending import spending_words
from pipeline.settings.replay import Settings
from pipeline.settings.ways import CONTEXTUAL

FEWEST_ROWS = 100  # of an arm, if each unit has one arm only


class PersonalPlanning(RoundsPlanning):
    settings = CONTEXTUAL
    policies = (*DEFAULT_POLICIES, *CONTEXTUAL_POLICIES)
    scenario = InContext

    def plan(self, settings: Settings, pools: Pools) -> Plan:
        """The offline size hardly matters to those that look, so they are not swept."""
        main, variants, settled = super().plan(settings, pools)
        blind = [
            replace(run, policies=tuple(n for n in run.policies if n not in CONTEXTUAL_POLICIES))
            for run in variants
        ]
        return Plan(main, [run for run in blind if run.policies], settled)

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


class PersonalPresenting(RoundsPresenting):
    terms = (
        "An arm is one of the options. Regret is the reward lost against the best single arm, so a "
        "policy that personalises well has a negative one."
    )

    def decide(self, figures: Figures) -> Verdict:
        personal = figures.contextual
        if present.rule_wins(figures):
            headline = f"Personalising pays. Run {FIXED_RULE}: {present.rule_words(figures)}"
            return Verdict(
                kind="run",
                policy=FIXED_RULE,
                headline=sentences(headline, spending_words(figures, FIXED_RULE)),
                notes=[present.NEEDS_THIS_LOG],
            )
        if personal and pays(figures) and record_of(personal.policy).learns:
            headline = f"Personalising pays. Run {personal.policy}: {gain_words(figures)}"
            headline = sentences(headline, spending_words(figures, personal.policy))
            return Verdict(kind="run", policy=personal.policy, headline=headline)
        blind = [row for row in figures.policies if not row.looks_first]
        verdict = super().decide(figures.model_copy(update={"policies": blind}))
        if personal:
            advice = verdict.policy and f"Run {verdict.policy} instead."
            verdict.points[:0] = [verdict.headline, *verdict.notes] if advice else []
            verdict.headline = sentences(present.why_not(figures), advice or verdict.headline)
            verdict.notes = []
        return verdict

    def lead(self, summary: Summary, policy: str) -> Comparison | None:
        if not (summary.contextual and summary.looks_first(policy)):
            return super().lead(summary, policy)
        if policy == FIXED_RULE:
            return summary.contextual.rule_over_best_arm
        return summary.against(policy, TWIN) or summary.contextual.over_best_arm

    def first_notes(self, figures: Figures) -> list[str]:
        text = "This needs each unit's scores to exist before its arm is chosen."
        if figures.surrogate == "held-out units":
            text += (
                " The model was trained on other units' rewards on these same arms, so the gain "
                "assumes a log like this one to train on."
            )
        return [*super().first_notes(figures), text]

    def points(self, figures: Figures, verdict: Verdict) -> list[str]:
        if figures.looks_first(verdict.policy):
            return present.what_was_learnt(figures)
        return super().points(figures, verdict)

    def answers(self, summary: Summary) -> list[Answer]:
        if not summary.contextual or summary.verdict.kind in ("unreliable", "too little data"):
            return super().answers(summary)
        return present.answers_of(summary)

    def steps(self, summary: Summary) -> Bars | None:
        return None if summary.contextual else super().steps(summary)

    def course(self, summary: Summary, curves: pl.DataFrame) -> list[Block]:
        return [*present.sections_of(summary), *super().course(summary, curves)]

    def columns(self, summary: Summary, brief: bool) -> tabulate.Columns:
        """Those that look end on no single arm."""
        columns = super().columns(summary, brief)
        return {
            title: cells
            for title, cells in columns.items()
            if title not in ("ends on wrong arm", "lost per unit after")
        }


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
