"""A log's scores: one column, or those of several judges."""

import polars as pl

from pipeline.datasets.log.columns import Columns
from pipeline.project.field_types import listed
from pipeline.project.prepared import JUDGE


def scores_in(columns: Columns, name: str) -> dict[str, pl.Expr]:
    """The surrogate. If it lists several, each of them too, and for now their mean."""
    if name in columns.table.names:
        return {"surrogate": columns.numbers(name, "surrogate")}
    each = {
        f"{JUDGE}{i}": columns.numbers(part, "surrogate") for i, part in enumerate(listed(name))
    }
    return each | {"surrogate": pl.mean_horizontal(each.values(), ignore_nulls=False)}
