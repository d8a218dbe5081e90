"""What was known of each occasion on which an arm could be served."""

import numpy as np
import pytest

from pipeline.log.prepared import FEATURE, features_of
from pipeline.surrogate import occasions
from pipeline.surrogate.occasions import ACTIVITY, OTHERS, occasions_of
from tests.surrogate.small import X, log_of


def of(*given, **columns):
    return occasions_of(log_of(*given, **columns), 0)


def standardised(values):
    return (np.array(values) - np.mean(values)) / np.std(values)


def test_an_occasion_is_a_unit_with_what_its_rows_add_up_to():
    found = of("abab", unit="vvuw", reward=[5, None, 1, 7], x=[1, 1, 2, 3], z=[8, 9, 8, 9])
    assert found.rows["occasion"].to_list() == [1, 1, 0, 2]
    assert found.table.select("unit", X, "mass", "excess", "rewarded", "arms", "rows").rows() == [
        ("u", 2, 1, -2, 1, 1, 1),
        ("v", 1, 2, 2, 1, 2, 2),
        ("w", 3, 1, 0, 1, 1, 1),
    ]
    assert features_of(found.table.lazy()) == [X]  # z is the arm's alone


def test_it_is_a_row_if_a_units_features_vary_and_scores_are_features():
    found = of("abab", unit="uuvv", **{"score:a": [1, 2, 3, 3]})
    assert found.table["mass", FEATURE + "score of a"].rows() == [(1, 1), (1, 2), (1, 3), (1, 3)]


@pytest.mark.parametrize(("repeats", "count"), [(5, 95), (6, 100)])
def test_it_is_a_row_if_over_a_twentieth_of_the_rows_repeat_an_arm(repeats, count):
    found = of("a" * 100, unit=[*range(100 - repeats), *range(repeats)])
    assert len(found.table) == count and set(found.table["fold"]) == {0, 1, 2, 3, 4}


def test_the_sample_is_limited_in_rows_and_in_cells(monkeypatch):
    monkeypatch.setattr(occasions, "MOST_SAMPLED_CELLS", 8)
    assert len(of("a" * 10).sample) == 8
    assert len(of("a" * 10, x=range(10), z=range(10)).sample) == 4
    monkeypatch.setattr(occasions, "MOST_SAMPLED", 3)
    assert len(of("a" * 10).sample) == 3


def test_a_history_is_the_shrunk_excess_on_the_other_arms_and_the_number_of_rows():
    """Beside a, u has excesses of 2 and 2, v of -1, and w of -1 and -2."""
    found = of("abcabbc", unit="uuuvvww", reward=[9, 3, 4, 1, 0, 0, 0])
    history = found.history(found.rows.filter(arm="a"))
    assert [*history] == [OTHERS, ACTIVITY]
    assert history[OTHERS] == pytest.approx(standardised([2 * 2 / 5, -1 / 4, -1.5 / 4]))
    assert history[ACTIVITY] == pytest.approx(standardised([1, 0, 0]))


def test_units_with_one_row_have_no_history():
    found = of("abab")
    assert found.history(found.rows.filter(arm="a")) == {}


def test_a_history_stays_within_six_deviations():
    for sign in (1, -1):
        found = of("ab" * 50, unit=np.arange(100) // 2, reward=[0, sign] + [0] * 98)
        assert found.history(found.rows.filter(arm="a"))[OTHERS][0] == 6 * sign  # and not 7


@pytest.mark.parametrize("arms", [9, 10])
def test_from_ten_arms_a_unit_on_the_historys_rank_counts_too(arms):
    found = of(
        [*range(arms)] * 3, unit=np.repeat([*"uvw"], arms), reward=np.repeat([9, 0, 1], arms)
    )
    history = found.history(found.rows.filter(arm="0"))
    assert history.get("") == (pytest.approx(standardised([2, 0, 1])) if arms == 10 else None)


def test_a_number_has_a_step_at_each_decile_and_one_for_a_hole():
    found = of("a" * 22, unit=[*"ABCDEFGHIJKLMNOPQRSTUV"], x=[*range(21), None])
    steps = found.features(found.encoded_sample).toarray()[:, 1:]
    assert steps.shape == (22, 10) and steps[21].tolist() == [0] * 9 + [0.5]
    assert (2 * steps[1:21:2].sum(axis=1)).tolist() == [*range(10)]


@pytest.mark.parametrize(("features", "width"), [(0, 0), (30, 30 * 11), (31, 31)])
def test_up_to_thirty_features_have_steps(features, width):
    found = of("a" * 13, **{f"{FEATURE}{k}": range(13) for k in range(features)})
    assert found.features(found.encoded_sample).shape == (13, width)


def test_a_number_that_may_be_a_code_has_no_steps():
    found = of("aaa", x=range(3))
    assert found.features(found.encoded_sample).shape == (3, 1 + 4)


def test_the_traits_are_the_numbers_and_the_ten_commonest_categories():
    units = [f"{k:03}" for k in range(120)]
    found = of("a" * 120, unit=units, kind="abcdefghijkl" * 10, x=[None, 1, 5] + [2] * 117)
    traits = found.traits(found.encoded(np.arange(3)))
    assert np.array(traits["x"]).tolist() == [[0, -1, 3]]
    assert np.array(traits["kind"]).tolist() == np.eye(10, 3).tolist()
