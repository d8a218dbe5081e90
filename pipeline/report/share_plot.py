"""Where a policy sends the traffic, period by period."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pipeline.report.audit_summary import AuditSummary
from pipeline.report.document import Image
from pipeline.report.figures import ARM_COLOURS, GREY, finished, new_plot
from pipeline.report.plotting import arm_label, label_ends
from pipeline.report.summary import Summary
from pipeline.report.wording import plain_name

RANKS = ("best arm", "2nd best", "3rd best", "4th best")


def shares_over_time(summary: Summary, policy: str) -> Image:
    assert summary.periods is not None
    names = [summary.arms[k].arm for k in summary.periods.arms]
    caption = f"Where {plain_name(policy)} sends the traffic, on average over the repeats."
    return _plot(summary, summary.periods.marks, summary.periods.shares[policy], names, caption)


def logged_shares(summary: AuditSummary) -> Image:
    by_arm = {arm.arm: shares for arm, shares in zip(summary.arms, summary.shares, strict=True)}
    names = [arm.arm for arm in summary.ranked[: len(RANKS)]]
    checkpoints = range(1, len(summary.shares[0]) + 1)
    return _plot(
        summary,
        checkpoints,
        [by_arm[name] for name in names],
        names,
        "Each arm's share of the logged units.",
    )


def _plot(
    summary: Summary | AuditSummary,
    checkpoints: Sequence[int],
    shares: list[list[float]],
    names: list[str],
    caption: str,
) -> Image:
    figure, axes = new_plot(summary)
    labels = [arm_label(name, rank) for name, rank in zip(names, RANKS, strict=False)]
    for colour, share in zip(ARM_COLOURS, shares, strict=False):
        axes.plot(checkpoints, share, color=colour)
    if len(summary.arms) > len(shares):
        axes.plot(checkpoints, 1 - np.sum(shares, axis=0), "--", color=GREY)
        labels.append("all others")
    axes.set(xlabel="period", ylabel="share of the traffic", ylim=(0, 1))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    label_ends(axes, labels)
    return finished(figure, axes, "shares", caption)
