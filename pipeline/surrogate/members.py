"""One fold's model: trees and a linear model, blended on validation rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pipeline.inference.adjust import slope_of
from pipeline.surrogate.model import Target, lightgbm
from pipeline.surrogate.ridge import Rows, best_penalty, solver_of

MOST_OWN_SLOPES = 200  # arms, up to which each gets slopes of its own
SHARES = np.linspace(0, 1, 11)


class Inputs(NamedTuple):
    """Some rows, in each form that a member may want."""

    columns: np.ndarray
    design: sparse.csr_array | None
    arms: np.ndarray  # their places among the candidates, or -1

    def where(self, kept: np.ndarray) -> "Inputs":
        return Inputs(
            self.columns[kept], None if self.design is None else self.design[kept], self.arms[kept]
        )


class LinearModel(NamedTuple):
    # (feature and then 1, arm). The last column serves an arm that has no slopes of its own.
    slopes: np.ndarray

    def predict(self, features: sparse.csr_array, arms: np.ndarray) -> np.ndarray:
        column = np.where(arms < self.slopes.shape[1], arms, -1)
        rows = np.repeat(np.arange(len(arms)), np.diff(features.indptr))
        terms = features.data * self.slopes[features.indices, column[rows]]
        return np.asarray(np.bincount(rows, terms, len(arms)) + self.slopes[-1, column])


@dataclass(frozen=True)
class Blend:
    booster: lightgbm.Booster
    target: Target
    tree_weight: float = 1.0
    linear: LinearModel | None = None  # with its weight in its slopes

    def predict(self, inputs: Inputs) -> np.ndarray:
        scores = np.zeros(len(inputs.arms))
        if self.tree_weight:
            predictions = np.asarray(self.booster.predict(inputs.columns, num_threads=1))
            scores += self.tree_weight * self.target.undone(predictions)
        if self.linear and inputs.design is not None:
            scores += self.linear.predict(inputs.design, inputs.arms)
        return scores


def blended(
    trees: Blend, inputs: Inputs, rows: Rows, held_out: np.ndarray, arms: int
) -> tuple[Blend, float]:
    """The best blend of the trees and a ridge regression, and the regression's share.

    `arms` is how many may get slopes of their own.
    """
    count = arms if arms <= MOST_OWN_SLOPES else 0
    training, validation = rows.where(~held_out), rows.where(held_out)
    unseen = inputs.where(held_out)
    penalties, trial = _chosen(training, inputs.arms[~held_out], validation, unseen.arms, count)
    by_ridge = trial.predict(validation.features, unseen.arms)
    by_trees = trees.predict(unseen)
    # Trees on a logarithm rank well, and are on another scale than the reward.
    scale = slope_on(by_trees, validation) if trees.target.logarithmic else 1.0
    errors = [
        validation.error(share * by_ridge + (1 - share) * scale * by_trees) for share in SHARES
    ]
    share = float(SHARES[np.argmin(errors)])
    if not share:
        return Blend(trees.booster, trees.target, scale), 0.0
    slopes = share * _slopes(rows, inputs.arms, count, *penalties)
    # No arm's own level goes in, since that would hand a policy the log's answer.
    weight, middle = (1 - share) * scale, rows.weights @ rows.features / rows.weights.sum()
    level = 0.0
    if not trees.target.within_arms:
        level = np.average(rows.targets, weights=rows.weights) - weight * by_trees.mean()
    linear = LinearModel(np.vstack([slopes, level - middle @ slopes]))
    return Blend(trees.booster, trees.target, weight, linear), share


def slope_on(scores: np.ndarray, rows: Rows) -> float:
    """The slope of the reward on the scores, within the arms, and never below 0."""
    slope = slope_of(rows.centred(scores), rows.targets, rows.weights)
    return 1.0 if slope is None else max(slope, 0.0)


def _chosen(
    training: Rows, arms: np.ndarray, validation: Rows, their_arms: np.ndarray, count: int
) -> tuple[tuple[float, float], LinearModel]:
    """The penalty of the slopes that all arms share, and then that of each arm's departure."""
    solve = solver_of(training)
    shared = best_penalty(lambda penalty: validation.error(validation.features @ solve(penalty)))
    common = solve(shared)
    left = training._replace(targets=training.targets - training.features @ common)
    solvers = [solver_of(left.where(arms == k)) for k in range(count)]

    def linear_at(penalty: float) -> LinearModel:
        slopes = np.column_stack([*(common + each(penalty) for each in solvers), common])
        return LinearModel(np.pad(slopes, ((0, 1), (0, 0))))

    own = best_penalty(
        lambda penalty: validation.error(
            linear_at(penalty).predict(validation.features, their_arms)
        )
    )
    return (shared, own), linear_at(own)


def _slopes(rows: Rows, arms: np.ndarray, count: int, shared: float, own: float) -> np.ndarray:
    common = solver_of(rows)(shared)
    left = rows._replace(targets=rows.targets - rows.features @ common)
    each = [
        common + solver_of(left.where(arms == k))(own) for k in range(count if own < np.inf else 0)
    ]
    return np.column_stack([*each, common])
