"""Predictions for an archive's arms, each from the other experiments alone.

The target is how far an arm did above its experiment's mean. A ridge regression takes it from words
and features, which are centred within the experiment too. With times, only earlier experiments
are training data.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import ArchiveFacts
from pipeline.core.seeds import random_state
from pipeline.log.prepared import FEATURE, Prepared, features_of, size_of
from pipeline.surrogate.arm_model import ArmModel, unfitted
from pipeline.surrogate.ridge import Rows, by_gradients

KEYS = ["experiment", "arm"]
FOLDS = 10
FEWEST_TO_TRAIN_ON = 10  # experiments
GROWTH = 1.15  # the model is refitted whenever its experiments have so grown
RIDGE = 3.0  # on the earlier half of the Upworthy archive, 3 to 30 do about equally well


def arm_scores(prepared: Prepared, seed: int, text: str | None) -> tuple[pl.DataFrame, ArmModel]:
    """Each experiment's arms with their `surrogate`, and a model of all, for the next one."""
    archive = prepared.facts.archive
    assert archive is not None
    arms = _arms(prepared, archive)
    model = unfitted(arms, text)
    features, numbers = model.matrix(arms), arms["number"].to_numpy()
    rows = Rows(features, *_targets(arms), numbers)
    scores, slopes = np.zeros(len(arms)), np.zeros(features.shape[1])
    for training, predicted in _folds(archive, seed):
        known, new = training[numbers], predicted[numbers]
        # In time, the last fit is a good start. Another fold's has seen this one's rewards.
        start = slopes if archive.times else 0 * slopes
        slopes = by_gradients(rows.where(known), RIDGE, start)
        scores[new] = features[new] @ slopes
    model.slopes = by_gradients(rows, RIDGE, slopes).tolist()
    scored = arms.select(*KEYS, surrogate=scores)
    return scored.with_columns(pl.col("surrogate") - pl.mean("surrogate").over("experiment")), model


def _arms(prepared: Prepared, archive: ArchiveFacts) -> pl.DataFrame:
    rows, names = prepared.observations, features_of(prepared.observations)
    reward, size = pl.col("reward"), size_of(rows)
    mass = size * pl.col("weight") if prepared.has("weight") else size
    arms = rows.group_by(KEYS).agg(
        *(pl.col(name).first() for name in names),
        *(pl.col(name).n_unique().alias(f"values of {name}") for name in names),
        units=size.sum(),
        mean=(mass * reward).sum() / mass.sum(),
        square=(mass * reward**2).sum() / mass.sum(),
        lowest=reward.min(),
    )
    for table in (prepared.arm_texts, prepared.arm_features):
        if table is not None:
            arms = arms.join(
                table, on=[key for key in KEYS if key in table.collect_schema()], how="left"
            )
    number = pl.col("experiment").cast(pl.Enum(archive.experiments)).to_physical().cast(pl.Int64)
    found = arms.with_columns(number=number).sort("number", "arm").collect()
    for name in names:
        if (found[f"values of {name}"] > 1).any():
            raise InputError(
                f"With --by, features describe an arm, and {name.removeprefix(FEATURE)!r} differs "
                "within one. Drop it, or give predictions for the units with --surrogate."
            )
    return found


def _targets(arms: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The arms' targets and their weights.

    A target is a lift, or a gap in standard deviations if rewards can be negative.
    """

    def pooled(name: str) -> pl.Expr:
        return ((pl.col(name) * pl.col("units")).sum() / pl.sum("units")).over("experiment")

    spread = (pooled("square") - pooled("mean") ** 2).clip(0).sqrt()
    scale = pl.when(pl.min("lowest").over("experiment") >= 0).then(pooled("mean")).otherwise(spread)
    target, noise = (
        (pl.col("mean") - pooled("mean")) / scale,
        (spread / scale) ** 2 / pl.col("units"),
    )
    # An arm counts fully once its error is small beside how far its experiment's arms lie apart.
    apart = (target**2).mean().over("experiment") + noise.mean().over("experiment")
    found = arms.select(target=target.clip(-1, 1), weight=apart / (apart + 2 * noise)).fill_nan(0)
    return found["target"].to_numpy(), found["weight"].to_numpy()


def _folds(archive: ArchiveFacts, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Which experiments are training data, and which are then predicted."""
    count = len(archive.experiments)
    if archive.times is None:
        folds = random_state(seed).permutation(count) % FOLDS
        for fold in np.unique(folds):
            yield folds != fold, folds == fold
        return
    times, first = np.array(archive.times), FEWEST_TO_TRAIN_ON
    while first < count:
        last, places = max(int(first * GROWTH), first + 1), np.arange(count)
        if times[0] < times[first]:
            yield times < times[first], (first <= places) & (places < last)
        first = last
