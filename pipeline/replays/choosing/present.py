"""Choosing, as a way. Its loss is labels, so it replaces nearly all of the defaults."""

from typing import Any

import polars as pl

from pipeline.core.pools import Pools
from pipeline.policies.catalog import is_own
from pipeline.policies.strategies import STRATEGIES
from pipeline.replays import frames
from pipeline.replays.choosing import figures as choice_figures
from pipeline.replays.choosing import plan, sections
from pipeline.replays.choosing import verdict as choice_verdict
from pipeline.replays.measure import Replayed
from pipeline.replays.plan import Plan
from pipeline.replays.planning import Planning
from pipeline.report.document import Bars, Block
from pipeline.report.presenting import Presenting
from pipeline.report.summary import Comparison, Figures, Summary, Verdict
from pipeline.report.tabulate import Columns
from pipeline.report.verdict.answers import Answer
from pipeline.report.wording import number
from pipeline.settings.replay import Settings
from pipeline.settings.ways import CHOOSING


class ChoicePlanning(Planning):
    settings = CHOOSING

    def misplaced(self, policy: str) -> str:
        if is_own(policy):
            return super().misplaced(policy)
        return f"{policy} is no strategy of choosing. Take from {', '.join(STRATEGIES)}."

    def plan(self, settings: Settings, pools: Pools) -> Plan:
        return plan.plan_of(settings, pools)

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


class ChoicePresenting(Presenting):
    terms = "An arm is one of the options. A label is one rating of one arm on one item."

    def metrics(self, summary: Summary) -> dict[str, Any]:
        labels = {row.strategy: row.labels for row in summary.strategies}
        verdict = self.verdict_metrics(summary)
        return {"mean_rho2": summary.mean_rho2, "verdict": verdict, "labels": labels}

    def lead(self, summary: Summary, policy: str) -> Comparison | None:
        return None if summary.only_guesses else summary.against(policy, summary.baseline)

    def length(self, figures: Figures) -> str:
        settings = figures.options
        return f"tolerance {number(figures.tolerance, digits=2)}, risk {settings.risk:.3g}"

    def first_notes(self, figures: Figures) -> list[str]:
        note = choice_verdict.missing_items_note(figures)
        return [note, *super().first_notes(figures)] if note else super().first_notes(figures)

    def intervals_explained(self, summary: Summary) -> str:
        if summary.options.finite:
            return (
                "The log is the whole benchmark, so an interval covers only the order of its items."
            )
        return super().intervals_explained(summary)

    def decide(self, figures: Figures) -> Verdict:
        return choice_verdict.choice_of(figures)

    def points(self, figures: Figures, verdict: Verdict) -> list[str]:
        return verdict.points

    def answers(self, summary: Summary) -> list[Answer]:
        return sections.answers_of(summary)

    def steps(self, summary: Summary) -> Bars | None:
        return sections.steps_of(summary)

    def course(self, summary: Summary, curves: pl.DataFrame) -> list[Block]:
        return sections.course_of(summary)

    def columns(self, summary: Summary, brief: bool) -> Columns:
        return sections.strategy_columns(summary, brief)
