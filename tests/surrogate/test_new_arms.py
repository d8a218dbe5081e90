"""An archive's arms are predicted from the other experiments alone."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.core.facts import ArchiveFacts
from pipeline.surrogate.new_arms import _arms, _folds, _targets, arm_scores
from tests.surrogate.small import X, column, log_of, table


def archive_of(count, times=None):
    return ArchiveFacts(experiments=[f"e{number}" for number in range(count)], times=times)


def experiments(rewards, times=None):
    """Each has the arms a and b, of the kinds p and q."""
    archive = archive_of(len(rewards) // 2, times)
    names, count = np.repeat(archive.experiments, 2), len(archive.experiments)
    facts = {"archive": archive}
    return log_of("ab" * count, facts=facts, experiment=names, reward=rewards, kind="pq" * count)


def test_an_arms_moments_are_weighted_and_its_units_are_not():
    log = log_of(
        "aab", experiment=["e1", "e1", "e0"], reward=[1, 3, 5], count=[1, 2, 4], weight=[2, 3, 1]
    )
    arms = _arms(replace(log, arm_features=table(arm="ab", x=[7, 8])), archive_of(2))
    assert arms.select("number", "arm", "units", "mean", "square", "lowest", X).rows() == [
        (0, "b", 4, 5, 25, 5, 8),
        (1, "a", 3, 20 / 8, 56 / 8, 1, 7),
    ]


def test_a_feature_that_differs_within_an_arm_is_refused():
    with pytest.raises(InputError, match="'x' differs within one"):
        _arms(log_of("aa", experiment=["e0"] * 2, x=[1, 2]), archive_of(1))


def targets(mean, square, lowest=0, units=(1, 3)):
    columns = {"mean": mean, "square": square, "lowest": lowest, "units": units}
    return _targets(pl.DataFrame({"experiment": "e"} | columns))


@pytest.mark.parametrize(("lowest", "scale"), [(0, 5), (-0.5, 4)])
def test_a_target_is_a_lift_or_else_a_gap_in_deviations(lowest, scale):
    """The mean is 5 and the variance 16. So the arms' noise is 16 and 16/3, and their gaps² 5."""
    found, weights = targets([2, 6], [41, 41], lowest)
    apart = 5 + 32 / 3
    assert found == pytest.approx([-3 / scale, 1 / scale])
    assert weights == pytest.approx([apart / (apart + 32), apart / (apart + 32 / 3)])


def test_a_target_is_at_most_1_in_size_and_an_empty_experiment_has_no_weight():
    assert targets([8, 0], [64, 0])[0].tolist() == [1, -1]
    assert targets([-8, 0], [64, 0], lowest=-8)[0] == pytest.approx([-1, 2 / 12**0.5])
    assert np.ravel(targets([0, 0], [0, 0])).tolist() == [0] * 4


def test_without_times_there_are_ten_folds():
    training, predicted = np.array([*_folds(archive_of(30), 0)]).swapaxes(0, 1)
    assert predicted.sum(axis=1).tolist() == [3] * 10 and (predicted.sum(axis=0) == 1).all()
    assert (training == ~predicted).all()


def spans(times):
    folds = _folds(archive_of(len(times), times), 0)
    return [(known.sum(), np.flatnonzero(new).tolist()) for known, new in folds]


def test_in_time_the_model_is_fitted_from_ten_experiments_on_and_again_after_15_percent_more():
    due = [(10, [10]), (11, [11]), (12, [12]), (13, [13]), (14, [14, 15]), (16, [16])]
    assert spans([*range(17)]) == due
    assert spans([*range(10)]) == []


def test_experiments_of_one_time_do_not_train_each_other():
    assert spans([0] * 11 + [1, 1]) == [(11, [11]), (11, [12])]
    assert spans([0] + [1] * 10) == [(1, [10])]


def test_scores_are_shrunk_lifts_from_the_other_experiments():
    """An arm's lift is 0.5, with a weight of 1/2. Each experiment adds 1/8 to the squares."""
    scores, model = arm_scores(experiments([1, 3] * 9), 0, None)
    assert column(scores, "surrogate") == pytest.approx([-0.125, 0.125] * 9)  # 1 / (1 + 3)
    assert model.slopes == pytest.approx([0, -3 / 11, 3 / 11, 0])  # 9/8 / (9/8 + 3)


def test_no_experiments_rewards_reach_its_own_scores():
    random = np.random.default_rng(0)
    log = experiments(random.random(8))
    log = replace(log, observations=log.observations.with_columns(pl.Series(X, random.random(8))))
    before = arm_scores(log, 0, None)[0]
    for name in log.facts.archive.experiments:
        is_own = pl.col("experiment") == name
        rows = log.observations.with_columns(pl.col("reward") + (is_own & (pl.col("arm") == "a")))
        after = arm_scores(replace(log, observations=rows), 0, None)[0]
        assert after.filter(is_own).equals(before.filter(is_own)) and not after.equals(before)


def test_the_first_ten_experiments_in_time_get_no_score():
    scores = arm_scores(experiments([1, 3] * 11, [*range(11)]), 0, None)[0]
    assert column(scores, "surrogate") == pytest.approx([0] * 20 + [-5 / 34, 5 / 34])
