"""What a model needs beyond the replay: the arms' levels, the reward's scale and side tables."""

from collections import defaultdict

import numpy as np
import polars as pl

from pipeline.core.ratios import ratio
from pipeline.core.units import FOLD, sampled, share_of
from pipeline.log.prepared import FEATURE, Prepared, count, features_of, size_of
from pipeline.surrogate.history import HISTORY, MEAN
from pipeline.surrogate.matrix import ARM_ITSELF, TEXT
from pipeline.surrogate.members import Blend, slope_on
from pipeline.surrogate.ridge import Rows
from pipeline.surrogate.split import Split
from pipeline.surrogate.unit_model import Serving, UnitModel

MOST_ROWS = 200_000
MOST_SHUFFLED_CELLS, MOST_SHUFFLED_ROWS, MOST_NAMED = 400_000, 2000, 10


def level_fold(split: Split) -> pl.Expr:
    """Each row's fold. A model without folds still needs two, to keep levels from their rows."""
    return (share_of("unit", split.seed, FOLD) * (split.folds or 2)).cast(pl.Int32)


def labelled_sample(model: UnitModel, prepared: Prepared, split: Split) -> pl.DataFrame:
    """Encoded rows of the candidates, with their `fold`, `place` among the arms and `mass`."""
    rows = prepared.observations.filter(prepared.is_candidate).drop_nulls("reward")
    most = min(MOST_ROWS, 20_000_000 // len(model.encoding.columns))
    rows = model.encoding.apply(prepared, sampled(rows, count(rows), most, split.seed))
    mass = size_of(rows) * (pl.col("weight") if prepared.has("weight") else 1.0)
    place = pl.col("arm").cast(pl.Enum(prepared.facts.arms)).to_physical().cast(pl.Int64)
    return rows.with_columns(fold=level_fold(split), place=place, mass=mass.cast(float)).collect()


def make_servable(model: UnitModel, prepared: Prepared, split: Split) -> None:
    """Give the model its levels, scale and side tables, from an `arranged` log."""
    arms = prepared.facts.arms
    assert prepared.arm_features is not None
    model.arm_features = (
        pl.LazyFrame({"arm": arms})
        .join(prepared.arm_features, on="arm", how="left", maintain_order="left")
        .collect()
    )
    model.unit_features = _unit_table(prepared)
    sample = labelled_sample(model, prepared, split)
    if split.history and sample[MEAN].count():  # newcomers have levels of their own
        sample = sample.drop_nulls(MEAN)
    folds, places, masses, rewards = (
        sample[name].to_numpy() for name in ("fold", "place", "mass", "reward")
    )
    scores = model.scores(sample, folds if split.folds else None)
    scale = 1.0
    blends = [each for each in model.members if isinstance(each, Blend)]
    # A blend has put trees on a logarithm on the reward's scale already.
    if not model.design and any(each.target.logarithmic for each in blends):
        scale = slope_on(scores, Rows(None, rewards, masses, places))

    def levels(kept: np.ndarray) -> list[float]:
        left, weights = (rewards - scale * scores)[kept], masses[kept]
        totals = np.bincount(places[kept], weights, len(arms))
        sums = np.bincount(places[kept], weights * left, len(arms))
        return [float(each) for each in ratio(sums, totals, left.mean() if len(left) else 0.0)]

    named = (column.name for column in prepared.facts.columns if column.role == "unit")
    model.serving = Serving(
        arms=arms,
        levels=levels(folds >= 0),
        scale=scale,
        reward_range=prepared.observations.select(pl.min("reward"), high=pl.max("reward"))
        .collect()
        .row(0),
        levels_without=[levels(folds != fold) for fold in range(split.folds or 2)],
        unit=next(named, "user_id"),
        vectors=prepared.facts.vectors,
        dates=[
            column.name
            for column in prepared.facts.columns
            if column.read_as == "dates" and FEATURE + column.name in model.encoding.origins
        ],
    )


def _unit_table(prepared: Prepared) -> pl.LazyFrame | None:
    """The table of units to look features up in, with any history, which is known only here."""
    if HISTORY[0] not in features_of(prepared.observations):
        return prepared.unit_features
    # The rows of other arms each leave their own reward out, so a candidate's row comes first.
    by_unit = (
        prepared.observations.group_by("unit")
        .agg(pl.col(*HISTORY).sort_by(~prepared.is_candidate, "arm").first())
        .sort("unit")
    )
    if prepared.unit_features is None:
        return by_unit
    return by_unit.join(
        prepared.unit_features, on="unit", how="full", coalesce=True, maintain_order="left_right"
    )


def importance(model: UnitModel, prepared: Prepared) -> dict[str, float]:
    """Each feature's share of how far the first member's scores move when it is shuffled."""
    by_column = defaultdict(list)  # a vector is shuffled whole
    for name in model.encoding.inputs:
        if name != ARM_ITSELF:
            by_column[model.column_of(name.removeprefix(TEXT))].append(name)
    rows = model.encoding.apply(prepared, prepared.observations.filter(prepared.is_candidate))
    size = min(MOST_SHUFFLED_ROWS, MOST_SHUFFLED_CELLS // len(model.encoding.columns))
    sample = rows.gather_every(
        1 + count(prepared.observations.filter(prepared.is_candidate)) // size
    ).collect()
    order, first = np.random.RandomState(0).permutation(len(sample)), np.zeros(len(sample))
    usual, moves = model.scores(sample, first), {}
    for column, names in by_column.items():
        shuffled = sample.with_columns(pl.col(each).gather(order) for each in names)
        moves[column] = float(np.var(model.scores(shuffled, first) - usual))
    total = sum(moves.values())
    top = sorted(moves, key=lambda name: -moves[name])[:MOST_NAMED]
    return {name: moves[name] / total for name in top if moves[name] > 0.005 * total}


def with_levels(model: UnitModel, split: Split) -> pl.Expr:
    """A row's `prediction`: in the reward's units, with its arm's level from other folds."""
    serving = model.serving
    place = pl.col("arm").cast(pl.Enum(serving.arms)).to_physical().cast(pl.Int64)
    levels = pl.lit(pl.Series(np.ravel(serving.levels_without))).gather(
        level_fold(split).cast(pl.Int64) * len(serving.arms) + place
    )
    return (serving.scale * pl.col("surrogate") + levels).alias("prediction")
