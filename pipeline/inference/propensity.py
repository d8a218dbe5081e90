"""Propensities by cross-fitted logistic regression, and whether they leave any units out."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

FOLDS = 5
SURELY_DUE, NEXT_TO_NONE = 30, 0.02  # rows of an arm, and the share of those that some units got


class Cases(NamedTuple):
    """Occasions that had the arm, and occasions that did not, each kind sampled at its own rate."""

    traits: sparse.csr_array  # scaled so that a slope of about 1 is likely
    has_arm: np.ndarray
    folds: np.ndarray
    log_odds_sampled: float  # of one that had it, over one that did not


def slopes_by_fold(cases: Cases) -> np.ndarray:
    """Of shape (fold, trait and then 1). Each fold's are from the other folds alone."""
    from sklearn.linear_model import LogisticRegression
    from threadpoolctl import threadpool_limits

    slopes = np.zeros((FOLDS, cases.traits.shape[1] + 1))
    for fold, own in enumerate(slopes):
        others = cases.folds != fold
        labels = cases.has_arm[others]
        own[-1] = np.log((labels.sum() + 0.5) / ((~labels).sum() + 0.5))
        if labels.any() and not labels.all():
            with threadpool_limits(1):  # on so small a fit, further threads only spin
                fit = LogisticRegression(max_iter=1000).fit(cases.traits[others], labels)
            own[:] = np.append(fit.coef_, fit.intercept_)
    slopes[:, -1] -= cases.log_odds_sampled
    return slopes


def chances_of(traits: sparse.csr_array, folds: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    logits = (traits @ slopes[:, :-1].T + slopes[:, -1])[np.arange(len(folds)), folds]
    return np.asarray(expit(logits).clip(1e-9, 1 - 1e-9))


def log_loss(cases: Cases) -> float:
    as_sampled = cases._replace(log_odds_sampled=0.0)
    chances = chances_of(cases.traits, cases.folds, slopes_by_fold(as_sampled))
    return -float(np.log(np.where(cases.has_arm, chances, 1 - chances)).sum())


def unreached_share(everyone: np.ndarray, masses: np.ndarray, served: np.ndarray) -> float:
    """Of the mass: the occasions with the lowest chances, as far as next to none of them got the
    arm. A fitted chance is never 0, so this counts who was `served`, by their chances.
    """
    order = np.argsort(everyone)
    due = len(served) * everyone[order].searchsorted(everyone[order], "right") / len(everyone)
    got = np.sort(served).searchsorted(everyone[order], "right")
    is_barred = (due >= SURELY_DUE) & (got <= NEXT_TO_NONE * due)
    return float((masses[order].cumsum() * is_barred).max() / masses.sum())
