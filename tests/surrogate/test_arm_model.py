"""The features of an archive's arms."""

import polars as pl
import pytest

from pipeline.io.tables.reading import Reading
from pipeline.surrogate.arm_model import ArmModel, Number, unfitted
from pipeline.surrogate.portable import Surrogate
from tests.surrogate.small import KIND, X, table


def test_a_number_gets_its_moments_and_four_bins_and_a_category_its_values():
    model = unfitted(table(x=[7, 1, 2, 3, 4, 5, 6], kind=[*"qpqpqp", None]).collect(), None)
    assert model.features[KIND] == ["p", "q"]
    number = model.features[X]
    assert (number.mean, number.spread**2) == pytest.approx((4, 28 / 6))
    assert number.tops == [1, 3, 5, 7]  # the quartiles' ranks, 2, 4 and 6, each start a bin
    assert unfitted(table(x=[3]).collect(), None).features[X] == Number(mean=3, spread=0, tops=[3])


def test_a_number_is_standardised_within_four_deviations_beside_its_bin():
    model = ArmModel(features={X: Number(mean=10, spread=2, tops=[8, 12, 20])})
    assert model.matrix(table(x=[-50, 8, 9, 13, 50, None]).collect()).toarray().tolist() == [
        [-4, 0, 0.5, 0, 0, 0],
        [-1, 0, 0.5, 0, 0, 0],
        [-0.5, 0, 0, 0.5, 0, 0],
        [1.5, 0, 0, 0, 0.5, 0],
        [4, 0, 0, 0, 0.5, 0],
        [0, 0.5, 0, 0, 0, 0],
    ]


def test_a_constant_number_scores_0():
    model = ArmModel(features={X: Number(mean=3, spread=0, tops=[3])})
    assert model.matrix(table(x=[3]).collect()).toarray().tolist() == [[0, 0, 0.5, 0]]


def test_a_number_that_no_arm_had_changes_no_prediction():
    model = unfitted(table(x=pl.Series([None], dtype=float)).collect(), None)
    model.slopes = [0, 2, 0]
    assert Surrogate(model, Reading()).predict([{"x": 3}, {"x": None}]).rows() == [(1,), (1,)]


def test_an_unseen_category_counts_as_a_missing_one():
    found = ArmModel(features={KIND: ["p", "q"]}).matrix(table(kind=["q", "r", None]).collect())
    assert found.toarray().tolist() == [[0, 0, 0.5, 0], [0.5, 0, 0, 0], [0.5, 0, 0, 0]]


@pytest.mark.parametrize(("text", "kind"), [("Free gift!", "pairs"), ("免费礼物", "cjk")])
def test_a_text_is_read_by_its_words_and_by_its_letters(text, kind):
    model = unfitted(pl.DataFrame({"text": [text]}), "headline")
    assert [each.kind for each in model.words] == [kind, "letters"]
    assert model.wanted.names == ["headline"]


def test_a_prediction_is_the_features_times_the_slopes():
    features = {X: Number(mean=10, spread=2, tops=[20]), KIND: ["p"]}
    model = Surrogate(ArmModel(features=features, slopes=[3, 0, 2, 20, 200, 0]), Reading())
    arms = [{"x": 14, "kind": "p"}, {"x": None, "kind": "r"}]
    assert model.predict(arms)["pred"].to_list() == [6 + 1 + 100, 10]
    with pytest.warns(UserWarning, match="'kind' is empty or unseen"):
        model.predict([{"x": 14, "kind": "r"}] * 2)
