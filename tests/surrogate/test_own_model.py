"""Users' own models: other losses, classifiers, pipelines and searches."""

import numpy as np
import polars as pl
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge, TweedieRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from threadpoolctl import threadpool_limits

import pipeline
from pipeline.core import own_objects
from pipeline.surrogate.members import Inputs
from pipeline.surrogate.own_model import Own, fit_own
from pipeline.surrogate.ridge import Rows
from tests.surrogate.small import cross_fitted, log_of

ROLES = {"arm": "arm", "reward": "bought", "features": "x"}


class Echo:
    """It keeps what it was fitted on, and predicts its first feature."""

    def fit(self, features, rewards, sample_weight=None):
        self.seen = features, rewards, sample_weight

    def predict(self, features):
        return sparse.csr_array(features).toarray()[:, :1]


def fitted(model, rewards=(1, 3, 10, 20), x=(0, 1, 2, 3), within_arms=False, **more):
    """On two rows of each of two arms."""
    features = np.pad(np.array(x, float)[:, None], ((0, 0), (0, more.get("width", 1) - 1)))
    weights = np.array(more.get("weights", [1] * 4), float)
    rows = Rows(sparse.csr_array(features), np.array(rewards, float), weights, np.arange(4) // 2)
    with own_objects.for_one_call():
        return fit_own(own_objects.named(model), rows, within_arms, more.get("seed", 0))


def inputs_of(x, arms):
    return Inputs(None, sparse.csr_array(np.array(x, float)[:, None]), np.array(arms))


@pytest.mark.parametrize(
    ("within_arms", "lowest", "is_centred"),
    [(True, 0, True), (True, 0.5, False), (False, 0, False)],
)
def test_a_model_gets_centred_rewards_if_it_can_predict_one_that_is_not_positive(
    within_arms, lowest, is_centred
):
    own = fitted(Echo, x=[lowest, 1, 2, 3], within_arms=within_arms)
    _, rewards, weights = own.estimator.seen
    assert (own.is_centred, weights) == (is_centred, None)
    assert rewards.tolist() == ([-1, 1, -5, 5] if is_centred else [1, 3, 10, 20])


def test_centring_takes_each_arms_weighted_mean_prediction_off():
    """Arm 1 has no row, and gets the mean of all. Later arms count as no candidates."""
    own = Own(Echo(), False)
    centred = own.centred_on(inputs_of([0, 4, 8, 20], [0, 0, 2, -1]), np.array([1, 3, 1, 3]))
    assert centred.is_centred and own.predict(inputs_of([7], [0])).tolist() == [7]
    assert centred.predict(inputs_of([0] * 5, [0, 1, 2, 9, -1])).tolist() == [-3, -10, -8, -20, -20]


@pytest.mark.parametrize(("width", "kind"), [(2000, np.ndarray), (2001, sparse.csr_matrix)])
def test_a_matrix_is_dense_up_to_2000_columns(width, kind):
    assert type(fitted(Echo, width=width).estimator.seen[0]) is kind


def test_an_object_or_a_factory_is_copied_and_seeded_unless_it_has_a_seed():
    given = make_pipeline(Ridge())
    assert fitted(given, seed=2**33 - 1).estimator[0].random_state == 2**32 - 1
    assert given[0].random_state is None
    assert fitted(lambda: Ridge(random_state=5), seed=9).estimator.random_state == 5


def test_a_callable_model_is_no_factory():
    class Network(Echo):
        def __call__(self, features): ...

    assert isinstance(fitted(Network()).estimator, Network)


def test_weights_reach_the_last_step_of_a_wrapped_pipeline_even_with_routing_on():
    wrapped = TransformedTargetRegressor(make_pipeline(StandardScaler(), Ridge(alpha=1e9)))
    with config_context(enable_metadata_routing=True):
        own = fitted(wrapped, weights=[1, 1, 0, 0])
    assert own.predict(inputs_of([0], [0])) == pytest.approx([2])


def test_a_last_step_that_takes_no_weights_is_named():
    piped = make_pipeline(StandardScaler(), StandardScaler(), KNeighborsRegressor(1))
    with pytest.raises(pipeline.InputError, match="KNeighborsRegressor takes no sample_weight"):
        fitted(piped, weights=[1, 2, 1, 2])


@pytest.mark.parametrize(
    ("probabilities", "classes", "score"),
    [([0.3, 0.7], None, 0.7), (0.7, None, 0.7), ([0.3, 0.7], [1, 0], 0.3), ([1.0], [0], 0)],
)
def test_a_classifiers_score_is_its_chance_of_a_1(probabilities, classes, score):
    model = Echo()
    model.predict_proba = lambda features: [probabilities] * len(features)
    if classes:
        model.classes_ = classes
    own = fitted(lambda: model, rewards=[0, 1, 1, 1], within_arms=True)
    assert own.predict(inputs_of([5], [0])).tolist() == [score]
    assert not own.is_centred and model.seen[1].dtype == np.int64


def echo(**attributes):
    return type("Mine", (Echo,), attributes)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda depth: None, "Cannot make the model .* It must take no arguments"),
        (StandardScaler, "must be a regressor, with fit"),
        (
            echo(classes_=[1]),
            "is a classifier, and the rewards are not all 0 or 1. It must be a regressor",
        ),
        (echo(predict=lambda self, features: [1]), "one finite number for each row"),
        (echo(predict=lambda self, features: [1, 1, 1, np.nan]), "one finite number for each row"),
        (
            echo(fit=lambda *given: 1 / 0),
            "ZeroDivision.* from 1 to 20, and a dense matrix of 1 col",
        ),
    ],
)
def test_a_model_that_fails_is_told_how(model, cause):
    with pytest.raises(pipeline.InputError, match=cause):
        fitted(model)


def test_a_regressor_may_have_empty_classes():
    assert fitted(echo(classes_=[]), within_arms=True).is_centred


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
    with own_objects.for_one_call(), threadpool_limits(1):
        prepared = log_of(log["arm"], "01", reward=log["bought"], x=log["x"])
        rows = cross_fitted(prepared, model=own_objects.named(model))
    arms = rows.group_by("arm").agg(pl.mean("surrogate"), rho2=pl.corr("reward", "surrogate") ** 2)
    assert arms["rho2"].mean() > 0.7 * rho2
    assert arms["surrogate"].abs().max() < 0.01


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
