"""Fits that share their bins, against LightGBM called in the plain way."""

from contextlib import nullcontext

import lightgbm
import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.settings.training import TrainSettings
from pipeline.surrogate import boosting, fitting, model, split
from pipeline.surrogate.history import HISTORY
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


@pytest.mark.parametrize(("rows", "leaf"), [(100, 5), (699, 6), (700, 7), (10_100, 100)])
def test_a_leaf_or_a_category_takes_a_hundredth_of_the_rows_from_5_to_100(rows, leaf):
    options = boosting._options(rows, ENCODING, 0.1, 0, False)
    assert (options["min_data_in_leaf"], options["min_data_per_group"]) == (leaf, leaf)
    assert options["cat_smooth"] == leaf / 10


def test_a_history_may_only_raise_a_prediction_and_any_seed_fits_31_bits():
    assert "monotone_constraints" not in boosting._options(100, ENCODING, 0.1, 0, False)
    encoding = Encoding(columns=["x", *HISTORY], categories={}, origins={})
    options = boosting._options(100, encoding, 0.1, 2**32 - 1, False)
    assert (options["monotone_constraints"], options["seed"]) == ([0, 1, 1], 2**31 - 1)


def two_steps(rewards, contextual=False, trees=1, rate=1.0, jobs=1):
    """On 40 rows. `rewards` is for x = 0 on the kinds 0 and 1, and then for x = 1."""
    x, kind = np.divmod(np.arange(40) % 4, 2)
    features = np.column_stack([x, kind]).astype(np.float32)
    rows = model.Examples(features, np.tile(rewards, 10) * 1.0, kind, np.ones(40))
    settings = TrainSettings(trees=trees, learning_rate=rate)
    best = boosting.fit_best(rows, rows, ENCODING, settings, 0, jobs, True, contextual)[0]
    return best, best.target.undone(best.booster.predict(features[:4]))


def test_a_leaf_is_shrunk_as_if_it_had_ten_more_rows():
    best, scores = two_steps([-3, -3, 3, 3], contextual=True)
    assert scores == pytest.approx([-2, -2, 2, 2], abs=0.01)
    assert best.correlation == pytest.approx(1)


def test_a_contextual_fit_finds_what_suits_an_arm_though_the_arm_alone_gains_nothing():
    due = [-2, 1, 2, -1]
    assert two_steps(due, contextual=True, trees=20)[1] == pytest.approx(due, abs=0.01)
    assert two_steps(due, trees=20)[1] == pytest.approx([-0.5, -0.5, 0.5, 0.5], abs=0.01)


def test_the_arms_are_nudged_apart_by_a_thousandth_either_way():
    assert two_steps([5] * 4, contextual=True)[1] == pytest.approx([1 / 1500, -1 / 1500] * 2, 1e-4)


@pytest.mark.parametrize("most_trial_rows", [40, 39])
def test_rare_features_are_dropped_only_if_all_rows_were_binned(most_trial_rows, monkeypatch):
    monkeypatch.setattr(boosting, "MOST_TRIAL_ROWS", most_trial_rows)
    options = two_steps([0, 0, 1, 1])[0].booster.params
    assert options["feature_pre_filter"] == (most_trial_rows == 40)


@pytest.mark.parametrize(("cells", "threads"), [(81, 1), (80, 2), (40, 3), (1, 4)])
def test_the_last_fit_gets_threads_by_its_cells_and_a_trial_one(cells, threads, monkeypatch):
    monkeypatch.setattr(boosting, "MOST_TRIAL_ROWS", 20)
    monkeypatch.setattr(boosting, "CELLS_PER_THREAD", cells)
    asked, boost = [], boosting._boost

    def on_one_thread(run, options, *rest):
        asked.append(options["num_threads"])
        return boost(run, options | {"num_threads": 1}, *rest)

    monkeypatch.setattr(boosting, "_boost", on_one_thread)
    two_steps([0, 0, 1, 1], jobs=4)
    assert asked == [1, 1, threads]


def test_progress_counts_the_trials_from_0(monkeypatch):
    shown = []
    monkeypatch.setattr(boosting, "progress", lambda _: nullcontext(lambda *n: shown.append(n)))
    two_steps([0, 0, 1, 1])
    assert shown == [(0, 2), (1, 2), (2, 2)]


def test_boosting_stops_forty_trees_after_the_best_one():
    features, counts = np.arange(40.0)[:, None], []
    rows = lightgbm.Dataset(features, features[:, 0])
    run = boosting._Run(None, 4, rows, rows.create_valid(features, -features[:, 0]))
    options = {"verbosity": -1, "num_threads": 1, "min_data_in_leaf": 5}
    booster, predictions = boosting._boost(run, options, 100, counts.append)
    assert (booster.best_iteration, counts) == (1, [*range(1, 42)])
    assert predictions == pytest.approx(booster.predict(features))


def test_a_doubled_learning_rate_is_at_most_1(monkeypatch):
    monkeypatch.setattr(boosting, "AMPLE_ROWS", 40)
    assert two_steps([0, 0, 1, 1], rate=0.8)[0].booster.params["learning_rate"] == 1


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
