"""The plots that only choosing has."""

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, PercentFormatter

from pipeline.report.document import Image
from pipeline.report.figures import ARM_COLOURS, GREY, end_label, finished, new_plot, short
from pipeline.report.plotting import label_ends, line, name_points
from pipeline.report.summary import Summary
from pipeline.report.verdict.answers import leading


def right_by_budget(summary: Summary) -> Image:
    assert summary.choosing is not None
    figure, axes = new_plot(summary)
    rows = [row for name in leading(summary)[:4] if (row := summary.strategy(name))]
    budgets = np.array(summary.choosing.budgets)
    lowest = np.min([row.right_shares for row in rows], axis=0)
    last = max(budgets[lowest < 0.97], default=0)
    shown = (budgets >= len(summary.arms)) & (budgets <= max(last, 30 * len(summary.arms)))
    for row in rows:
        line(axes, row.strategy, budgets[shown], np.array(row.right_shares)[shown])
    labels = [end_label(row.strategy) for row in rows]
    caption = "If you stop at a budget and take the leader. Knowing that it is right takes longer."
    if told := summary.variations("budget", summary.verdict.policy):
        x, y = np.array([(each.value, each.right_share) for each in told], float).T
        within = x <= budgets[shown].max(initial=x[0])
        axes.plot(x[within], y[within], "o-", color=ARM_COLOURS[1], markersize=4, linewidth=1.3)
        labels.append("Race, told its\nbudget")
        caption += " A race that is told its budget, by --budget, spends it on the likeliest arms."
    axes.set(
        xscale="log", xlabel="labels", ylabel="chance that the leader is right", ylim=(0, 1.02)
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3), numticks=12))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.minorticks_off()
    label_ends(axes, labels)
    return finished(figure, axes, "budget", caption)


def quality_by_cost(summary: Summary) -> Image:
    assert summary.choosing is not None and summary.choosing.cheapest is not None
    figure, axes = new_plot(summary)
    costs, means, lows, highs = np.transpose(
        [(arm.cost or 0, *arm.interval) for arm in summary.arms]
    )
    best, sign = summary.best_arm, summary.sign
    axes.axhspan(best.worth, best.worth - sign * summary.tolerance, color="#e3eefa")
    margins = None if summary.options.finite else [means - lows, highs - means]
    axes.errorbar(costs, means, margins, fmt="o", color=GREY, markersize=4, linewidth=0.8)
    cheapest = next(arm for arm in summary.arms if arm.arm == summary.choosing.cheapest.arm)
    for arm, colour in ((best, ARM_COLOURS[0]), (cheapest, ARM_COLOURS[1])):
        axes.plot(arm.cost or 0, arm.worth, "o", color=colour, markersize=8, zorder=3)
    if costs.min() > 0 and costs.max() > 20 * costs.min():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    name_points(axes, {a.arm: (a.cost or 0, a.worth) for a in (best, cheapest, *summary.arms[:8])})
    axes.set(xlabel="cost of a label", ylabel="mean reward")
    caption = "The band is the tolerance of the best arm, and the cheapest arm in it is orange."
    return finished(figure, axes, "prices", caption)
