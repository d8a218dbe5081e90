"""What the verdict and the report say of a run of rounds."""

from pipeline.core.words import rounded
from pipeline.policies.catalog import CLASSICAL, PAPERS
from pipeline.report.document import Block, Paragraph, Table
from pipeline.report.presenting import Presenting
from pipeline.report.summary import Figures, Summary
from pipeline.report.verdict.answers import Answer, the_paper
from pipeline.report.wording import number, offline_words, percent, rounds_words


class RoundsPresenting(Presenting):
    def length(self, figures: Figures) -> str:
        return rounds_words(figures)

    def length_of_a_draw(self, figures: Figures) -> str:
        return rounds_words(figures)

    def size_words(self, figures: Figures) -> str | None:
        if figures.options.kind != "log" or not figures.logged_units:
            return None
        units, settings = figures.units_in_rounds, figures.options
        is_split = settings.holds_out or (settings.time and figures.surrogate != "none")
        has = "the log's online part has" if is_split else "the log has"
        again = " One that returns counts each time." * figures.units_return
        if 0 <= figures.logged_units - units < settings.batch_size:
            return f"That is over {units:,} units, as many as {has}.{again}"
        return f"That is over {units:,} units, and {has} {figures.logged_units:,}.{again}"

    def answers(self, summary: Summary) -> list[Answer]:
        return [*super().answers(summary), the_paper(summary)]

    def details(self, summary: Summary) -> dict[str, list[Block]]:
        return super().details(summary) | {"What the theory predicts": _theory_section(summary)}


def _theory_section(summary: Summary) -> list[Block]:
    if summary.theory is None:
        return []
    rows = [["predicted, with unlimited offline data", percent(summary.theory.predicted_reduction)]]
    if (swept := summary.swept(PAPERS)) and swept[-1].reduction is not None:
        rows.append(["measured, with unlimited offline data", percent(swept[-1].reduction)])
    if now := summary.against(PAPERS, CLASSICAL):
        rows.append([f"measured, with {offline_words(summary)}", percent(now.reduction)])
    text = (
        "The prediction compares the leading terms of the paper's bounds, at these arms' gaps, "
        "variances and rho². It is asymptotic, and assumes Gaussian rewards (or, for batches of "
        "units, Gaussian batch means). With single observations, the measured savings include "
        "what mla-ucb's t quantile gains without any surrogate."
    )
    if size := summary.theory.sufficient_offline_size:
        units = number(rounded(size))
        text += (
            f" To vouch for half the predicted saving, Theorem 1 asks for {units} offline units."
        )
    table = Table(["mla-ucb against ucb", "saving"], rows, "lr")
    return [table, Paragraph(text, small=True)]
