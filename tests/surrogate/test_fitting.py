"""Which rows each member is fitted on, and what is said of it."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.surrogate import fitting
from pipeline.surrogate.fitting import _chosen, _design, _validation_rows, fit_model
from pipeline.surrogate.matrix import arranged, encoding_of
from tests.surrogate.small import X, column, log_of, settings_of, split_of, table

LINE = "sklearn.linear_model:LinearRegression"


def line(rows, **columns):
    """The reward is 2x on a, and 10 more on b."""
    x = np.arange(rows) // 2 % 20
    rewards = 2 * x + 10 * (np.arange(rows) % 2)
    return log_of(("ab" * rows)[:rows], **{"x": x, "reward": rewards} | columns)


def fitted(log, split, **options):
    return fit_model(arranged(log, split), split, settings_of(trees=3, **options), 1)


def test_a_fifth_of_the_units_is_held_out_with_all_their_rows():
    rows = table(unit=[*range(1000)] * 2, arm="abcde" * 400).collect()
    held_out, by = _validation_rows(rows, split_of())
    assert by == "unit" and held_out[:1000].equals(held_out[1000:])
    assert held_out.mean() == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize(("arms", "held"), [(4, None), (5, 1), (13, 3)])
def test_a_cold_start_holds_out_a_fifth_of_its_arms_if_it_has_five(arms, held):
    rows = table(unit=range(2 * arms), arm=[*range(arms)] * 2).collect()
    held_out, by = _validation_rows(rows, split_of(cold_start=True))
    assert by == ("arm" if held else "unit")
    assert not held or (rows.filter(held_out)["arm"].n_unique(), held_out.sum()) == (held, 2 * held)


def test_a_cap_keeps_whole_units_but_in_a_cold_start_some_rows_of_each():
    rows = table(unit=np.arange(2000) // 40, arm=np.arange(2000) % 40)
    warm, cold = (_chosen(rows, 600, split_of(cold_start=is_cold)) for is_cold in (False, True))
    assert warm["unit"].n_unique() <= 15 and cold["unit"].n_unique() == 50
    assert 500 < len(cold) <= 600


@pytest.mark.parametrize(("most", "is_shuffled"), [(10, False), (9, True)])
def test_more_rows_than_a_trial_takes_are_shuffled(most, is_shuffled, monkeypatch):
    monkeypatch.setattr(fitting, "MOST_TRIAL_ROWS", most)
    units = column(_chosen(table(unit=range(10)), 10, split_of()), "unit")
    assert sorted(units) == [*"0123456789"] and (units != sorted(units)) == is_shuffled


@pytest.mark.parametrize(
    ("columns", "history", "options", "is_linear"),
    [
        ({"x": range(4)}, False, {}, True),
        ({}, True, {}, True),
        ({"x": range(4)}, True, {}, False),
        ({"x": range(4)}, True, {"model": LINE}, True),
        ({"x": range(4)}, False, {"kind": "kuairec"}, False),
    ],
)
def test_trees_stand_alone_on_kuairec_and_with_a_history_beside_features(
    columns, history, options, is_linear
):
    log = arranged(log_of("aacc", unit="uvuv", **columns), split_of(history=history))
    design = _design(log, log.observations, encoding_of(log, False)[0], settings_of(**options))
    assert (design is not None) == is_linear


def test_it_takes_thirty_rows_and_units_on_both_sides():
    note = fitted(line(30), split_of(train=1), model=LINE).facts.notes[0]
    assert note.startswith("The surrogate was trained on 30 rows of held-out units. It is your own")
    with pytest.raises(InputError, match="Only 29 rows of 29 units"):
        fitted(line(29), split_of(train=1), model=LINE)
    is_held = _validation_rows(table(unit=range(30), arm="a" * 30).collect(), split_of())[0]
    for unit in (is_held.arg_min(), is_held.arg_max()):
        with pytest.raises(InputError, match="Only 40 rows of 1 units"):
            fitted(line(40, unit=[unit] * 40), split_of(train=1), model=LINE)


def test_a_line_is_left_to_the_ridge_regression_and_the_note_says_so():
    log, split = line(200), split_of(train=1)
    model, metrics, facts = fitted(log, split)
    held = _validation_rows(log.observations.collect(), split)[0].sum()
    assert (metrics["train_rows"], metrics["validation_rows"]) == (200 - held, held)
    assert (metrics["trees"], metrics["ridge_share"], facts.importance) == (3, 1, {"x": 1})
    assert {*metrics["gain"]} <= {"x", "(the arm)"}
    best = max(metrics["trials"], key=lambda trial: trial["correlation"])
    assert facts.notes == [
        f"The surrogate was trained on {200 - held} rows of held-out units. It is LightGBM, with 3 "
        f"trees of {best['leaves']} leaves on the reward, and a ridge regression with 100% of the "
        f"say, as chosen on {held} rows of further units."
    ]
    assert np.diff(model.serving.levels) == pytest.approx(10, abs=0.1)


def test_kuairec_has_trees_alone_and_keeps_rare_categories():
    log = line(100, kind=[*map(str, range(100))])
    model, metrics, facts = fitted(log, split_of(train=1), kind="kuairec")
    assert metrics["ridge_share"] == 0 and "ridge" not in facts.notes[0]
    assert len(model.encoding.categories["feature:kind"]) == 100


def test_each_fold_is_fitted_on_the_others_and_within_the_arms():
    log, split = line(100), split_of(folds=2)
    is_first = pl.lit(pl.Series(column(log.observations.select(split.fold), "unit")) == 0)
    rows = log.observations.with_columns(reward=pl.when(is_first).then(X).otherwise(-pl.col(X)))
    model, _, facts = fitted(replace(log, observations=rows), split, model=LINE)
    assert [np.sign(member.estimator.coef_[0]) for member in model.members] == [-1, 1]
    assert all(member.is_centred and member.levels is None for member in model.members)
    others = len(rows.filter(~is_first).collect())
    assert "each of 2 folds" in facts.notes[0] and f"trained on {others} rows" in facts.notes[0]


def test_a_model_that_needs_whole_rewards_loses_the_arms_means_on_its_own_fold():
    log, split = line(100), split_of(folds=2)
    model = fitted(log, split, model="sklearn.linear_model:PoissonRegressor").model
    rows = model.encoding.apply(arranged(log, split), log.observations).with_columns(
        fold=split.fold
    )
    rows = rows.collect()
    scored = rows.with_columns(score=model.scores(rows, rows["fold"].to_numpy()))
    means = scored.group_by("arm", "fold").agg(pl.mean("score"))["score"]
    assert means.to_list() == pytest.approx([0] * 4, abs=1e-9) and scored["score"].std() > 1


def test_totals_weigh_by_their_counts():
    log = log_of("a" * 60, "a", x=[0, 0, 1] * 20, reward=[0, 4, 0] * 20, count=[1, 3, 2] * 20)
    split = split_of(train=1)
    model = fitted(log, split, model=LINE).model
    inputs, rows = fitting._linear_inputs(arranged(log, split), log.observations.collect(), model)
    assert rows.weights[:3].tolist() == [0.5, 1.5, 1]
    assert model.members[0].predict(inputs)[:3] == pytest.approx([3, 3, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("limits", "options", "folds", "cap"),
    [
        ({}, {"max_train_rows": 400}, 0, None),
        ({}, {"max_train_rows": 399}, 0, "399 of 400"),
        ({"MOST_CELLS": 300}, {}, 0, "150 of 400"),
        ({"AMPLE_FOLD_ROWS": 50}, {}, 0, None),
        ({"AMPLE_FOLD_ROWS": 50}, {}, 2, "100 of"),
        ({"AMPLE_FOLD_ROWS": 120}, {}, 2, "120 of"),
    ],
)
def test_a_cap_on_the_training_rows_is_noted(limits, options, folds, cap, monkeypatch):
    for name, limit in limits.items():
        monkeypatch.setattr(fitting, name, limit)
    split = split_of(folds=folds)
    notes = fitted(line(400), split, model=LINE, **options).facts.notes[1:]
    assert f"capped at about {cap}" in notes[0] if cap else not notes


@pytest.mark.parametrize("columns", [{}, {"x": np.arange(120) // 3}])
def test_newcomers_get_a_model_without_the_history_or_else_the_arms_means(columns):
    log = log_of("acd" * 40, "a", unit=np.arange(120) // 3, **columns)
    model, _, facts = fitted(log, split_of(cold_start=True, history=True), model=LINE)
    assert "80 rows of arms that are not candidates" in facts.notes[0]
    if columns:
        assert model.newcomers.encoding.columns == [X] and len(model.newcomers.members) == 1
    else:
        assert (model.newcomers.members, model.newcomers.serving.levels) == ([], [58.5])
