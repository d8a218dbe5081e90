"""What the report on an archive shows."""

import json

from pipeline.report.document import Bar, Bars, Block, Heading, Paragraph, Table
from pipeline.report.summary import Figures, Gains, Summary
from pipeline.report.verdict.answers import NOTHING, Answer
from pipeline.report.wording import named, percent, small_percent

SLICED_BY = {"units": "traffic", "arms": "number of arms"}


def check_note(figures: Figures) -> str:
    archive = figures.archive
    assert archive is not None
    if archive.no_check:
        return archive.no_check
    if any(finding.code == "strict-differs" for finding in figures.findings):
        return (
            "Strict replay, which needs no model, disagrees with these figures. See the warning "
            "below."
        )
    return (
        "Strict replay, which serves each logged row once and needs no model, agrees within its "
        "noise."
    )


def how_often(summary: Summary) -> Answer:
    question, gains = "How often is it a loss?", summary.archive and summary.archive.gains
    if not gains:
        return Answer(question, NOTHING, "", "No policy ran beside the baseline.")
    sentence = (
        f"That is how often {named(gains.policy)} earns less than {named(summary.baseline)}, if "
        f"each runs an experiment once. It earns more in {percent(gains.better_share)}."
    )
    return Answer(question, f"{percent(gains.worse_share)} of the experiments", "", sentence)


def sections_of(summary: Summary) -> list[Block]:
    archive, blocks = summary.archive, list[Block]()
    assert archive is not None
    if gains := archive.gains:
        from pipeline.replays.archive.plots import gains_in_order

        text = how_often(summary)
        spread = f"{text.figure.capitalize()} are a loss against {named(summary.baseline)}."
        if gains.top_tenth_share:
            spread += (
                f" The best tenth of the experiments bring {percent(gains.top_tenth_share)} of the "
                "saving."
            )
        blocks += [
            Heading("How the gain spreads"),
            Paragraph(spread),
            gains_in_order(summary, gains),
        ]
        if gains.slices:
            blocks += [Heading("When a bandit pays"), _slice_bars(summary, gains)]
    blocks.append(Heading("A check by strict replay"))
    if archive.no_check:
        return [*blocks, Paragraph(archive.no_check)]
    rows = [
        [
            named(row.policy),
            small_percent(row.world),
            small_percent(row.strict),
            f"{small_percent(row.low)} to {small_percent(row.high)}",
        ]
        for row in archive.strict
    ]
    caption = (
        f"Lifts over {named(summary.baseline)}. Strict replay serves each logged row at most once, "
        f"so an experiment has no more units than its smallest arm: {archive.strict_units:,.0f} in "
        "all. Both columns are at that traffic."
    )
    table = Table(
        ["policy", "in the replay's world", "by strict replay", "95% interval"], rows, "lrrr"
    )
    return [*blocks, table, Paragraph(caption, small=True)]


def _slice_bars(summary: Summary, gains: Gains) -> Bars:
    low, high = (
        min(0, *(each.low for each in gains.slices)),
        max(0, *(each.high for each in gains.slices)),
    )

    def place(value: float) -> float:
        return 0.02 + 0.96 * (value - low) / (high - low) if high > low else 0.5

    bars = []
    for each in gains.slices:
        size = (
            f"{each.fewest:,.0f}"
            if each.fewest == each.most
            else f"{each.fewest:,.0f} to {each.most:,.0f}"
        )
        ends = place(each.low), place(each.high), place(each.gain)
        bars.append(
            Bar(
                f"{size} {each.by}",
                f"{each.experiments:,} experiments",
                small_percent(each.gain),
                *ends,
            )
        )
    what = "lift" if gains.is_lift else "saving of regret"
    by = " and by ".join(dict.fromkeys(SLICED_BY[each.by] for each in gains.slices))
    caption = (
        f"The {what} of {named(gains.policy)} over {named(summary.baseline)}, by {by}, with 95% "
        "intervals."
    )
    return Bars(["experiments with", "", what], bars, caption)


def prior_section(summary: Summary) -> list[Block]:
    if not (summary.archive and (prior := summary.archive.prior)):
        return []
    unit = (
        "in log odds, which for rare rewards is a share of the rate"
        if prior["power"] == 1
        else "standard deviations of the reward"
    )
    text = f"An arm's true mean lies about {prior['spread']:.2g} from its experiment's, {unit}."
    if prior["slope"]:
        explained = 1 - (prior["unexplained"] / prior["spread"]) ** 2
        text += f" The predictions foresee {percent(explained)} of that variance."
    text += ' Give summary["archive"]["prior"] to pipeline.Bandit as `prior`. It is:'
    return [Paragraph(text), Paragraph(json.dumps(prior), small=True)]
