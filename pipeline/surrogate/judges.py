"""Several scores as one surrogate: their plain average, moved as far as the labels bear out.

Each fold of units is scored by the weights that the other folds give.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.core.ratios import ratio
from pipeline.core.units import FOLD, sampled, share_of
from pipeline.log.prepared import Prepared, count, size_of
from pipeline.surrogate.missing_scores import judges_of, with_imputed_judges, with_neutral_scores

FOLDS = 10
MOST_ROWS = 500_000


def with_combined_scores(prepared: Prepared, seed: int) -> Prepared:
    """The log with one score in every row: its judges combined, and its holes filled."""
    if names := judges_of(prepared):
        prepared = _combined(with_imputed_judges(prepared, seed), names, seed)
    return with_neutral_scores(prepared)


def _combined(prepared: Prepared, names: list[str], seed: int) -> Prepared:
    fold = (share_of("unit", seed, FOLD) * FOLDS).cast(pl.Int32)
    rows = prepared.observations.drop_nulls(names)
    labelled = rows.drop_nulls("reward")
    sample = sampled(labelled, count(labelled), MOST_ROWS, seed).with_columns(fold=fold).collect()
    arm = [key for key in ("experiment", "arm") if key in sample]
    size = size_of(sample)
    centred = sample.select(
        (pl.col(name) - (pl.col(name) * size).sum().over(arm) / size.sum().over(arm)) * size.sqrt()
        for name in ("reward", *names)
    ).to_numpy()
    folds, units = sample["fold"].to_numpy(), sample.select(size).to_series().to_numpy()
    weights = np.array(
        [_weights(centred[folds != each], units[folds != each].sum()) for each in range(FOLDS)]
    )
    level, *middles = sample.select(pl.col("reward", *names).mean()).row(0)
    combined = level + pl.sum_horizontal(
        (
            (pl.col(name) - middle) * pl.lit(pl.Series(own)).gather(fold)
            for name, middle, own in zip(names, middles, weights.T, strict=True)
        ),
        ignore_nulls=False,
    )
    shown = ", ".join(f"{weight:.2g}" for weight in weights.mean(axis=0))
    prepared = prepared.noting(
        f"The {len(names)} scores are combined with weights of about {shown}, in their order and "
        f"on their own scales. They are cross-fitted over {FOLDS} folds of units."
    )
    unlabelled = prepared.unlabelled
    return replace(
        prepared,
        observations=prepared.observations.with_columns(surrogate=combined).drop(names),
        unlabelled=None
        if unlabelled is None
        else unlabelled.with_columns(surrogate=combined).drop(names),
    )


def _weights(centred: np.ndarray, units: float) -> np.ndarray:
    """Ridge regression towards the average of the standardised scores.

    Before any label, each weight is taken to be off by about its own size.
    """
    products = centred.T @ centred
    scales = np.sqrt(np.diag(products)[1:])
    if not (scales.any() and products[0, 0]):
        return np.zeros(len(scales))
    inverse = ratio(1.0, scales)
    between, with_reward = products[1:, 1:] * np.outer(inverse, inverse), products[0, 1:] * inverse
    # A score on which less is better counts negatively. The scores' agreement tells which those
    # are.
    signs = np.where(np.linalg.eigh(between)[1][:, -1] < 0, -1.0, 1.0) * (scales > 0)
    slope = signs @ with_reward / (signs @ between @ signs)
    noise = max(products[0, 0] - slope * (signs @ with_reward), 1e-9 * products[0, 0]) / units
    penalty = noise / max(slope**2, noise)
    left = with_reward - between @ (slope * signs)
    return np.asarray(
        (slope * signs + np.linalg.solve(between + penalty * np.eye(len(signs)), left)) * inverse
    )
