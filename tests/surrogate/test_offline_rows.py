"""Which rows make up the offline pool."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from pipeline.core.errors import InputError
from pipeline.surrogate.offline_rows import (
    _is_apart,
    _resampled,
    given_scores,
    scores_of_all,
    units_to_score,
)
from tests.surrogate.small import X, column, log_of, settings_of, split_of, table

NAMED = {"units_named": True}


def to_score(log, **options):
    rows, notes = units_to_score(log, split_of(), settings_of(**options))
    return rows.collect(), notes


def given(log, **options):
    rows, notes = given_scores(log, split_of(), settings_of(**options))
    return rows.collect(), notes


@pytest.mark.parametrize(
    ("units", "weights", "is_effective", "rows"),
    [
        ([0, 1, 2], [1, 1, 1], True, [0, 1, 2]),
        ([0, 1, 2, 3], [1, 1, 1, 9], False, [1, 3, 3, 3]),  # at 1.5, 4.5, 7.5 and 10.5
        ([0, 1, 2, 3], [2, 2, 1, 9], True, [1, 3]),  # 196 / 90 units, at 3.5 and 10.5
        ([7, 7, 7, 7, 9], [1] * 5, False, [1, 3]),
        ([7, 7, 7, 7, 9], [1] * 5, True, [2]),  # 25 / 17 units
        ([], [], True, []),
    ],
)
def test_rows_are_drawn_at_even_steps_of_weight(units, weights, is_effective, rows):
    assert _resampled(np.array(units), np.array(weights, float), is_effective).tolist() == rows


def test_every_unit_is_scored_for_every_candidate():
    rows, notes = to_score(log_of("abc", x=[5, 6, 7]))
    assert rows.rows() == [(arm, str(u), 5 + u) for arm in "ab" for u in range(3)] and not notes


def test_totals_keep_their_counts_and_a_calendar_its_periods():
    log = log_of("ab", count=[3, 4], time=[1, 2])
    rows = to_score(log, period="day")[0]
    assert rows["period", "count"].rows() == [(1, 3), (2, 4)] * 2
    assert "period" not in to_score(log)[0]
    assert "period" not in to_score(replace(log, unlabelled=table(unit="u")), period="day")[0]


def test_an_offline_file_takes_the_logs_place_and_needs_its_features():
    log = log_of("ab", x=[1, 2], z=[1, 2])
    assert to_score(replace(log, unlabelled=table(unit="u", x=[8], z=[9])))[0].rows() == [
        ("a", "u", 8, 9),
        ("b", "u", 8, 9),
    ]
    with pytest.raises(InputError, match="no column 'x'"):
        to_score(replace(log, unlabelled=table(unit="u")))


def test_a_unit_is_drawn_by_its_share_of_the_rows():
    log = log_of("a" * 8, "a", unit="uuuuuuvv")
    assert sorted(to_score(log)[0]["unit"]) in (["u", "u"], ["u", "v"])
    log = log_of("a" * 12, "a", unit="uvw" + "uv" * 3 + "uuu")  # 7, 4 and 1 rows
    assert Counter(to_score(log)[0]["unit"])["v"] == 1
    assert len(to_score(log, offline_from="holdout")[0]) == 2  # 144 / 66


@pytest.mark.parametrize(("differing", "is_own"), [(5, False), (6, True)])
def test_a_full_table_whose_features_describe_the_answers_keeps_its_own_rows(differing, is_own):
    x = [0] * (20 - differing) + [1] * differing
    log = log_of("a" * 10 + "b" * 10, facts=NAMED, unit=[*range(10)] * 2, x=x)
    rows = to_score(log)[0]
    assert (rows[X].to_list() == x) == is_own and len(rows) == 20


def test_a_sparse_table_is_scored_for_every_arm_whatever_its_features():
    log = log_of("aabb", facts=NAMED, unit="uuvv", x=range(4))
    assert to_score(log)[0]["unit"].to_list() == [*"uvuv"]


def with_newcomers(regulars, **more):
    """Each regular has 3 rows on other arms, and for each there are 3 newcomers on a candidate."""
    units = [*range(regulars)] * 3 + [*range(-3 * regulars, 0)]
    return log_of("c" * 3 * regulars + "a" * 3 * regulars, unit=units, **more)


def test_candidates_whose_units_are_four_errors_less_active_get_those_units():
    """The terms are 3 for a regular and 1 for a newcomer, so z = 6n / √(12n) = √(3n)."""
    assert not _is_apart(with_newcomers(5)) and _is_apart(with_newcomers(6))
    assert all(int(unit) < 0 for unit in to_score(with_newcomers(6))[0]["unit"])
    assert any(int(unit) >= 0 for unit in to_score(with_newcomers(5))[0]["unit"])
    assert not _is_apart(with_newcomers(6, weight=[1] * 36))
    assert not _is_apart(log_of("ac" * 50))


def test_the_cap_is_on_units_times_arms_and_is_noted():
    log = log_of("ab" * 100)
    assert to_score(log, max_offline_rows=400)[1] == []
    rows, notes = to_score(log, max_offline_rows=100)
    assert notes == ["The offline pool is capped at 25.0% of its units (max_offline_rows)."]
    assert len(rows) == pytest.approx(100, abs=35)
    assert "0.5% of" in to_score(log, max_offline_rows=1)[1][0]


def test_a_column_for_each_arm_scores_every_unit():
    log = log_of("ab", **{"score:a": [1, None], "score:b": [3, 4]})
    assert scores_of_all(log, settings_of()).collect().rows() == [
        ("0", "a", 1),
        ("0", "b", 3),
        ("1", "b", 4),
    ]
    assert scores_of_all(log_of("ab", "a"), settings_of()) is None
    assert scores_of_all(replace(log, unlabelled=table(unit="u")), settings_of()) is None


def test_those_scores_are_capped_unless_the_rows_are_totals():
    scores, settings = {"score:a": range(200), "score:b": range(200)}, {"max_offline_rows": 100}
    capped, totals = (
        scores_of_all(log_of("ab" * 100, **scores, **more), settings_of(**settings)).collect()
        for more in ({}, {"count": [2] * 200})
    )
    assert len(capped) == pytest.approx(100, abs=35) and totals["count"].sum() == 800


def test_given_scores_are_those_of_the_candidates_rows():
    rows, notes = given(log_of("abc", surrogate=[5, 6, 7]))
    assert (rows["arm", "surrogate"].rows(), notes) == ([("a", 5), ("b", 6)], [])
    assert given(log_of("cc", facts=NAMED, surrogate=[5, 6]))[0].is_empty()


def test_an_offline_file_without_arms_serves_all_and_shares_the_cap():
    log = replace(log_of("ab"), unlabelled=table(unit=range(4), surrogate=range(4)))
    assert given(log)[0]["arm", "surrogate"].rows() == [(a, s) for a in "ab" for s in range(4)]
    assert "at 75.0% of" in given(log, max_offline_rows=6)[1][0]
    assert "at 25.0% of" in given(log, max_offline_rows=1)[1][0]


def test_an_offline_file_that_lacks_an_arm_names_eight_of_its_own():
    log = replace(log_of("ab"), unlabelled=table(arm="kjihgfedca"))
    with pytest.raises(InputError, match=r"arm 'b'.* has 'a', 'c', .*'h', 'i'\.$"):
        given(log)


def test_weighted_rows_are_resampled_along_their_scores():
    log = log_of("aaaabb", surrogate=[4, 3, 2, 1, 5, 6], weight=[9, 1, 2, 2, 3, 3])
    rows, notes = given(log)  # at 1.75, 5.25, 8.75 and 12.25
    assert (rows["surrogate"].to_list(), notes) == ([4, 4, 4, 1, 5, 6], [])
    rows, notes = given(log, offline_from="holdout")
    assert rows["surrogate"].to_list() == [4, 2, 5, 6]
    assert notes[0].startswith("The 6 offline rows are resampled to 4,")


def test_a_unit_with_many_rows_counts_once():
    log = log_of("aaaaa", "a", NAMED, unit="uuuuv", surrogate=range(5))
    assert given(log)[0]["surrogate"].to_list() == [1, 3]
    offline = replace(log_of("a", "a"), unlabelled=log.observations)
    assert given(offline)[0]["surrogate"].to_list() == [1, 3]


def test_weighted_totals_add_up_to_their_effective_number():
    """Arm a has masses of 6 and 6, and so 144 / 24 effective units."""
    log = log_of("aab", surrogate=range(3), count=[6, 2, 5])
    assert column(given(log)[0], "count") == [6, 2, 5]
    log = log_of("aab", surrogate=range(3), count=[6, 2, 5], weight=[1, 3, 7])
    assert column(given(log)[0], "count") == pytest.approx([3, 3, 5])
