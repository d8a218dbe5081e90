"""Fits that share their bins, against LightGBM called in the plain way."""

import lightgbm
import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.settings.training import TrainSettings
from pipeline.surrogate import boosting, fitting, model, split
from pipeline.surrogate.matrix import Encoding

ENCODING = Encoding(columns=["x", "kind"], categories={"kind": [*"abcdef"]}, origins={"x": 0})
SETTINGS = TrainSettings(trees=70, learning_rate=0.3)  # which stop early


def examples(seed, count, weighted):
    """A long tail, so that the logarithm is tried too. Any sample has every value of x."""
    random = np.random.default_rng(seed)
    x, kind = random.integers(9, size=count) / 3, random.integers(6, size=count)
    rewards = np.exp(x + kind % 2 + random.normal(size=count))
    sizes = random.integers(1, 9, count) if weighted else np.ones(count)
    return model.Examples(np.column_stack([x, kind]).astype(np.float32), rewards, kind % 3, sizes)


def plainly(fit, train, validation):
    options = boosting._options(len(train.rewards), ENCODING, SETTINGS.learning_rate, 0, False)
    rows = lightgbm.Dataset(
        train.features, fit.target.of(train), weight=train.weights, categorical_feature=[1]
    )
    held_out = rows.create_valid(validation.features, fit.target.of(validation), validation.weights)
    stopping = lightgbm.early_stopping(boosting.PATIENCE, verbose=False)
    options |= {"num_leaves": fit.leaves, "num_threads": 1}
    return lightgbm.train(options, rows, SETTINGS.trees, [held_out], callbacks=[stopping])


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("most_trial_rows", [2000, 700])
def test_the_winner_is_fitted_on_all_rows(most_trial_rows, weighted, jobs, monkeypatch):
    monkeypatch.setattr(boosting, "MOST_TRIAL_ROWS", most_trial_rows)
    train, validation = examples(0, 2000, weighted), examples(1, 500, weighted)
    best, trials = boosting.fit_best(train, validation, ENCODING, SETTINGS, 0, jobs, False, False)
    choices = [(each.target.logarithmic, each.leaves) for each in trials]
    assert choices == [(False, 4), (False, 31), (True, 4), (True, 31)]
    winner = max(trials, key=lambda each: each.correlation)
    assert (best.target, best.leaves) == (winner.target, winner.leaves)
    for fit in trials if most_trial_rows == 2000 else [best]:
        due = plainly(fit, train, validation).predict(validation.features)
        assert fit.booster.predict(validation.features).tolist() == due.tolist()
        scores = fit.target.undone(due)
        assert fit.correlation == pytest.approx(model.correlation_within_arms(scores, validation))
    for trial in trials:
        root = trial.booster.dump_model()["tree_info"][0]["tree_structure"]
        assert root["internal_count"] == (2000 if most_trial_rows == 2000 else 667)


def test_a_large_log_whose_arms_take_turns_is_learnt_on_both(monkeypatch):
    """Every second row is one arm's, and the two arms' features do not overlap."""
    for module in (boosting, fitting):
        monkeypatch.setattr(module, "MOST_TRIAL_ROWS", 1200)
    monkeypatch.setattr(model, "CELLS_AT_ONCE", 1000)
    monkeypatch.setattr(split, "FOLDS", {})
    unit, arm = np.divmod(np.arange(4800), 2)
    x = arm + np.random.default_rng(0).random(4800)
    log = pl.DataFrame({"unit": unit, "arm": arm, "x": x, "y": np.sign(np.sin(12 * x))})
    found = pipeline.check(log, arm="arm", unit="unit", reward="y", features="x", trees=60)
    assert found.arms["rho2"].min() > 0.8


@pytest.mark.parametrize(("ample", "rate"), [(2001, 0.3), (2000, 0.6)])
def test_a_fit_on_ample_rows_takes_twice_the_learning_rate(ample, rate, monkeypatch):
    monkeypatch.setattr(boosting, "MOST_TRIAL_ROWS", 500)
    monkeypatch.setattr(boosting, "AMPLE_ROWS", ample)
    train, validation = examples(0, 2000, False), examples(1, 500, False)
    best, trials = boosting.fit_best(train, validation, ENCODING, SETTINGS, 0, 1, False, False)
    assert [fit.booster.params["learning_rate"] for fit in (trials[0], best)] == [0.3, rate]
