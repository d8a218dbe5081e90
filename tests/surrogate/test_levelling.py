"""The arms' levels, the reward's scale, and which features matter."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.core.facts import Column
from pipeline.log.prepared import FEATURE
from pipeline.surrogate.design import Design
from pipeline.surrogate.history import HISTORY, MEAN
from pipeline.surrogate.levelling import importance, level_fold, make_servable, with_levels
from pipeline.surrogate.matrix import arranged
from pipeline.surrogate.members import Blend
from tests.surrogate.small import (
    AS_IT_IS,
    LOGARITHM,
    FirstColumn,
    X,
    Z,
    column,
    log_of,
    model_of,
    split_of,
    table,
)


def served(log, model=None, **options):
    model, split = model or model_of(lambda x, arm: x), split_of(**options)
    make_servable(model, arranged(log, split), split)
    return model


def folds_of(units, **options):
    return np.array(column(table(unit=units).select(level_fold(split_of(**options))), "unit"))


def test_a_level_is_the_arms_mean_reward_less_its_scores():
    log = log_of("aabbbc", x=[1, 2, 3, 4, 5, 6], reward=[2, 7, 13, 24, None, -50])
    serving = served(log).serving
    assert (serving.levels, serving.scale, serving.reward_range) == ([3, 15], 1, (-50, 24))
    assert serving.unit == "user_id"


def test_levels_go_by_counts_and_weights_and_an_arm_without_rewards_gets_the_mean():
    log = log_of("aab", x=[1, 2, 3], reward=[1, 10, None], count=[1, 2, 1], weight=[2, 3, 1])
    assert served(log).serving.levels == [6, 4]


@pytest.mark.parametrize(("folds", "count"), [(0, 2), (3, 3)])
def test_a_folds_levels_are_from_the_other_folds(folds, count):
    fold, arm = folds_of(range(30), folds=folds), np.arange(30) % 2
    members = [lambda x, arm, k=k: 0 * x + 100 * k for k in range(count)]
    left = np.arange(30) - (100 * fold if folds else 50)
    serving = served(log_of("ab" * 15, x=range(30)), model_of(*members), folds=folds).serving
    due = [[left[(fold != each) & (arm == k)].mean() for k in (0, 1)] for each in range(count)]
    assert set(fold) == set(range(count))
    assert np.array(serving.levels_without) == pytest.approx(np.array(due))
    assert serving.levels == pytest.approx([left[::2].mean(), left[1::2].mean()])


def test_a_fold_that_has_every_row_gets_levels_of_0():
    serving = served(log_of("aabb", unit="uuuu", x=[0, 1] * 2, reward=[5, 6, 7, 8])).serving
    assert sorted(serving.levels_without) == [[0, 0], [5, 7]]


@pytest.mark.parametrize(
    ("target", "design", "scale"),
    [(LOGARITHM, None, 3), (AS_IT_IS, None, 1), (LOGARITHM, Design(), 1)],
)
def test_only_trees_on_a_logarithm_that_are_not_blended_are_scaled(target, design, scale):
    model = replace(model_of(), design=design, members=[Blend(FirstColumn(), target)])
    serving = served(log_of("aabb", x=np.log([1, 3] * 2), reward=[1, 7, 2, 8]), model).serving
    assert serving.scale == pytest.approx(scale)
    if target.logarithmic:
        assert serving.levels == pytest.approx([4 - scale, 5 - scale], abs=1e-6)


def test_the_names_of_the_unit_and_of_dates_are_kept():
    read = [("x", "feature", "dates"), ("day", "time", "dates"), ("z", "feature", "numbers")]
    read.append(("customer", "unit", "text"))
    columns = [Column(name=name, role=role, read_as=kind) for name, role, kind in read]
    log = log_of("aabb", facts={"columns": columns}, x=range(4), z=range(4))
    serving = served(log, model_of(lambda x, z, arm: x, features=[X, Z])).serving
    assert (serving.unit, serving.dates) == ("customer", ["x"])


@pytest.mark.parametrize("has_table", [False, True])
def test_a_whole_history_joins_the_table_of_units_and_newcomers_set_no_level(has_table):
    """The candidates come last by name. u is 1 and 3 above the means of a and b."""
    log = log_of("abyz" * 2 + "y", "yz", unit="uuuuvvvvn", reward=[2, 6, 5, 9, 0, 0, 1, 1, 99])
    model = model_of(lambda mean, rank, arm: mean, features=HISTORY)
    if has_table:
        log = replace(log, unit_features=table(unit="wu", x=[7, 8]))
        model.encoding.origins[X] = 0
    units = served(log, model, history=True).unit_features.collect()
    assert units["unit", MEAN].rows()[:3] == [("n", None), ("u", 2), ("v", -2)]
    assert model.serving.levels == [3, 5]
    assert not has_table or units["unit", X].rows()[1:] == [("u", 8), ("v", None), ("w", 7)]


def test_a_rows_prediction_has_its_arms_level_from_the_other_folds():
    model = model_of(scale=2, levels_without=[[10, 20], [30, 40], [50, 60]])
    rows = table(unit=range(20), arm="ab" * 10, surrogate=range(20))
    found = column(rows.select(with_levels(model, split_of(folds=3))), "prediction")
    number = np.arange(20)
    assert found == (2 * number + 10 + 10 * (number % 2) + 20 * folds_of(number, folds=3)).tolist()


def shares(slopes, names=None, **serving):
    """All features are equal, so a share goes by its slope's square. A second member is unused."""
    names = [FEATURE + name for name in names or "cdefghijklmn"[: len(slopes)]]
    members = (lambda *columns: np.dot([*slopes, 50], columns), lambda first, *rest: first)
    log = log_of("ab" * 5, **dict.fromkeys(names, range(10)))
    return importance(model_of(*members, features=names, **serving), arranged(log, split_of()))


def test_importance_is_the_share_of_how_far_shuffling_moves_the_scores():
    found = shares([1, -2, 0])
    assert found == pytest.approx({"d": 0.8, "c": 0.2}) and [*found] == ["d", "c"]
    assert shares([0]) == {}


def test_ten_features_are_named_at_most_and_none_below_half_a_percent():
    assert [*shares([1, 0.07])] == ["c"] and [*shares([1, 0.072])] == ["c", "d"]
    assert "".join(shares(range(20, 32))) == "nmlkjihgfe"


def test_a_vector_is_shuffled_whole():
    found = shares([1, 1, 1], ["v.0", "v.1", "w"], vectors={"v": 2})
    assert found == pytest.approx({"v": 0.8, "w": 0.2})


@pytest.mark.parametrize(("rows", "seen"), [(1999, 1999), (2000, 1000)])
def test_fewer_than_2000_rows_are_shuffled(rows, seen):
    sizes = set()
    model = model_of(lambda x, arm: sizes.add(len(x)) or x)
    importance(model, arranged(log_of("a" * rows, x=range(rows)), split_of()))
    assert sizes == {seen}
