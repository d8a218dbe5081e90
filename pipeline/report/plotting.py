"""The look that all figures share."""

import io
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from numpy.typing import ArrayLike

# Okabe and Ito's colours. A twin is its policy's colour, dashed.
STYLES = {
    "ucb": ("#222222", "-"),
    "mla-ucb": ("#D55E00", "-"),
    "mla-ucb-tight": ("#009E73", "-"),
    "t-ucb": ("#009E73", "--"),
    "mla-thompson": ("#0072B2", "-"),
    "thompson": ("#0072B2", "--"),
    "mla-gittins": ("#0B5CAD", "-"),
    "gittins": ("#4A9BD8", "--"),
    "ab-test": ("#7A8494", "-"),
    "ab-sequential": ("#E69F00", "--"),
    "mla-ab-sequential": ("#E69F00", "-"),
    "mla-contextual": ("#009E73", "-"),
    "early-thompson": ("#D55E00", "-"),
    "follow-early": ("#CC79A7", ":"),
    "follow-scores": ("#CC79A7", ":"),
    "paired-even": ("#222222", "-"),
    "even": ("#999999", "-"),
    "mla-paired-race": ("#0B5CAD", "-"),
    "paired-race": ("#4A9BD8", "--"),
    "mla-race": ("#009E73", "-"),
    "race": ("#009E73", "--"),
    "uniform": ("#999999", ":"),
    "ucb-known": ("#777777", "-."),
    "ucb-cv": ("#E69F00", "-"),
    "surrogate-greedy": ("#CC79A7", ":"),
    # The studies' models.
    "linear": ("#999999", "-"),
    "svr": ("#56B4E9", "-"),
    "network": ("#D55E00", "-"),
    "tree": ("#E69F00", "-"),
    "lightgbm": ("#CC79A7", "-"),
}
OTHER_COLOURS = ("#7B3294", "#17BECF", "#A6761D", "#E7298A", "#66A61E")
LONGEST_LABEL = 24
IN_FRONT = ("ucb", "mla-ucb")


def panels(
    rows: int = 1, columns: int = 1, height: float = 4.2, width: float = 9.5
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height * rows), layout="constrained")
    all_axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color("#b8bfc9")
        axes.tick_params(colors="#4a5565", labelsize=9)
        axes.grid(color="#eceff3")
        axes.set_axisbelow(True)
    return figure, all_axes


def line(axes: Axes, name: str, x: ArrayLike, y: ArrayLike, marker: str = "") -> None:
    """A policy's line. If each point is a value with the ends of its interval, it gets a band."""
    others = sum(drawn.get_color() in OTHER_COLOURS for drawn in axes.lines)
    colour, dashes = STYLES.get(name, (OTHER_COLOURS[others % len(OTHER_COLOURS)], "-"))
    front, (middle, *ends) = name in IN_FRONT, np.atleast_2d(np.asarray(y).T)
    label = drawable(name)
    look = {"linewidth": 2.4 if front else 1.3, "zorder": 3 + front, "markersize": 4}
    axes.plot(x, middle, dashes, color=colour, marker=marker, label=label, **look)  # type: ignore[arg-type]
    if ends:
        axes.fill_between(x, ends[0], ends[1], color=colour, alpha=0.15, linewidth=0)


def drawable(text: str) -> str:
    return text.encode("ascii", "backslashreplace").decode().replace("$", r"\$").lstrip("_")


def arm_label(name: str, otherwise: str) -> str:
    """An arm's name, unless the font lacks one of its signs."""
    known = get_font(findfont("DejaVu Sans")).get_charmap()
    if not all(sign.isprintable() and ord(sign) in known for sign in name):
        return otherwise
    short = name if len(name) <= LONGEST_LABEL else f"{name[:12]}…{name[13 - LONGEST_LABEL :]}"
    return short.replace("\\", "/").replace("$", r"\$")


def name_points(axes: Axes, points: Mapping[str, tuple[float, float]]) -> None:
    """Each name goes towards the middle, and is left out where it would cover an earlier one."""
    axes.autoscale_view()
    taken: list[np.ndarray] = []
    for name, point in points.items():
        place = (axes.transData + axes.transAxes.inverted()).transform(point)
        if not any((np.abs(place - other) < (0.35, 0.05)).all() for other in taken):
            taken.append(place)
            shift, side = (6, "left") if place[0] < 0.5 else (-6, "right")
            axes.annotate(
                arm_label(name, ""), point, (shift, 2), textcoords="offset points", ha=side, size=8
            )


def label_ends(axes: Axes, labels: list[str]) -> None:
    """Name each line at its right end. Labels move apart as far as they must."""
    low, high = axes.get_ylim()
    ends = [(np.asarray(line.get_ydata())[-1] - low) / (high - low) for line in axes.lines]
    order = [int(i) for i in np.argsort(ends[: len(labels)])]
    heights = [0.065 * (label.count("\n") + 1) + 0.01 for label in labels]
    places, top = {}, -0.03
    for i in order:
        places[i] = max(min(ends[i], 1.0), top + heights[i] / 2)
        top = places[i] + heights[i] / 2
    bottom = 1.05
    for i in reversed(order):
        places[i] = min(places[i], bottom - heights[i] / 2)
        bottom = places[i] - heights[i] / 2
        colour, where = axes.lines[i].get_color(), axes.transAxes
        axes.text(1.02, places[i], labels[i], color=colour, va="center", size=9, transform=where)


def png(figure: Figure, all_axes: Iterable[Axes]) -> bytes:
    """With one legend for all the panels."""
    handles = {
        label: handle
        for axes in all_axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if handles:
        figure.legend(handles.values(), handles, loc="outside right upper", frameon=False)
    file = io.BytesIO()
    figure.savefig(
        file,
        format="png",
        dpi=150 if figure.get_figwidth() < 9 else 130,
        metadata={"Software": None},
    )
    return file.getvalue()
