"""The plot that only an archive has."""

import numpy as np
from matplotlib.ticker import PercentFormatter

from pipeline.report.document import Image
from pipeline.report.figures import ARM_COLOURS, finished, new_plot
from pipeline.report.summary import Gains, Summary


def gains_in_order(summary: Summary, gains: Gains) -> Image:
    figure, axes = new_plot(summary)
    shares, values = np.linspace(0.01, 0.99, 99), np.array(gains.percentiles[1:-1])
    for colour, part in zip(ARM_COLOURS, (values.clip(min=0), values.clip(max=0)), strict=False):
        axes.fill_between(shares, part, color=colour, alpha=0.75, linewidth=0)
    axes.set(
        xlabel="experiments, from the least gain up",
        ylabel="lift" if gains.is_lift else "regret saved",
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    caption = (
        "Each experiment's own gain, on average over its few repeats. Their luck makes both ends "
        "look a little wider than they are. experiments.parquet has every one."
    )
    return finished(figure, axes, "gains", caption)
