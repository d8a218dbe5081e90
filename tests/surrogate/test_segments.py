"""Plain rules on who gets which arm, and what they gain on units that no model has seen."""

import numpy as np
import polars as pl
import pytest

from pipeline.surrogate.design import Design
from pipeline.surrogate.levelling import level_fold
from pipeline.surrogate.matrix import TEXT, arranged
from pipeline.surrogate.segments import _gain, _questions, segments_of
from pipeline.surrogate.vocabulary import Vocabulary
from tests.surrogate.small import KIND, X, column, log_of, model_of, split_of, table

NUMBER = np.arange(800)
ARM, VALUE = NUMBER % 2, NUMBER // 2 % 4
IS_MEASURED = np.array(column(table(unit=NUMBER).select(level_fold(split_of())), "unit")) == 0


def segments(lead, minimize=False, x=VALUE, levels=(0, 0), scale=1, facts=None, **columns):
    """`lead` is b's score, and a's is 0. The second fold's member and levels are misleading."""
    members = (lambda x, arm: arm * lead(x), lambda x, arm: -9 * arm)
    model = model_of(*members, levels_without=[levels, [0, 99]], scale=scale)
    log = arranged(log_of("ab" * 400, facts=facts, x=x, **columns), split_of())
    return segments_of(model, log, split_of(), minimize)


def rules(*given, **options):
    return [(each.rule, each.arm) for each in segments(*given, **options)]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_segment_has_its_share_and_its_gain_on_the_first_fold(sign):
    rewards = sign * np.where(IS_MEASURED, 5 + ARM * (VALUE - 1), -99 * ARM)
    weights = np.where(VALUE == 3, 2, 1)
    low, high = segments(lambda x: sign * (x - 2.5), sign < 0, reward=rewards, weight=weights)
    assert [*dict(low).values()] == ["x ≤ 2.5", 0.6, "a", "a", 0, 0, 0]
    assert [*dict(high).values()] == pytest.approx(["x > 2.5", 0.4, "b", "a", 2, 2, 2])


def test_the_best_arm_goes_by_scaled_scores_and_levels():
    found = segments(lambda x: x, levels=(2, 1), scale=2)
    assert [(each.rule, each.arm, each.baseline) for each in found] == [
        ("x ≤ 0.5", "a", "b"),
        ("x > 0.5", "b", "b"),
    ]


def test_a_band_takes_two_questions():
    assert rules(lambda x: np.where(x == 1, 1, -1)) == [
        ("x ≤ 1.5 and x ≤ 0.5", "a"),
        ("x ≤ 1.5 and x > 0.5", "b"),
        ("x > 1.5", "a"),
    ]


def test_a_split_whose_sides_get_the_same_arm_is_left_out():
    assert rules(lambda x: np.where(x < 2, x - 6, x + 3)) == [("x ≤ 1.5", "a"), ("x > 1.5", "b")]


def test_there_are_four_segments_at_most_and_a_growing_loss_takes_none():
    x = NUMBER // 2 % 8
    assert len(rules(lambda x: (x % 2 - 0.5) * (1 + x), x=x)) == 4
    assert rules(lambda x: np.where(x == 7, 1, -(4.0 ** (7 - x))), x=x) == [
        ("x ≤ 6.5", "a"),
        ("x > 6.5", "b"),
    ]


def test_there_are_none_if_one_arm_suits_all_or_all_but_a_twentieth():
    def few(share):
        x = np.zeros(800)
        x[np.flatnonzero(~IS_MEASURED)[: round(share * (~IS_MEASURED).sum())]] = 1
        return segments(lambda x: 2 * x - 1, x=x)

    assert segments(lambda x: x + 1) == few(0.04) == []
    assert [each.gain for each in few(0.06)] == [0, None]


def test_there_are_none_without_a_feature_of_the_units():
    model = model_of(lambda arm: arm, features=[], levels_without=[[0, 0]] * 2)
    assert segments_of(model, arranged(log_of("ab" * 9), split_of()), split_of(), False) == []


def test_totals_are_independent_trials_unless_their_units_are_named():
    def margin(**more):
        found = segments(lambda x: x - 2.5, reward=NUMBER % 7, **more)[1]
        return found.high - found.gain

    totals = {"count": [4] * 800}
    assert margin(**totals) == pytest.approx(margin() / 2)
    assert margin(**totals, facts={"units_named": True}) == pytest.approx(margin())


def test_a_number_is_asked_for_on_its_own_scale():
    model = model_of()
    model.encoding.origins[X] = 1000
    (question,) = _questions(model, table(x=[-1, None]).collect())
    assert (question.values.tolist(), question.words(2.4, True)) == ([-1, 0], "x > 1002")


def test_the_twenty_commonest_categories_are_asked_for():
    model = model_of(features=[KIND])
    model.encoding.origins, model.encoding.categories[KIND] = {}, [f"c{k}" for k in range(25)]
    questions = [*_questions(model, table(kind=[1, 0, None]).collect())]
    assert len(questions) == 20 and questions[1].values.tolist() == [True, False, False]
    assert [questions[1].words(0.5, is_above) for is_above in (False, True)] == [
        "kind is not 'c1'",
        "kind is 'c1'",
    ]


def test_the_hundred_commonest_words_are_asked_for():
    words = Vocabulary(
        kind="words", terms=[f"w{k}" for k in range(105)], rarities=range(105, 0, -1)
    )
    model = model_of()
    model.encoding.origins, model.design = {}, Design(words={X: words})
    questions = [*_questions(model, table(x=[0, 0], **{TEXT + X: ["w1", "w104 w1"]}).collect())]
    assert len(questions) == 100 and questions[0].values.tolist() == [False, True]
    assert [questions[0].words(0.5, is_above) for is_above in (False, True)] == [
        "x lacks 'w104'",
        "x has 'w104'",
    ]


def measured(units=range(40)):
    """Arm 0 has a mean of 7 and a variance of 4, and arm 1 has 1 and 1."""
    columns = {"place": [0] * 20 + [1] * 20, "mass": 1.0, "reward": [5, 9] * 10 + [0, 2] * 10}
    return pl.DataFrame({"unit": [*map(str, units)]} | columns)


def test_a_gain_is_a_difference_of_means_with_its_error_by_unit():
    assert _gain(measured(), 1, 0, True) == pytest.approx((-6, (5 / 20) ** 0.5))
    paired = measured([*range(20)] * 2)
    assert _gain(paired, 0, 1, True) == pytest.approx((6, (1 / 20) ** 0.5))
    assert _gain(paired, 0, 1, False) == pytest.approx((6, (5 / 20) ** 0.5))


def test_a_gain_takes_twenty_units_of_either_arm():
    assert _gain(measured()[1:], 1, 0, True) is _gain(measured()[:-1], 1, 0, True) is None
    totals = measured()[[0, 1, 20, 21]].with_columns(mass=10.0, count=10)
    assert _gain(totals, 1, 0, False) == pytest.approx((-6, (5 / 20) ** 0.5))
