"""From members' scores to predictions, and where a unit's features are found."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline import InputError, Surrogate
from pipeline.io.tables.reading import Reading
from pipeline.log.prepared import FEATURE
from pipeline.surrogate import unit_model
from pipeline.surrogate.history import MEAN
from pipeline.surrogate.matrix import ARM_ITSELF
from pipeline.surrogate.unit_model import Serving
from tests.surrogate.small import X, Z, model_of, table


def encoded(model, **columns):
    return model.encoding.encoded(table(**columns)).collect()


def predicted(model, units):
    return Surrogate(model, Reading()).predict(units).rows()


def test_a_prediction_is_a_level_plus_a_scaled_score_within_the_rewards_range():
    scores = np.array([-9, 1, 9])
    assert Serving(levels=[0, 5]).in_rewards_units(scores, 1).tolist() == [-4, 6, 14]
    serving = Serving(levels=[0, 5], scale=2, reward_range=(0, 10))
    assert serving.in_rewards_units(scores, 1).tolist() == [0, 7, 10]


def test_an_arm_that_is_no_candidate_has_no_place():
    model = model_of()
    rows = encoded(model, x=[1, 2, 3], **{ARM_ITSELF: "bca"})
    assert model.inputs(rows).arms.tolist() == [1, -1, 0]
    model.encoding.columns.remove(ARM_ITSELF)
    assert model.inputs(rows.drop(ARM_ITSELF)).arms.tolist() == [-1] * 3


@pytest.mark.parametrize("cells", [1, 4, 100])
def test_a_row_is_scored_by_its_folds_member_or_by_their_mean(cells, monkeypatch):
    monkeypatch.setattr(unit_model, "BATCH_CELLS", cells)
    model = model_of(lambda x, arm: x, lambda x, arm: 3 * x)
    rows = encoded(model, x=[1, 2, 3], **{ARM_ITSELF: "aaa"})
    assert model.scores(rows).tolist() == [2, 4, 6]
    assert model.scores(rows, np.array([1, 0, 1])).tolist() == [3, 2, 9]


def test_a_newcomers_score_gives_its_own_models_prediction_on_the_others_scale():
    model = model_of(lambda mean, arm: mean, features=[MEAN], levels=[1, 2], scale=2)
    members = (lambda mean, arm: arm + 1, lambda mean, arm: arm + 3)
    model.newcomers = model_of(*members, features=[MEAN], levels=[10, 20], scale=3)
    rows = encoded(model, **{MEAN: [7, None, None], ARM_ITSELF: "aab"})
    places = np.array([0, 0, 1])
    assert model.scores_on(rows, places).tolist() == [7, (10 + 6 - 1) / 2, (20 + 9 - 2) / 2]
    by_fold = model.scores_on(rows, places, np.array([0, 0, 1]))
    assert by_fold.tolist() == [7, (10 + 3 - 1) / 2, (20 + 12 - 2) / 2]


@pytest.mark.parametrize("most_stacked", [0, 100])
def test_each_unit_is_predicted_on_each_arm(most_stacked, monkeypatch):
    monkeypatch.setattr(unit_model, "MOST_STACKED", most_stacked)
    model = model_of(lambda x, arm: x * (1 + arm), levels=[100, 200])
    assert predicted(model, [{"x": 1}, {"x": 2}, {"x": 3}]) == [(101, 202), (102, 204), (103, 206)]
    assert predicted(model, {"x": 1}) == [(101, 202)]
    assert predicted(model, []) == []


def test_a_vector_is_one_column():
    features = [FEATURE + "v.0", FEATURE + "v.1"]
    model = model_of(lambda v0, v1, arm: v0 - v1, features=features, vectors={"v": 2})
    assert model.wanted.names == ["v", "user"]
    assert predicted(model, {"v": [5, 2]}) == [(3, 3)]


def with_side_table(feature=Z):
    model = model_of(lambda x, z, arm: x + np.nan_to_num(z), features=[X, feature])
    return replace(model, unit_features=table(unit="uv", **{feature: [10, 20]}))


def test_a_feature_that_a_unit_lacks_is_looked_up_by_its_id():
    model = with_side_table()
    assert (model.wanted.required, model.wanted.names) == (["x"], ["x", "z", "user"])
    assert predicted(model, [{"x": 1, "user": "v"}, {"x": 2, "user": "w"}]) == [(21, 21), (2, 2)]
    assert predicted(model, {"x": 1, "user": "v", "z": 5}) == [(6, 6)]
    assert predicted(model.without_units(), {"x": 1, "z": 5}) == [(6, 6)]
    assert predicted(model, table(user=["u"]).collect().with_columns(x=1).clear()) == []


@pytest.mark.parametrize(
    ("model", "unit", "cause"),
    [
        (with_side_table(), {}, "'z', and 'user' to look it up by"),
        (with_side_table(), {"user": "w"}, "'z', and none of its ids"),
        (with_side_table().without_units(), {"user": "u"}, "'z', and the model was saved without"),
        (with_side_table(MEAN).without_units(), {"user": "u"}, "looks each unit's history up"),
    ],
)
def test_a_feature_that_cannot_be_looked_up_is_named(model, unit, cause):
    with pytest.raises(InputError, match=cause):
        predicted(model, {"x": 1} | unit)


def test_a_stranger_merely_has_no_history():
    assert predicted(with_side_table(MEAN), {"x": 1, "user": "w"}) == [(1, 1)]


def test_the_first_of_several_lacking_features_is_named():
    model = replace(model_of(features=[X, Z]), unit_features=table(unit="u", x=[1], z=[1]))
    with pytest.raises(InputError, match="lacks the feature 'x'"):
        predicted(model, {"user": "w"})
