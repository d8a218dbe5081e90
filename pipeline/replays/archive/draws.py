"""The verdict and the report of several draws of one log's arms."""

import polars as pl

from pipeline.report import sections, tabulate
from pipeline.report.document import Block, Heading, Paragraph
from pipeline.report.presenting import Presenting
from pipeline.report.summary import Figures, Summary
from pipeline.report.wording import rounds_words

SHARED_LOG = (
    "The draws share one log. So the intervals cover which arms are drawn, and not other users."
)


class DrawsPresenting(Presenting):
    def __init__(self, usual: str) -> None:
        self.usual = usual

    def length(self, figures: Figures) -> str:
        assert figures.archive is not None
        if figures.way == "rounds":
            return rounds_words(figures)
        return f"a run of {figures.archive.units / figures.archive.experiments:,.0f} units"

    def first_notes(self, figures: Figures) -> list[str]:
        return [SHARED_LOG]

    def sections(self, summary: Summary, curves: pl.DataFrame) -> list[Block]:
        from pipeline.report import figures

        regret = figures.regret_over_time(summary, curves, summary.way.removesuffix("s"))
        return [Heading("As the run goes on"), regret, *sections.from_draw_to_draw(summary)]

    def intervals_explained(self, summary: Summary) -> str:
        return f"Regret is that of one run, on average over the draws. {SHARED_LOG}"

    def details(self, summary: Summary) -> dict[str, list[Block]]:
        caption = Paragraph(tabulate.arm_caption(summary), small=True)
        return {"The arms of all draws in figures": [tabulate.arm_table(summary), caption]}
