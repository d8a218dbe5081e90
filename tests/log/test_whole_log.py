"""Which checks a log meets, and on which rows."""

from dataclasses import replace

import pytest

from pipeline.log.checks.whole_log import _for_each_column, _may_be_ranked, examine
from tests.log.checked import log_of, observed, sample_of, table_of


def grid(shared):
    return observed("a" * 50 + "b" * shared, 0, unit=[*range(50), *range(shared)])


REPEATS, ONCE = observed("aab", 0, unit=[1, 1, 2]), observed("abc", 0)


@pytest.mark.parametrize(
    ("rows", "settings", "expected"),
    [
        (REPEATS, {}, True),
        (REPEATS, {"unit": None, "candidates": "a"}, False),
        (REPEATS, {"trials": "n"}, False),
        (REPEATS, {"estimate_propensity": True}, False),
        (REPEATS, {"found": ["not-random"]}, False),
        (ONCE, {}, False),
        (ONCE, {"candidates": "ab"}, True),
        (grid(39), {}, True),
        (grid(40), {}, False),
        (grid(39), {"unit": "question"}, False),
    ],
)
def test_a_ranker_shows_in_users_with_other_rows_who_lack_a_tenth_of_the_arms(
    rows, settings, expected
):
    assert _may_be_ranked(log_of(rows, **{"unit": "user"} | settings)) == expected


def test_columns_that_were_cut_are_looked_at_in_the_first_rows():
    first = sample_of(ONCE, {"cut": range(3), "whole": range(3)})
    first = replace(first, log=replace(first.log, table=replace(first.log.table, cut=["cut"])))
    throughout = sample_of(ONCE)
    assert [each.names for each in _for_each_column(first, throughout)] == [{}, {"0": "cut"}]
    assert len(_for_each_column(first, first)) == 1


@pytest.mark.parametrize(
    ("found", "expected"), [([], ["reversed"]), (["totals"], []), (["never-together"], [])]
)
def test_a_later_check_keeps_quiet_if_an_earlier_one_has_its_cause(found, expected):
    devices = [*"u" * 45, *"v" * 50, *"u" * 5]
    rows = observed(
        "a" * 50 + "b" * 50, [(each == "v") + n % 2 / 10 for n, each in enumerate(devices)]
    )
    log = log_of(rows, table_of({"device": devices}, ["device"]), found=found)
    assert [each.code for each in examine(log).findings] == found + expected
