"""Users' own models: other losses, classifiers, pipelines and searches."""

import numpy as np
import polars as pl
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge, TweedieRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import pipeline

ROLES = {"arm": "arm", "reward": "bought", "features": "x"}


def purchases(rows=1500):
    """With the share of the variance within the arms that x explains."""
    random = np.random.default_rng(0)
    arm, x = np.arange(rows) % 2, random.normal(size=rows)
    chance = 1 / (1 + np.exp(1.5 - x - arm))
    bought = 1.0 * (random.random(rows) < chance)
    rho2 = np.mean([np.corrcoef(chance[k::2], bought[k::2])[0, 1] ** 2 for k in (0, 1)])
    return pl.DataFrame({"arm": arm, "x": x, "bought": bought}), rho2


class Stranger:
    """As CatBoost's classifier: no heir of scikit-learn's, and its predict gives hard labels."""

    def fit(self, features, rewards):
        self.inner = LogisticRegression().fit(features, rewards > 0)

    def predict(self, features):
        return self.inner.predict(features)

    def predict_proba(self, features):
        return self.inner.predict_proba(features)


class Uncomplaining(PoissonRegressor):
    """As CatBoost's Poisson loss, which does not refuse a negative reward."""

    def fit(self, features, rewards):
        return super().fit(features, rewards.clip(0))


@pytest.mark.parametrize(
    "model",
    [
        PoissonRegressor(alpha=0),
        TweedieRegressor(power=1.5, alpha=0.01),
        HistGradientBoostingRegressor(loss="poisson", max_iter=20, max_depth=2),
        LogisticRegression,
        Stranger,
        Uncomplaining(alpha=0),
    ],
)
def test_a_loss_that_needs_whole_rewards_finds_the_signal_and_hides_the_means(model):
    log, rho2 = purchases()
    found = pipeline.check(log, model=model, **ROLES)
    assert found.summary["mean_rho2"] > 0.7 * rho2
    assert found.arms["surrogate_mean"].abs().max() < 0.01


def test_a_model_that_cannot_serve_is_told_why():
    log, _ = purchases()
    with pytest.raises(pipeline.InputError, match="no predict_proba"):
        pipeline.check(log, model=LinearSVC, **ROLES)
    with pytest.raises(pipeline.InputError, match="rewards from -1 to 0"):
        pipeline.check(log.with_columns(pl.col("bought") - 1), model=PoissonRegressor, **ROLES)


def test_a_pipeline_and_a_search_get_the_weights_of_totals():
    """Each total is a row of successes and one of failures, so only the weights hold the signal."""
    x = np.linspace(-1, 1, 200)
    log = pl.DataFrame(
        {"arm": np.arange(200) % 2, "x": x, "bought": (50 + 40 * x).round(), "n": 100}
    )
    piped = make_pipeline(StandardScaler(), Ridge())
    models = [Ridge(), piped, GridSearchCV(Ridge(), {"alpha": [1]}, cv=2)]
    models.append(GridSearchCV(piped, {"ridge__alpha": [1]}, cv=2))
    plain, *others = (
        pipeline.check(log, trials="n", model=m, **ROLES).summary["mean_rho2"] for m in models
    )
    assert plain > 0.2 and others == pytest.approx([plain] * 3, abs=0.005)
    with pytest.raises(pipeline.InputError, match="KNeighborsRegressor takes no sample_weight"):
        pipeline.check(log, trials="n", model=make_pipeline(KNeighborsRegressor()), **ROLES)
