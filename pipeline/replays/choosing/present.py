"""What the report on choosing shows. Its loss is labels, so it replaces nearly all defaults."""

from functools import partial
from math import inf
from typing import Any

import polars as pl

from pipeline.core.words import sentences
from pipeline.policies.strategies import STRATEGIES
from pipeline.replays.choosing import verdict as choice_verdict
from pipeline.replays.choosing.verdict import cut_off, share_of_all
from pipeline.report import bars, sections
from pipeline.report.bars import Step
from pipeline.report.document import Bars, Block, Bullets, Heading, Table
from pipeline.report.presenting import Presenting
from pipeline.report.summary import Comparison, Figures, Summary, Verdict
from pipeline.report.tabulate import Columns
from pipeline.report.verdict.answers import NOTHING, WHAT_TO_RUN, Answer, no_advice, predictions
from pipeline.report.wording import change, fewer, named, number, percent, saving_span


class ChoosingPresenting(Presenting):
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
        return answers_of(summary)

    def steps(self, summary: Summary) -> Bars | None:
        return steps_of(summary)

    def course(self, summary: Summary, curves: pl.DataFrame) -> list[Block]:
        return course_of(summary)

    def columns(self, summary: Summary, brief: bool) -> Columns:
        return strategy_columns(summary, brief)


def answers_of(summary: Summary) -> list[Answer]:
    return [
        _what_to_run(summary),
        predictions(summary, partial(_share, summary)),
        _dropping(summary),
    ]


def _share(summary: Summary, comparison: Comparison) -> tuple[str, str]:
    pair = comparison.policy, comparison.baseline
    for guess in summary.choosing.guesses if summary.choosing else []:
        if (guess.policy, guess.baseline) == pair:
            gain, low, high = (100 * x for x in (guess.saving, guess.saving_low, guess.saving_high))
            interval = f"in the chance of a right guess, 95% interval {low:z.1f} to {high:z.1f}"
            return f"{gain:+z.1f} points", interval
    figure = change(comparison.reduction, "fewer labels").capitalize()
    return figure, f"95% interval {saving_span(comparison)}"


def _what_to_run(summary: Summary) -> Answer:
    verdict = summary.verdict
    if not (row := summary.strategy(verdict.policy)):
        return no_advice(verdict)
    if verdict.kind == "no clear difference":
        return Answer(WHAT_TO_RUN, "Undecided", "", verdict.headline)
    sentence = f"Run {named(row.strategy)}."
    if summary.options.finite:
        sentence += f" That is {share_of_all(summary, row)}."
    elif (usual := summary.strategy(summary.baseline)) and usual is not row:
        sentence += f" The usual way, {named(usual.strategy)}, needs {usual.labels:,.0f}."
    sentence = sentences(sentence, cut_off(summary, row.strategy, summary.baseline))
    if summary.has_likely_gaps and summary.distinction:
        sentence = sentences(summary.distinction.doubt, sentence)
    interval = f"95% interval {row.labels_low:,.0f} to {row.labels_high:,.0f}"
    return Answer(WHAT_TO_RUN, f"{row.labels:,.0f} labels", interval, sentence)


def _dropping(summary: Summary) -> Answer:
    question = "What does dropping the losers save?"
    if not (
        dropping := summary.against(STRATEGIES[summary.baseline].but(drops=True), summary.baseline)
    ):
        return Answer(question, NOTHING, "", "No race ran beside equal labels.")
    sentence = "A race stops labelling an arm once it is clearly beaten."
    if summary.only_guesses:
        sentence = "A race spends the budget on the likeliest arms, and not evenly."
    elif (pairing := summary.against("paired-even", "even")) and pairing.reduction:
        sentence += f" Sharing the items already took {change(pairing.reduction, 'fewer labels')}."
    sentence = f"{sentence} {cut_off(summary, 'even', summary.baseline)}".strip()
    return Answer(question, *_share(summary, dropping), sentence)


def steps_of(summary: Summary) -> Bars | None:
    if summary.only_guesses:
        caption = "Wrong guesses in 100, at the end of the budget"
        return bars.step_bars(_steps(summary), "wrong guesses", caption, "{:.1f}".format, fewer)
    return bars.step_bars(_steps(summary), "labels", "Labels until the stop", number, fewer)


def _steps(summary: Summary) -> list[Step]:
    race = STRATEGIES[summary.baseline].but(drops=True)
    wanted = {
        "even": "Every arm on items of its own" if race != "race" else "The usual way",
        "paired-even": "Running everything"
        if summary.options.finite and not summary.only_guesses
        else "All arms on the same items: the usual way",
        race: "Dropping the losers",
        STRATEGIES[race].but(assisted=True): "With predictions",
    }
    rows = [(addition, row) for name, addition in wanted.items() if (row := summary.strategy(name))]
    losses = [100 - 100 * r.right_share if summary.only_guesses else r.labels for _, r in rows]
    return [(a, named(row.strategy), loss) for (a, row), loss in zip(rows, losses, strict=True)]


def course_of(summary: Summary) -> list[Block]:
    from pipeline.replays.choosing import plots

    blocks: list[Block] = [Heading("Labels and certainty"), plots.right_by_budget(summary)]
    if not summary.only_guesses:  # else these plots would all be flat, at the budget
        blocks += sections.variation_plots(summary, "labels")
    if summary.verdict.policy:
        blocks.append(
            Bullets([p for p in summary.verdict.points if p not in summary.verdict.notes])
        )
    if summary.choosing and summary.choosing.cheapest:
        blocks += [
            Heading("Quality and price"),
            plots.quality_by_cost(summary),
            _frontier(summary),
        ]
    return blocks


def _frontier(summary: Summary) -> Table:
    """The arms that no cheaper one beats."""
    assert summary.choosing is not None and summary.choosing.cheapest is not None
    best, arms, behind = summary.best_arm.worth, [], inf
    for arm in sorted(summary.arms, key=lambda arm: (arm.cost, abs(arm.worth - best))):
        if abs(arm.worth - best) < behind:
            arms.append(arm)
            behind = abs(arm.worth - best)
    rows = [[a.arm, number(a.cost or 0, digits=2), number(a.worth, a.error, 2)] for a in arms]
    marked = [i for i, arm in enumerate(arms) if arm.arm == summary.choosing.cheapest.arm]
    return Table(["arm that no cheaper one beats", "cost of a label", "mean"], rows, "lrr", marked)


def strategy_columns(summary: Summary, brief: bool) -> Columns:
    rows = summary.strategies
    columns: Columns = {"labels": [f"{row.labels:,.0f}" for row in rows]}
    columns["cost"] = [None if row.cost is None else number(row.cost) for row in rows]
    if not brief:
        columns["90th percentile"] = [f"{row.labels_p90:,.0f}" for row in rows]
    if not brief or any(row.undecided_share for row in rows):
        columns["undecided"] = [percent(row.undecided_share) for row in rows]
    if summary.only_guesses:
        columns["right guesses"] = [percent(row.right_share) for row in rows]
    columns["wrong"] = [percent(row.wrong_share) for row in rows]
    return columns
