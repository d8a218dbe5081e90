"""Scores that are far off their scale."""

import polars as pl
import pytest

from pipeline.log.checks.wild_scores import check_wild_scores, wild_scores
from tests.log.checked import mild, table_of


def wild(scores, rewards=None):
    table = table_of({"s": scores, "y": rewards or [0] * len(scores)})
    return wild_scores(table, "s", table.column("s").cast(pl.Float64), ["y"])


@pytest.mark.parametrize(
    ("score", "expected"), [(299, True), (298, False), (-271, True), (-270, False)]
)
def test_a_wild_score_lies_ten_ranges_beyond_the_others(score, expected):
    """Without the far end's last score, the others span 27."""
    found = wild([*range(29), score])
    assert (found and (found.low, found.high)) == ((0, 28) if expected else None)


def test_a_scale_takes_thirty_scores_of_which_fifteen_are_not_the_median():
    assert not wild([*range(28), 9999])
    assert wild([0] * 25 + [*range(1, 15), 9999]) and not wild([0] * 26 + [*range(1, 14), 9999])
    assert wild([score / 100 for score in range(29)] + [9])


def test_a_fiftieth_of_the_scores_may_be_wild():
    assert wild([*range(98), 9999, 9999]) and not wild([*range(97), 9999, 9999, 9999])
    assert wild([*range(98), 9999, 10**7]).high == 97
    assert not wild([*range(28), 9999, 9999])
    assert not wild([*range(98), 500, 3000])


@pytest.mark.parametrize(("reward", "expected"), [(78, True), (79, False), (21, False)])
def test_rewards_that_stand_out_by_four_errors_bear_the_scores_out(reward, expected):
    """The others are 50 with a deviation of 10.05, and an error of two rows' mean is 7.1."""
    assert bool(wild([*range(98), 9999, 9999], [40, 60] * 49 + [reward] * 2)) == expected


def test_rewards_that_are_words_bear_nothing_out():
    assert wild([*range(29), 9999], ["good", "poor"] * 15)


def test_the_warning_names_the_first_cell_and_counts_the_rest():
    assert mild(check_wild_scores, wild([*range(29), 9999])).text == (
        "log.csv, line 31, column 's': 9999 is far off the scale of that score, which runs from 0 "
        "to 28. It counts as missing. Correct it."
    )
    assert "and so do 2 more" in mild(check_wild_scores, wild([*range(147), *[9999] * 3])).text
