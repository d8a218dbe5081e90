"""What stands in for a score that a judge failed to give."""

from dataclasses import replace

import pytest

from pipeline.surrogate.missing_scores import with_imputed_judges, with_neutral_scores
from tests.surrogate.small import column, log_of, table


def judged(first, second, **more):
    scores = {"judge:0": first, "judge:1": second, "surrogate": first}
    return log_of("a" * len(first), **scores, **more)


def test_whole_scores_are_left_alone():
    log = judged([1, 2], [3, 4])
    assert with_imputed_judges(log, 0) is log and with_neutral_scores(log) is log
    plain = log_of("ab")
    assert with_neutral_scores(plain) is plain


def test_a_missing_score_follows_the_judge_that_answered():
    log = judged([1, 2, 3, 4, 5, None], [12, 14, 16, 18, None, None])
    offline = table(unit="uv", **{"judge:0": [0, None], "judge:1": [10, 30]})
    found = with_imputed_judges(replace(log, unlabelled=offline.head(1)), 0)
    assert column(found.observations, "judge:1") == pytest.approx(
        [12, 14, 16, 18, 20, None], abs=0.1
    )
    assert column(found.unlabelled, "judge:1") == [10]
    assert found.facts.notes == [
        "2 rows lack a judge's score. The judges that answered stand in for it."
    ]


@pytest.mark.parametrize("is_apart", [False, True])
@pytest.mark.parametrize(("answers", "is_left_out"), [(10, True), (11, False)])
def test_a_judge_needs_two_thirds_of_its_answer_rate_on_unlabelled_rows(
    answers, is_left_out, is_apart
):
    """It answers 80% of the labelled rows, so it takes 10.7 of the 20 others."""
    second = [1, 2, 3, 4, None] + [7] * answers + [None] * (20 - answers)
    log = judged(range(25), second, reward=[1] * 5 + [None] * 20)
    if is_apart:
        rows = log.observations
        log = replace(log, observations=rows.head(5), unlabelled=rows.tail(20).drop("reward"))
    found = with_imputed_judges(log, 0)
    assert column(found.observations, "judge:1")[:2] == ([0, 0] if is_left_out else [1, 2])
    assert ("Score number 2 gets no weight" in found.facts.notes[-1]) == is_left_out


def test_the_judges_are_not_all_left_out():
    log = judged([1, 2, None], [1, 3, None], reward=[1, 1, None])
    assert column(with_imputed_judges(log, 0).observations, "judge:1") == [1, 3, None]


def neutral(log):
    return column(with_neutral_scores(log).observations, "surrogate")


def test_a_label_gets_its_arms_mean_score_and_a_row_with_neither_goes():
    log = log_of("aaabbb", surrogate=[1, 3, None, 10, None, None], reward=[0] * 5 + [None])
    assert neutral(log) == [1, 3, 2, 10, 10]
    assert with_neutral_scores(log).facts.notes[0].startswith("3 rows have no score.")


def test_the_mean_score_goes_by_counts_and_weights():
    log = log_of("aaa", surrogate=[0, 8, None], count=[1, 2, 9], weight=[2, 3, 9])
    assert neutral(log) == [0, 8, 6]


def test_an_arm_with_no_score_gets_its_experiments_mean_or_the_logs_or_0():
    log = log_of("aabcaa", experiment="eeeefg", surrogate=[1, None, 3, None, 8, None])
    assert neutral(log) == [1, 1, 3, 2, 8, 4]
    empty = log.observations.tail(1)
    assert neutral(replace(log, observations=empty)) == [0]


def test_the_mean_is_of_the_scores_that_the_labels_are_compared_with():
    log = log_of("ab", surrogate=[1, None])
    offline = replace(log, unlabelled=table(arm="abbb", surrogate=[0, 4, 6, None]))
    assert neutral(offline) == [1, 5]
    assert column(with_neutral_scores(offline).unlabelled, "surrogate") == [0, 4, 6]
    assert neutral(replace(log, unlabelled=table(surrogate=[2, 4]))) == [1, 3]
    scores = {"score:a": [1, 2], "score:b": [7, None]}
    assert neutral(log_of("ab", surrogate=[1, None], **scores)) == [1, 7]
    assert neutral(log_of("ab", "a", surrogate=[None, 9], **{"score:a": [None, 2]})) == [2, 9]
