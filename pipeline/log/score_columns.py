"""A log's scores: one column, or those of several judges."""

import polars as pl

from pipeline.log.checks.wild_scores import check_wild_scores, wild_scores
from pipeline.log.columns import Columns
from pipeline.log.prepared import JUDGE
from pipeline.settings.field_types import listed


def scores_in(columns: Columns, name: str) -> dict[str, pl.Expr]:
    """The surrogate. If it lists several, each of them too, and for now the mean of those given."""
    if name in columns.table.names:
        return {"surrogate": score_in(columns, name)}
    each = {f"{JUDGE}{i}": score_in(columns, part) for i, part in enumerate(listed(name))}
    return each | {"surrogate": pl.mean_horizontal(each.values())}


def score_in(columns: Columns, name: str) -> pl.Expr:
    """A wild score counts as missing, since it would drown what all the others say."""
    scores = columns.numbers(name, "surrogate")
    named = dict.fromkeys(each.name for each in columns.readings if each.role == "reward")
    rewards = [each for each in named if each in columns.table.names]
    if not (found := wild_scores(columns.table, name, scores, rewards)):
        return scores
    columns.remarks.extend(check_wild_scores(found))
    return pl.when(~found.is_wild).then(scores)
