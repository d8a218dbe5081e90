"""The verdict and the report of an archive."""

import polars as pl

from pipeline.core.words import sentences
from pipeline.replays.archive import sections
from pipeline.report.document import Block
from pipeline.report.presenting import Presenting
from pipeline.report.summary import Figures, Summary, Verdict
from pipeline.report.tabulate import Columns
from pipeline.report.verdict import answers
from pipeline.report.verdict.answers import Answer
from pipeline.report.verdict.rankings import owed_to_surrogate
from pipeline.report.wording import lift_span, lift_words, number, percent

ONLY_RANKS = (
    "A score that is constant within an arm can only rank the arms, so the paper's MLA-UCB gains "
    "nothing from it."
)


class ArchivePresenting(Presenting):
    def __init__(self, usual: str) -> None:
        self.usual = usual

    def length(self, figures: Figures) -> str:
        assert figures.archive is not None
        return (
            f"{figures.archive.experiments:,} experiments with {figures.archive.units:,.0f} units "
            "in all"
        )

    def extent(self, figures: Figures) -> str:
        return f"{super().extent(figures)} each" if figures.after else self.length(figures)

    def first_notes(self, figures: Figures) -> list[str]:
        return [sections.check_note(figures)]

    def points(self, figures: Figures, verdict: Verdict) -> list[str]:
        assert figures.archive is not None
        return [ONLY_RANKS, *verdict.points] if figures.archive.only_ranks else verdict.points

    def limits(self, figures: Figures) -> list[str]:
        return ["This holds only if each experiment's arms were assigned at random, or as logged."]

    def answers(self, summary: Summary) -> list[Answer]:
        assert summary.archive is not None
        helps = answers.predictions(summary)
        policy = answers.assisted_policy(summary)
        owed = policy and owed_to_surrogate(summary, policy)
        if owed and owed.lift is not None:
            helps = helps._replace(
                figure=lift_words(summary, owed.lift), interval=f"95% interval {lift_span(owed)}"
            )
        if summary.archive.only_ranks:
            helps = helps._replace(sentence=sentences(helps.sentence, ONLY_RANKS))
        third = sections.how_often(summary)
        return [answers.what_to_run(summary, self.extent(summary)), helps, third]

    def sections(self, summary: Summary, curves: pl.DataFrame) -> list[Block]:
        return sections.sections_of(summary)

    def columns(self, summary: Summary, brief: bool) -> Columns:
        scale = min(abs(row.regret) for row in summary.policies)
        return {
            "regret": [number(row.regret, scale) for row in summary.policies],
            "ends on wrong arm": [percent(row.wrong_arm_share) for row in summary.policies],
        }

    def intervals_explained(self, summary: Summary) -> str:
        return (
            "Regret is the sum over the experiments. An interval covers which experiments the "
            "archive happens to hold, and how well they show the sizes of their effects."
        )

    def details(self, summary: Summary) -> dict[str, list[Block]]:
        return {"The prior for the next experiment": sections.prior_section(summary)}
