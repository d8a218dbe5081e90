"""Figure 1: Algorithm 1's t quantile against Proposition 4's bound."""

from math import expm1, floor, log, sqrt
from typing import Annotated

import numpy as np
from pydantic import Field

from pipeline.core.strict import Group
from pipeline.policies.mla_ucb import paper_depth
from pipeline.policies.quantiles import quantile_table, t_quantile
from pipeline.report.document import Block, Image
from pipeline.report.plotting import panels, png
from pipeline.settings.field_types import Count
from pipeline.studies.sweeps import Bench, Row, draw, pick

TITLE = "The t quantile and its bound"


class Definition(Group):
    largest: Annotated[float, Field(ge=100, le=1e15)] = 1e8
    points: Annotated[Count, Field(ge=2, le=10_000)] = 200


def sweep(study: Definition, bench: Bench) -> None:
    for s in np.geomspace(8, study.largest, study.points):  # from 8, where d = 2
        d = floor(log(s))
        exact = t_quantile(quantile_table(), float(d), paper_depth(s))
        for series, value in (
            ("quantile", exact),
            ("bound", sqrt(d * expm1(2 * log(s) / (d - 1)))),
        ):
            bench.rows.append(
                Row(panel="s", series=series, x=s, value=value, low=value, high=value)
            )


def figures(study: Definition, rows: list[Row]) -> list[Block]:
    figure, (axes,) = panels()
    for series in ("quantile", "bound"):
        draw(axes, pick(rows, series=series), series, marker="")
    axes.set(xscale="log", xlabel="s", ylabel="value", ylim=(0, None))
    caption = (
        "Figure 1 of the paper. The engine's quantile of t at the level 1 / (2 s sqrt(ln s)), and "
        "the bound sqrt(d (s to the power 2 / (d - 1), less 1)), with d = floor(ln s). Both jump "
        "where d does. Nothing here is random, so there are no bands."
    )
    return [Image("quantile", caption, png(figure, [axes]))]
