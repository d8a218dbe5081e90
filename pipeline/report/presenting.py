"""How a way words its verdict and lays out its report, from the figures alone."""

from abc import ABC, abstractmethod
from typing import Any

import polars as pl

from pipeline.core.words import sentences
from pipeline.policies.catalog import CLASSICAL, PAPERS, is_own
from pipeline.report import bars, sections, tabulate, weighting
from pipeline.report.document import Bars, Block, Heading, Paragraph
from pipeline.report.summary import Comparison, Figures, Summary, Verdict
from pipeline.report.verdict import answers, best_arm, decision, points, rivals, today
from pipeline.report.verdict.answers import Answer
from pipeline.report.verdict.rankings import lead_of, twin_in


class Presenting(ABC):
    """Only `length` has no default."""

    usual = CLASSICAL  # what a team would run otherwise
    terms = (
        "An arm is one of the options. Regret is the reward lost by not always serving the best."
    )

    def metrics(self, summary: Summary) -> dict[str, Any]:
        """The few figures that fit into `dvc metrics show` and `dvc exp show`."""
        savings = [
            c
            for c in summary.comparisons
            if c.baseline == CLASSICAL and (twin_in(summary, c.policy) or is_own(c.policy))
        ]
        return {
            "mean_rho2": summary.mean_rho2,
            "verdict": self.verdict_metrics(summary),
            "regret": {row.policy: row.regret for row in summary.policies},
            "reduction": {c.policy: c.reduction for c in savings},
            "reduction_against": CLASSICAL if savings else None,
        }

    def verdict_metrics(self, summary: Summary) -> dict[str, Any]:
        """The headline's own figure, and what it is against."""
        verdict = summary.verdict
        found: dict[str, Any] = {"kind": verdict.kind, "policy": verdict.policy}
        if verdict.policy and (lead := self.lead(summary, verdict.policy)):
            found["against"] = lead.baseline
            if lead.has_share:
                found |= {"reduction": lead.reduction}
                found |= {"low": lead.resampled_low, "high": lead.resampled_high}
            found |= {"saving": lead.saving, "lift": lead.lift}
        return found

    def lead(self, summary: Summary, policy: str) -> Comparison | None:
        """The comparison that a headline which advises this policy quotes."""
        return lead_of(summary, policy)

    # The verdict.

    @abstractmethod
    def length(self, figures: Figures) -> str:
        """Of a run, as in "5,000 rounds"."""

    def extent(self, figures: Figures) -> str:
        if figures.after:
            return f"{self.length(figures)}, and {figures.after:,} units after"
        return self.length(figures)

    def size_words(self, figures: Figures) -> str | None:
        """For the headline, where a user may not expect the length of the run."""
        return None

    def verdict(self, figures: Figures) -> Verdict:
        if not (verdict := decision.no_verdict(figures)):
            advice = self.decide(figures)
            if advice.policy:
                advice.headline = sentences(advice.headline, self.size_words(figures))
            verdict = today.keep_verdict(figures, advice) or self._put_in_its_place(figures, advice)
            verdict.headline = sentences(verdict.headline, today.assumption(figures))
        verdict.notes = self.first_notes(figures) + verdict.notes
        if verdict.kind != "unreliable":
            verdict.notes += rivals.own_words(figures, verdict.policy)
            verdict.points = self.points(figures, verdict) + self.limits(figures)
        if not figures.archive and verdict.kind not in ("unreliable", "keep what you serve"):
            verdict.headline = sentences(best_arm.other_leader(figures), verdict.headline)
        if figures.synthetic:
            verdict.headline = f"Synthetic data. {verdict.headline}"
        return verdict

    def _put_in_its_place(self, figures: Figures, advice: Verdict) -> Verdict:
        """Beside what the log itself earned, and with how much of its gain rests on one arm."""
        if words := today.against_the_log(figures, advice.policy):
            advice.notes.insert(0, words)
            if today.falls_short(figures, advice.policy):
                advice.headline += f" But that is worse than what you serve today. {words}"
        left, rests = points.lead_words(figures, str(advice.policy))
        (advice.notes if rests else advice.points).extend(left)
        return advice

    def first_notes(self, figures: Figures) -> list[str]:
        """What the first screen says, whatever the verdict."""
        hints = [points.TRY_CONTEXTUAL] if figures.may_personalise else []
        notes = best_arm.other_leader(figures), best_arm.best_arm_note(figures), figures.role_note
        return [*filter(None, notes), *hints]

    def length_of_a_draw(self, figures: Figures) -> str:
        assert figures.archive is not None
        return f"a run of {figures.archive.units / figures.archive.experiments:,.0f} units"

    def decide(self, figures: Figures) -> Verdict:
        verdict = decision.by_regret(figures, self.usual)
        if verdict.policy is None or verdict.kind == "no clear difference":
            return verdict
        verdict.simpler = rivals.simpler_than(figures, verdict.policy)
        if verdict.simpler:
            verdict.notes.append(rivals.simpler_words(figures, verdict.policy, verdict.simpler))
            verdict.headline += f" {verdict.notes[-1]}"
        verdict.overtaken = rivals.overtaking(figures, verdict.policy)
        if verdict.overtaken:
            words = rivals.overtaken_words(figures, verdict.policy, verdict.overtaken)
            is_shown = figures.way_settings.is_the_papers and not figures.level_with_best
            (verdict.notes if is_shown else verdict.points).append(words)
        return verdict

    def points(self, figures: Figures, verdict: Verdict) -> list[str]:
        """The sentences under the headline."""
        found = []
        if verdict.policy:
            found += points.policy_points(figures, verdict.policy, self.extent(figures))
            found += self.own_points(figures, verdict.policy)
        if verdict.kind != "too little data":
            found += points.surrogate_points(figures, verdict.policy)
        return found + verdict.points

    def limits(self, figures: Figures) -> list[str]:
        return points.limits(figures)

    def own_points(self, figures: Figures, policy: str) -> list[str]:
        return []

    # The report.

    def answers(self, summary: Summary) -> list[Answer]:
        """What to run, and what else this way was asked."""
        return [answers.what_to_run(summary, self.extent(summary)), answers.predictions(summary)]

    def opening(self, summary: Summary) -> list[Answer]:
        """The answers that open the report, with its own question first."""
        first, *others = self.answers(summary)
        cards = [first, *(each for each in others if each.figure != answers.NOTHING)]
        if first.figure == answers.NO_ADVICE:  # and then the rest are figures of noise
            cards = []
        if summary.asks_the_papers_question and not summary.grave:
            return [
                answers.the_paper(summary),
                *(c for c in cards if c != answers.the_paper(summary)),
            ]
        if summary.has_few_labels and not summary.grave:
            return [best_arm.which_is_best(summary), *cards[:2]]
        return cards

    def steps(self, summary: Summary) -> Bars | None:
        return bars.step_bars(
            bars.regret_steps(summary), "regret", f"Regret: {summary.reward} lost"
        )

    def sections(self, summary: Summary, curves: pl.DataFrame) -> list[Block]:
        return [
            *self.course(summary, curves),
            *sections.arms(summary),
            *weighting.section(summary),
            *sections.reward_and_cost(summary),
            *sections.predictions(summary),
        ]

    def course(self, summary: Summary, curves: pl.DataFrame) -> list[Block]:
        from pipeline.report import figures

        shown = answers.beside_the_papers(summary)
        regret = figures.regret_over_time(summary, curves, "round", only=shown)
        return [Heading("As the run goes on"), regret, *sections.variation_plots(summary)]

    def columns(self, summary: Summary, brief: bool) -> tabulate.Columns:
        """Of the table of policies."""
        return tabulate.regret_columns(summary, brief)

    def intervals_explained(self, summary: Summary) -> str:
        return sections.intervals_explained(summary)

    def details(self, summary: Summary) -> dict[str, list[Block]]:
        """Folded sections, by their titles."""
        shown = [summary.usual_bandit, PAPERS, summary.verdict.policy]
        pulls = {row.policy: row.pull_shares for row in summary.policies if row.policy in shown}
        caption = Paragraph(tabulate.arm_caption(summary), small=True)
        return {
            "The arms in figures": [tabulate.arm_table(summary, pulls), caption],
            "With more or fewer offline predictions": sections.folded_sweep(summary),
        }
