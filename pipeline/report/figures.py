"""A report's plots. Each has five lines at most, and names them at their ends."""

import textwrap
from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pipeline.inference.estimates import Interval, normal_interval
from pipeline.policies.catalog import CONTEXTUAL_POLICIES, FIXED_TEST
from pipeline.report.audit_summary import AuditSummary
from pipeline.report.bars import ranked_arms
from pipeline.report.document import Image
from pipeline.report.plotting import (
    arm_label,
    drawable,
    label_ends,
    line,
    name_points,
    panels,
    png,
)
from pipeline.report.summary import Summary, Varied
from pipeline.report.verdict.answers import leading
from pipeline.report.wording import plain_name

MOST_NAMED = 6  # of the points in one plot
MOST_LABELLED = 24  # of its bars
BLUE, GREY = "#0B5CAD", "#7A8494"
ARM_COLOURS = (BLUE, "#D55E00", "#009E73", "#CC79A7")


def regret_over_time(
    summary: Summary, curves: pl.DataFrame, step: str, each: bool = False, only: Sequence[str] = ()
) -> Image:
    """`step` is what the run is counted in. With `each`, that of every step, and not the sum."""
    figure, axes = new_plot(summary)
    for name in (names := [*only] or leading(summary)):
        rounds, regrets = curve_in(curves, name)
        if each:
            steps = np.diff([regret.value for regret in regrets], prepend=0)
            line(axes, name, rounds, steps / np.diff(rounds, prepend=0))
        else:
            line(axes, name, rounds, regrets)
    axes.set(xlabel=step, ylabel=f"regret in the {step}" if each else "regret so far")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    caption = f"Lines are means over {summary.options.repeats:,} repeats."
    if summary.draws:
        caption = f"Lines are those of one run, on average over {len(summary.draws):,} draws."
    if summary.after:
        caption += f" They leave out the {summary.after:,} units that come after."
    return finished(figure, axes, "regret", caption, names)


def by_offline_size(summary: Summary, loss: str = "regret", only: Sequence[str] = ()) -> Image:
    figure, axes = new_plot(summary)
    shown = only or leading(summary)
    names = [name for name in shown if summary.swept(name)] or [summary.sweep[0].policy]
    finite = [point.offline_size for point in summary.swept(names[0]) if point.offline_size] or [1]
    sizes = np.array([*finite, 5 * finite[-1]])
    for name in names:
        losses = [point.interval for point in summary.swept(name)]
        line(axes, name, sizes[-len(losses) :], losses, marker="o")
    flat = {row.policy: row.regret for row in summary.policies}
    flat |= {row.strategy: row.labels for row in summary.strategies}
    for name in shown:
        is_far_off = name in ("even", "paired-even", FIXED_TEST, *CONTEXTUAL_POLICIES)
        if not summary.swept(name) and not is_far_off:
            line(axes, name, sizes[[0, -1]], [flat[name]] * 2)
            names.append(name)
    used = summary.options.offline_size or min((a.offline_rows for a in summary.arms), default=0)
    if used:
        axes.axvline(min(used, sizes[-1]), color="#b8bfc9", linewidth=1, zorder=1)
    axes.set(xscale="log", xlabel="offline units per arm", ylabel=loss)
    ticks = [10**power for power in range(13) if sizes[0] <= 10**power <= finite[-1]]
    axes.set_xticks([*ticks, sizes[-1]], [*map(short, ticks), "∞"])
    axes.minorticks_off()
    caption = (
        "How many units to score offline is yours to choose, since they need no reward. Flat "
        "lines use no predictions." + " The upright line is this replay's number." * bool(used)
    )
    return finished(figure, axes, "offline_size", caption, names)


def by_setting(
    summary: Summary, rows: Sequence[Varied], label: str, caption: str, loss: str
) -> Image:
    figure, axes = new_plot(summary)
    values, losses = np.array([row.value for row in rows]), [row.interval for row in rows]
    line(axes, rows[0].policy, values, losses, marker="o")
    names, chosen = [rows[0].policy], summary.row(summary.verdict.policy or "")
    if chosen and chosen.policy != rows[0].policy == FIXED_TEST:
        line(axes, chosen.policy, values[[0, -1]], [chosen.regret] * 2)
        names.append(chosen.policy)
    axes.set(xlabel=label, ylabel=loss)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=not (values % 1).any()))
    return finished(figure, axes, rows[0].setting, caption, names)


def all_arms(summary: Summary, order: list[int]) -> Image:
    figure, axes = new_plot(summary)
    means, lows, highs = np.transpose([summary.arms[k].interval for k in order])
    ranks = np.arange(1, len(order) + 1)
    axes.vlines(ranks, lows, highs, color="#c3cedb", linewidth=1)
    axes.plot(ranks, means, ".", color=BLUE, markersize=3)
    name_points(axes, {summary.best_arm.arm: (1, means[0])})
    axes.set(xlabel="rank", ylabel="mean reward")
    return finished(figure, axes, "arms", f"All {len(order):,} arms, with their 95% intervals.")


def reward_by_surrogate(summary: Summary) -> Image:
    figure, axes = new_plot(summary)
    x = [each.surrogate for each in summary.calibration]
    y, lows, highs = np.transpose([each.interval for each in summary.calibration])
    axes.errorbar(x, y, [y - lows, highs - y], fmt="o", color=BLUE, markersize=4, linewidth=1)
    axes.set(xlabel="prediction, less its arm's mean", ylabel="reward, less its arm's mean")
    caption = (
        "Within an arm. Each point is a group of rows with like predictions. The predictions "
        f"explain {summary.mean_rho2:.0%} of the reward's variance (mean rho²), and a bias does no "
        "harm."
    )
    return finished(figure, axes, "surrogate", caption)


def ranking_of_arms(summary: Summary) -> Image:
    figure, axes = new_plot(summary)
    x, y = np.array([(arm.surrogate_mean or 0, arm.worth) for arm in summary.arms]).T
    best = np.array([arm.best for arm in summary.arms])
    axes.plot(x, np.polynomial.Polynomial.fit(x, y, 1)(x), color="#c3cedb", linewidth=1)
    axes.plot(x[~best], y[~best], "o", color=GREY, markersize=4)
    axes.plot(x[best], y[best], "o", color=BLUE, markersize=7)
    name_points(
        axes, {summary.arms[k].arm: (x[k], y[k]) for k in ranked_arms(summary)[:MOST_NAMED]}
    )
    axes.set(xlabel="the arm's mean prediction", ylabel="its mean reward")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    caption = (
        "Across the arms, with the best one in blue. The horizon-aware bandit learns such a line "
        "as it goes, and trusts it only as far as the points keep to it."
    )
    return finished(figure, axes, "ranking", caption)


def rho2_by_arm(summary: Summary, papers: float | None = None) -> Image:
    figure, axes = _bars_by_arm(summary, [arm.rho2 for arm in summary.arms], "rho²")
    axes.axvline(summary.mean_rho2, color=BLUE, linewidth=1.3)
    caption = (
        "The share of each arm's variance that the surrogate explains, from the best arm down. "
        "The solid line is the mean."
    )
    if papers:
        axes.axvline(papers, color=ARM_COLOURS[1], linewidth=1.3, linestyle="--")
        caption += " The dashed one is the paper's."
    return finished(figure, axes, "rho2_by_arm", caption)


def bias_by_arm(summary: Summary) -> Image:
    biases = [(arm.surrogate_mean or 0) - arm.mean for arm in summary.arms]
    figure, axes = _bars_by_arm(summary, biases, "mean surrogate, less mean reward")
    axes.axvline(0, color="#4a5565", linewidth=1)
    caption = (
        "The surrogate's bias on each arm. MLA-UCB uses only the difference between its online "
        "and offline means, in which the bias cancels."
    )
    if summary.surrogate == "held-out units" and not (
        summary.options.time or summary.options.holds_out
    ):
        caption += " This model leaves each arm's level out by design."
    return finished(figure, axes, "bias_by_arm", caption)


def _bars_by_arm(summary: Summary, values: list[float], label: str) -> tuple[Figure, Axes]:
    figure, axes = new_plot(summary)
    order = ranked_arms(summary)
    ranks = np.arange(1, len(order) + 1)
    axes.barh(ranks, np.array(values)[order], color="#9aa7b8", height=0.7)
    axes.set(xlabel=label, ylabel="arms by rank", ylim=(len(order) + 0.6, 0.4))
    if len(order) <= MOST_LABELLED:
        names = [arm_label(summary.arms[k].arm, "") for k in order]
        axes.set_yticks(ranks, names, size=7 if len(order) > 10 else 9)
        axes.set_ylabel("")
    axes.grid(False, axis="y")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return figure, axes


def new_plot(summary: Summary | AuditSummary) -> tuple[Figure, Axes]:
    """A figure may be pasted elsewhere, so it carries its own caveat."""
    figure, (axes,) = panels(height=3.3, width=5.2)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.10g}"))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.10g}"))
    if summary.synthetic:
        axes.set_title("synthetic data", loc="left", fontsize=9, color="#8a5a00")
    elif isinstance(summary, Summary) and summary.is_stand_in:
        axes.set_title("not the published files", loc="left", fontsize=9, color="#8a5a00")
    return figure, axes


def finished(
    figure: Figure, axes: Axes, name: str, caption: str, policies: Sequence[str] = ()
) -> Image:
    if policies:
        axes.set_ylim(bottom=min(0, axes.dataLim.y0))
        label_ends(axes, [*map(end_label, policies)])
    return Image(name, caption, png(figure, []), wide=False)


def end_label(policy: str) -> str:
    name = plain_name(policy).replace(" bandit", "").replace("with predictions", "+\0predictions")
    return drawable("\n".join(textwrap.wrap(name, 17)[:3]).replace("\0", " "))


def short(value: float) -> str:
    size, letter = next(
        (s, n) for s, n in ((1e9, "B"), (1e6, "M"), (1e3, "k"), (0, "")) if value >= s
    )
    return f"{value / (size or 1):g}{letter}"


def curve_in(curves: pl.DataFrame, policy: str) -> tuple[np.ndarray, list[Interval]]:
    """A policy's rounds in the table of curves, and its regret after each."""
    rows = curves.filter(policy=policy)
    return rows["round"].to_numpy(), [*map(normal_interval, rows["regret"], rows["regret_se"])]
