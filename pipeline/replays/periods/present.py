"""What the verdict and the report say of a run of periods."""

import polars as pl

from pipeline.core.words import counted
from pipeline.policies.catalog import FIXED_TEST
from pipeline.replays.periods import early_signal
from pipeline.report import sections
from pipeline.report.document import Block, Bullets, Heading
from pipeline.report.presenting import Presenting
from pipeline.report.summary import Figures, Summary
from pipeline.report.verdict.answers import Answer, leading
from pipeline.report.wording import number, percent

DRIFT = {
    "none": "The log shows no drift beyond chance, so the replay follows only its traffic.",
    "shared": "The log has a trend that the arms share. The replay follows it.",
    "gaps": "The arms' gaps change over time, but one nearly always leads. The replay follows it.",
    "places": "The arms change places over time. The replay follows that.",
}


class PeriodsPresenting(Presenting):
    usual = FIXED_TEST

    def length(self, figures: Figures) -> str:
        settings = figures.options
        length = f"{settings.period}s of about" if settings.period else "periods of"
        late = f" (delay {settings.delay:,})" if settings.delay else ""
        return f"{settings.periods:,} {length} {settings.traffic:,} units{late}"

    def answers(self, summary: Summary) -> list[Answer]:
        first, predictions = super().answers(summary)
        if not summary.early:
            return [first, predictions]
        return [
            first,
            early_signal.answer_of(summary),
            *[predictions] * (summary.surrogate != "none"),
        ]

    def first_notes(self, figures: Figures) -> list[str]:
        notes, window = super().first_notes(figures), figures.options.window
        if window and not (figures.options.period or figures.options.delay):
            notes.append(
                f"A reward takes {window} to ripen, and this replay has it by the end of its "
                "period. If a period is shorter than that, add --delay."
            )
        return notes

    def own_points(self, figures: Figures, policy: str) -> list[str]:
        return _points(figures, policy)

    def course(self, summary: Summary, curves: pl.DataFrame) -> list[Block]:
        from pipeline.report.figures import regret_over_time
        from pipeline.report.share_plot import shares_over_time

        chosen = summary.verdict.policy
        blocks: list[Block] = [
            Heading("As the run goes on"),
            regret_over_time(summary, curves, "period", each=True),
            shares_over_time(summary, chosen or leading(summary)[-1]),
            *sections.variation_plots(summary),
        ]
        return [*blocks, Bullets(_points(summary, chosen))] if chosen else blocks


def _points(figures: Figures, policy: str) -> list[str]:
    points, row, test = [], figures.row(policy), figures.row(FIXED_TEST)
    if row and test and (lengths := figures.variations("test_periods", FIXED_TEST)):
        best = min(lengths, key=lambda each: each.loss)
        rival = "" if row is test else f", where {policy} loses {number(row.regret)}"
        points.append(
            f"The A/B test loses {number(test.regret)} if it splits evenly for "
            f"{counted(figures.options.test_periods or 0, 'period')}, and {number(best.loss)} at "
            f"its best length in hindsight, {counted(best.value, 'period')}{rival}."
        )
        text = f"The A/B test ships a wrong arm in {percent(test.wrong_arm_share)} of the repeats"
        losses = number(test.final_gap or 0, digits=2)
        if row is not test:
            text += f", and {policy} ends on one in {percent(row.wrong_arm_share)}"
            losses += f" and {number(row.final_gap or 0, digits=2)}"
        points.append(f"{text}. Over all repeats, that loses {losses} per unit ever after.")
    if figures.periods and figures.periods.drift:
        points.append(DRIFT[figures.periods.drift])
    return points
