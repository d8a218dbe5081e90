"""A user's own model, with scikit-learn's interface, as one fold's member."""

import inspect
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pipeline.core import own_objects
from pipeline.core.errors import InputError
from pipeline.surrogate.members import Inputs
from pipeline.surrogate.ridge import Rows

MOST_DENSE_COLUMNS = 2_000
MOST_TRIED = 1_000  # rows, to see what a fitted model predicts
WEIGHTS = "sample_weight"


@dataclass(frozen=True)
class Own:
    estimator: Any
    is_centred: bool  # it predicts how far a reward lies from its arm's mean
    levels: np.ndarray | None = None  # to subtract, by arm. The last serves any other arm.

    def predict(self, inputs: Inputs) -> np.ndarray:
        assert inputs.design is not None
        scores = _predictions(self.estimator, _as_matrix(inputs.design))
        if self.levels is None:
            return scores
        return np.asarray(scores - self.levels[np.minimum(inputs.arms, len(self.levels) - 1)])

    def centred_on(self, inputs: Inputs, weights: np.ndarray) -> "Own":
        """This member less each arm's mean prediction, which would hand a policy the answer."""
        scores, arms = self.predict(inputs), inputs.arms
        groups = [*(arms == k for k in range(arms.max() + 1)), arms < 0]
        usual = np.average(scores, weights=weights)
        levels = [np.average(scores[g], weights=weights[g]) if g.any() else usual for g in groups]
        return replace(self, is_centred=True, levels=np.array(levels))


def fit_own(name: str, rows: Rows, within_arms: bool, seed: int) -> Own:
    """Fit a user's model, on rewards less their arm's mean if it can take them.

    A Poisson or logistic loss needs them whole.
    """
    estimator = _new_estimator(name, seed)
    weights = {_weights_keyword(estimator, name): rows.weights} if np.ptp(rows.weights) else {}
    features, rewards = _as_matrix(rows.features), rows.targets
    if _is_classifier(estimator):
        if not np.isin(rewards, (0, 1)).all():
            raise InputError(
                f"The model {name} is a classifier, and the rewards are not all 0 or 1. It must be "
                "a regressor."
            )
        rewards = rewards.astype(np.int64)
    elif within_arms:
        with suppress(Exception):  # any other fault comes again below
            _fitted(estimator, features, rows.centred(rewards), weights)
            # CatBoost's Poisson loss takes negative rewards, and then can predict none.
            if _predictions(estimator, features[:MOST_TRIED]).min() <= 0:
                return Own(estimator, True)
        estimator = _new_estimator(name, seed)
    try:
        return Own(_fitted(estimator, features, rewards, weights), False)
    except InputError:
        raise
    except Exception as error:
        form = "sparse" if sparse.issparse(features) else "dense"
        raise InputError(
            f"The model {name} failed to fit: {type(error).__name__}: {error}. It got rewards from "
            f"{rewards.min():g} to {rewards.max():g}, and a {form} matrix of "
            f"{features.shape[1]:,} columns."
        ) from error


def _fitted(estimator: Any, features: Any, rewards: np.ndarray, weights: dict[str, Any]) -> Any:
    from sklearn import config_context

    # With routing on, every step would have to ask for the weights.
    with config_context(**({"enable_metadata_routing": False} if weights else {})):
        estimator.fit(features, rewards, **weights)
    _predictions(estimator, features[:MOST_TRIED])
    return estimator


def _predictions(estimator: Any, features: Any) -> np.ndarray:
    if hasattr(estimator, "predict_proba"):
        probabilities = np.asarray(estimator.predict_proba(features), float)
        classes = np.asarray(getattr(estimator, "classes_", (0, 1)), float)
        scores = probabilities @ classes if probabilities.ndim > 1 else probabilities
    elif _is_classifier(estimator):
        raise InputError(
            "Your model is a classifier with no predict_proba, and hard labels say little. Wrap it "
            "in CalibratedClassifierCV, or use a regressor."
        )
    else:
        scores = np.asarray(estimator.predict(features), float).ravel()
    if len(scores) != features.shape[0] or not np.isfinite(scores).all():
        raise InputError("Your model's predict must give one finite number for each row.")
    return scores


def _is_classifier(estimator: Any) -> bool:
    """Whether a model is a classifier.

    CatBoost's are no heirs of scikit-learn's, and its regressors have empty classes.
    """
    from sklearn.base import BaseEstimator, is_classifier

    classes = getattr(estimator, "classes_", None)
    return (
        hasattr(estimator, "predict_proba")
        or (isinstance(estimator, BaseEstimator) and is_classifier(estimator))
        or (classes is not None and len(classes) > 0)
    )


def _new_estimator(name: str, seed: int) -> Any:
    """An unfitted copy of the model, or what its class or factory makes."""
    from sklearn.base import BaseEstimator, clone

    given = own_objects.loaded(name, "model")
    is_maker = isinstance(given, type) or (callable(given) and not hasattr(given, "fit"))
    try:
        estimator = given() if is_maker else clone(given, safe=False)
    except Exception as error:
        raise InputError(
            f"Cannot make the model {name}: {type(error).__name__}: {error}. It must take no "
            "arguments."
        ) from error
    if not (hasattr(estimator, "fit") and hasattr(estimator, "predict")):
        raise InputError(
            f"The model {name} must be a regressor, with fit(X, y) and a predict(X) that gives "
            "numbers, or a classifier with predict_proba(X)."
        )
    if isinstance(estimator, BaseEstimator):  # so that a run can be repeated
        unseeded = [
            key
            for key, value in estimator.get_params().items()
            if key.endswith("random_state") and value is None
        ]
        estimator.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    return estimator


def _weights_keyword(estimator: Any, name: str) -> str:
    """The keyword under which a model's `fit` takes the weights.

    A Pipeline takes them under its last step's name, and a search passes them on as they are.
    """
    parameters = inspect.signature(estimator.fit).parameters
    if WEIGHTS in parameters:
        return WEIGHTS
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        if steps := getattr(estimator, "steps", None):
            return f"{steps[-1][0]}__{_weights_keyword(steps[-1][1], name)}"
        for attribute in ("estimator", "regressor"):
            if (inner := getattr(estimator, attribute, None)) is not None:
                return _weights_keyword(inner, name)
    raise InputError(
        f"The rows are totals, and in {name} the fit of {type(estimator).__name__} takes no "
        f"{WEIGHTS}. Use a model whose fit does."
    )


def _as_matrix(features: sparse.csr_array) -> Any:
    if features.shape[1] <= MOST_DENSE_COLUMNS:
        return features.toarray()
    parts = features.data, features.indices.astype(np.int32), features.indptr.astype(np.int32)
    return sparse.csr_matrix(parts, features.shape)
