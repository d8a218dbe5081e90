"""What a report shows of estimated propensities: the overlap, and the balance."""

import numpy as np

from pipeline.core.facts import Weighting
from pipeline.report.document import Block, Heading, Image, Paragraph, Table
from pipeline.report.summary import Data, Summary

BALANCED = 0.1  # standard deviations, the usual rule
MOST_ARMS = 24
WHAT_THEY_MEND = (
    "The arms were not assigned at random, so each row is weighted by how unusual its unit is for "
    "its arm. Weights mend what the features and the units' other rewards explain, and no more."
)


def section(summary: Summary) -> list[Block]:
    if not summary.weighting:
        return []
    plots = [_overlap(summary, summary.weighting), _balance(summary, summary.weighting)]
    return [Heading("The estimated weights"), Paragraph(WHAT_THEY_MEND), *plots]


def as_a_table(data: Data) -> list[Block]:
    """For the terminal."""
    if not data.weighting:
        return []
    rows = [[row.trait, f"{row.before:.2f}", f"{row.after:.2f}"] for row in data.weighting.balance]
    header = ["largest imbalance, in standard deviations", "before", "after"]
    return [Heading("The estimated weights"), Paragraph(WHAT_THEY_MEND), Table(header, rows, "lrr")]


def _overlap(summary: Summary, weighting: Weighting) -> Image:
    from matplotlib.ticker import FuncFormatter

    from pipeline.report import figures, plotting

    figure, axes = figures.new_plot(summary)
    arms = sorted(weighting.overlap, key=lambda arm: arm.low / arm.middle)[:MOST_ARMS]
    places = np.arange(len(arms))
    lows, middles, highs = np.transpose([(arm.low, arm.middle, arm.high) for arm in arms])
    axes.hlines(places, lows, highs, color="#9aa7b8", linewidth=2)
    axes.plot(middles, places, "o", color=figures.BLUE, markersize=4)
    axes.set(xscale="log", xlabel="a unit's estimated chance of the arm")
    axes.set(xlim=(min(lows.min() / 2, 0.05), 1), ylim=(len(arms) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axes.minorticks_off()
    names = [plotting.arm_label(arm.arm, "") for arm in arms]
    axes.set_yticks(places, names, size=7 if len(arms) > 10 else 9)
    axes.grid(False, axis="y")
    caption = (
        "Overlap. A line holds 9 in 10 of the units, and its dot is the median. The further left "
        "it reaches, the fewer rows stand for those units."
    )
    if len(weighting.overlap) > len(arms):
        caption += f" These are the worst {len(arms)} of {len(weighting.overlap):,} arms."
    return figures.finished(figure, axes, "overlap", caption)


def _balance(summary: Summary, weighting: Weighting) -> Image:
    from pipeline.report import figures, plotting

    figure, axes = figures.new_plot(summary)
    places = np.arange(len(weighting.balance))
    before, after = np.transpose([(each.before, each.after) for each in weighting.balance])
    axes.axvline(BALANCED, color="#b8bfc9", linewidth=1, linestyle="--")
    axes.hlines(places, before, after, color="#c3cedb", linewidth=1)
    axes.plot(before, places, "o", color=figures.ARM_COLOURS[1], label="as logged")
    axes.plot(after, places, "o", color=figures.BLUE, label="weighted")
    axes.set(xlabel="largest imbalance, in standard deviations")
    axes.set(xlim=(0, None), ylim=(len(places) - 0.4, -0.6))
    axes.set_yticks(places, [plotting.drawable(each.trait[:24]) for each in weighting.balance])
    axes.legend(loc="lower right", frameon=False)
    axes.grid(False, axis="y")
    caption = (
        "Balance. How far any arm's units are from the whole log's, before and after weighting. "
        "The dashed line is the usual aim. Arms of a few hundred rows pass it by chance."
    )
    if weighting.traits > len(places):
        caption += f" These were the worst {len(places)} of {weighting.traits:,}."
    return figures.finished(figure, axes, "balance", caption)
