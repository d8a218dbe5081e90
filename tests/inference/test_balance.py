import numpy as np
import pytest
from scipy.stats import chi2_contingency

from pipeline.inference.balance import Assignments, balance_p_value, prognostic_scores


def rows_of(arms, periods=None, counts=None, weights=None, pairs=None):
    ones = np.ones(len(arms))
    periods = np.zeros(len(arms), int) if periods is None else np.asarray(periods)
    counts, weights = (
        ones if each is None else np.asarray(each, float) for each in (counts, weights)
    )
    return Assignments(np.asarray(arms), periods, counts, weights, pairs)


def test_for_two_even_arms_it_is_pearsons_test():
    rows = rows_of([0, 0, 1, 1], counts=[60, 40, 45, 55])
    due = chi2_contingency([[60, 40], [45, 55]], correction=False).pvalue
    assert balance_p_value(np.array([0.0, 1, 0, 1]), rows) == pytest.approx(due)


def test_periods_and_weights_undo_what_they_explain():
    arms, scores, counts = [0, 1, 0, 1], np.array([0.0, 0, 1, 1]), [900, 100, 100, 900]
    assert balance_p_value(scores, rows_of(arms, counts=counts)) < 1e-9
    assert balance_p_value(scores, rows_of(arms, [0, 0, 1, 1], counts)) == 1
    weighted = rows_of(arms, counts=counts, weights=[1, 9, 9, 1])
    assert balance_p_value(scores, weighted) == pytest.approx(1)


@pytest.mark.parametrize("case", ["plain", "returning", "rare in a small arm", "many arms"])
def test_random_assignment_seldom_fails_it(case):
    random, found = np.random.default_rng(0), []
    for _ in range(400):
        arms, scores = (
            random.integers(30 if case == "many arms" else 2, size=600),
            random.normal(size=600),
        )
        if case == "rare in a small arm":
            arms, scores = 1 * (random.random(600) < 0.03), 1.0 * (scores > 2.2)
        pairs = np.arange(600).repeat(5 if case == "returning" else 1)
        found.append(balance_p_value(scores[pairs], rows_of(arms[pairs], pairs=pairs)))
    assert np.mean(np.array(found) < 0.01) <= 0.025 and np.mean(np.array(found) < 0.5) > 0.1


def test_one_arm_among_many_stands_out():
    arms = np.arange(20_000) % 200
    scores = np.random.default_rng(0).normal(size=20_000) + 0.6 * (arms == 7)
    assert balance_p_value(scores, rows_of(arms)) < 1e-3


def test_a_score_is_what_the_column_adds_within_the_arms():
    rows, levels = rows_of([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    scores = prognostic_scores(np.array([1.0, 3, 11, 13]), rows, levels)
    assert scores == pytest.approx([-1, 1, -1, 1])
    apart = prognostic_scores(np.array([0.0, 2, 9, 11]), rows, np.arange(4), np.arange(4.0))
    assert apart == pytest.approx([0, 2, 4, 6])
