"""Where a policy sends the traffic, period by period."""

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pipeline.report.document import Image
from pipeline.report.figures import ARM_COLOURS, GREY, finished, new_plot
from pipeline.report.plotting import arm_label, label_ends
from pipeline.results.summary import Summary
from pipeline.results.wording import plain_name


def shares_over_time(summary: Summary, policy: str) -> Image:
    assert summary.periods is not None
    figure, axes = new_plot(summary)
    shares = np.array(summary.periods.shares[policy])
    ranks = ["best arm", "2nd best", "3rd best", "4th best"]
    labels = [
        arm_label(summary.arms[k].arm, rank)
        for k, rank in zip(summary.periods.arms, ranks, strict=False)
    ]
    for colour, share in zip(ARM_COLOURS, shares, strict=False):
        axes.plot(summary.periods.marks, share, color=colour)
    if len(summary.arms) > len(shares):
        axes.plot(summary.periods.marks, 1 - shares.sum(axis=0), "--", color=GREY)
        labels.append("all others")
    axes.set(xlabel="period", ylabel="share of the traffic", ylim=(0, 1))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    label_ends(axes, labels)
    caption = f"Where {plain_name(policy)} sends the traffic, on average over the repeats."
    return finished(figure, axes, "shares", caption)
