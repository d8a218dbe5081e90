import pytest

from pipeline.report.verdict import best_arm
from tests.report.made_up import arm, figures


@pytest.mark.parametrize("sign", [1, -1])
def test_what_is_said_of_the_best_arm(sign):
    means = {"a": (1.0, 2.0, 1.6), "b": (1.8, 1.5, 1.7), "c": (0.5, 0.5, 0.5)}
    arms = [
        arm(name, sign * own, adjusted_mean=sign * fair, adjusted_se=0.05, likely_mean=sign * kept)
        for name, (own, fair, kept) in means.items()
    ]
    found = figures(arms=arms, settings={"minimize": sign < 0}, level_with_best=["b"])
    note = best_arm.best_arm_note(found)
    assert f"{2 * sign:.3f}. Next is 'b', with {1.5 * sign:.3f}" in note
    assert note.startswith("Allowing for the scores") and "'b' is the best in the likely" in note
    assert "'b' has the best plain mean" in best_arm.other_leader(found)
    answer = best_arm.which_is_best(found)
    assert f"{2 * sign - 0.098:.3f} to {2 * sign + 0.098:.3f}" in answer.interval
    assert answer.figure == "a" and "from 'b'" in answer.sentence
    assert "100 labels are worth about 400" in answer.sentence
    assert best_arm.other_leader(figures()) is None
    assert best_arm.best_arm_note(figures()) == (
        "The best arm in the log is 'a', with a mean spend of 2.00. Next is 'b', with 1.50."
    )


@pytest.mark.parametrize(
    ("means", "error", "due"),
    [
        ((99.5, 1.0), 0.1, "99.5. Next is 'b', with 1.0."),  # by a tenth of the gap
        ((101.5, 1.0), 0.1, "102. Next is 'b', with 1."),
        ((0.02, 0.01), 3.0, "0.020. Next is 'b', with 0.010."),  # never fewer than two figures
    ],
)
def test_means_have_the_digits_that_their_error_and_their_gap_allow(means, error, due):
    arms = [arm(name, mean, mean_se=error) for name, mean in zip("ab", means, strict=True)]
    assert best_arm.best_arm_note(figures(arms=arms)).endswith(due)


@pytest.mark.parametrize("other", [0.5, -0.5])
def test_a_likely_mean_of_0_is_a_mean_like_any_other(other):
    arms = [arm("a", 2, likely_mean=0), arm("b", 1, likely_mean=other)]
    assert ("'b' is the best" in best_arm.best_arm_note(figures(arms=arms))) == (other > 0)


def test_scores_that_keep_the_leader_go_unmentioned():
    arms = [arm("a", 2, adjusted_mean=1.9), arm("b", 1, adjusted_mean=1.1)]
    assert best_arm.other_leader(figures(arms=arms)) is None


def test_a_third_of_the_error_is_worth_nine_times_the_labels():
    assert best_arm.worth_in_labels(arm("a", 2, mean_se=0.3, adjusted_se=0.1)) == pytest.approx(900)


def test_three_arms_that_are_level_with_the_best_are_named():
    answer = best_arm.which_is_best(figures(level_with_best=[*"bcde"]))
    assert "from 'b', 'c', 'd' and 1 more." in answer.sentence
