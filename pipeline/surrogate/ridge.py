"""Ridge regression on sparse features, with a level of its own for each group of rows."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from pipeline.inference.group_means import demeaned

PENALTIES = [step * 10.0**power for power in range(5, -2, -1) for step in (3, 1)]
MOST_SOLVED = 600  # features, up to which all penalties come from one decomposition
PATIENCE = 2  # penalties that are tried past the best one


class Rows(NamedTuple):
    features: sparse.csr_array
    targets: np.ndarray
    weights: np.ndarray
    groups: np.ndarray

    def where(self, kept: np.ndarray) -> "Rows":
        return Rows(*(field[kept] for field in self))

    def centred(self, values: np.ndarray) -> np.ndarray:
        return demeaned(values, self.groups, self.weights)

    def gradient(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.features.T @ (self.weights * self.centred(values)))

    def error(self, predictions: np.ndarray) -> float:
        return float(self.weights @ self.centred(self.targets - predictions) ** 2)


def by_gradients(rows: Rows, penalty: float, start: np.ndarray) -> np.ndarray:
    """The slopes, by conjugate gradients, since centring would fill the sparse matrix."""
    shape = (len(start), len(start))
    system = LinearOperator(
        shape, lambda slopes: rows.gradient(rows.features @ slopes) + penalty * slopes, dtype=float
    )
    return np.asarray(cg(system, rows.gradient(rows.targets), start, rtol=1e-2, maxiter=200)[0])


def solver_of(rows: Rows) -> Callable[[float], np.ndarray]:
    """A function from a penalty to the slopes."""
    width = rows.features.shape[1]
    if not len(rows.targets):
        return lambda penalty: np.zeros(width)
    if width > MOST_SOLVED:
        nothing = np.zeros(width)
        return lambda penalty: by_gradients(rows, penalty, nothing) if penalty < np.inf else nothing
    weighted = sparse.diags_array(rows.weights) @ rows.features
    places = np.arange(len(rows.groups))
    sums = (sparse.csr_array((np.ones(len(places)), (rows.groups, places))) @ weighted).toarray()
    masses = np.bincount(rows.groups, rows.weights).clip(1e-300)
    products = (rows.features.T @ weighted).toarray() - sums.T @ (sums / masses[:, None])
    values, vectors = np.linalg.eigh(products)
    turned = vectors.T @ rows.gradient(rows.targets)
    return lambda penalty: np.asarray(vectors @ (turned / (values.clip(0) + penalty)))


def best_penalty(error_at: Callable[[float], float]) -> float:
    """The penalty of least error, sought from the strongest down. Infinite if no slope helps."""
    return min(_tried(error_at), key=lambda trial: trial[1])[0]


def _tried(error_at: Callable[[float], float]) -> Iterator[tuple[float, float]]:
    least, worse = np.inf, 0
    for penalty in [np.inf, *PENALTIES]:
        yield penalty, (error := error_at(penalty))
        worse = worse + 1 if error > least else 0
        least = min(least, error)
        if worse >= PATIENCE:
            return
