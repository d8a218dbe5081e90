"""Which arms are replayed."""

import numpy as np
import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.listing import ROUTINE
from pipeline.log import candidates
from tests.log.tables import settings, table


def spread_over(arms, rows, **columns):
    return pl.LazyFrame({"arm": np.arange(rows) % arms, "reward": 0.0} | columns)


@pytest.mark.parametrize(("arms", "rows"), [(20, 20), (21, 63), (5000, 15_000)])
def test_20_labels_or_those_with_three_rows_each_are_no_id(arms, rows):
    candidates.refuse_an_id(spread_over(arms, rows), "arm")


@pytest.mark.parametrize(("arms", "rows"), [(21, 21), (21, 62), (5001, 20_000), (9000, 9000)])
def test_more_are_refused_with_their_number(arms, rows):
    with pytest.raises(InputError, match=f"about {arms:,} different values in {rows:,} rows"):
        candidates.refuse_an_id(spread_over(arms, rows), "arm")


def test_totals_count_as_their_units():
    candidates.refuse_an_id(spread_over(21, 21, count=3), "arm")


def test_rewards_are_counted_by_arm_in_natural_order():
    rows = {"arm": ["v10", "v2", "v2", "v02", "a"], "reward": [1, 0, None, 1, None]}
    found = candidates.rows_by_arm(pl.LazyFrame(rows))
    assert [*found.items()] == [("a", 0), ("v02", 1), ("v2", 1), ("v10", 1)]
    assert candidates.rows_by_arm(pl.LazyFrame(rows | {"count": [5, 6, 7, 8, 9]}))["v2"] == 6


def test_ids_of_twenty_digits_are_in_order_too():
    labels = [str(10**19), str(10**19 - 1)]
    assert sorted(labels, key=candidates.natural_order) == labels[::-1]


def test_candidates_are_the_named_arms_or_those_with_8_rewards():
    rows = {"a": 8, "b": 7, "c": 9, "d": 9}
    assert candidates.choose_candidates(rows, ()) == ["a", "c", "d"]
    assert candidates.choose_candidates(rows, ["d", "a"]) == ["d", "a"]


@pytest.mark.parametrize(
    ("rows", "named", "words"),
    [
        ({"old": 8, "new": 8}, ["old", "neww"], "no arm 'neww' with a reward. Did you mean 'new'"),
        ({"a": 8, "b": 7}, ["a", "b"], "'b' has 7 rewards, and needs 8"),
        ({"a": 8, "b": 7}, [], "two arms with 8 or more rewards each, and the data have 1"),
        ({"a": 8}, [], r"all usable rows are of 'a'.*--arm-from\.$"),
    ],
)
def test_too_few_are_refused(rows, named, words):
    with pytest.raises(InputError, match=words):
        candidates.choose_candidates(rows, named)


def test_with_one_arm_three_files_that_were_left_out_are_named():
    left_out = {"_SUCCESS": ROUTINE} | dict.fromkeys("pqrs", "empty")
    with pytest.raises(InputError) as raised:
        candidates.choose_candidates({"a": 8}, (), left_out)
    assert str(raised.value).endswith(
        "--arm-from. p was left out: empty. q was left out: empty. r was left out: empty."
    )


RATED = {"arm": [*"aabbccdd"], "unit": [1, 2, 1, 2, 1, 1, 1, 2], "reward": [1] * 7 + [None]}


def draws(arms="abcd", rows=RATED, **options):
    return candidates.draws_of([*arms], pl.LazyFrame(rows), settings(**options))


def test_min_users_counts_units_with_a_reward():
    assert draws(min_users=2) == [["a", "b"]]
    assert draws(rows=RATED | {"count": 1}, min_users=2) == [["a", "b", "c"]]


def test_each_draw_has_so_many_arms_in_their_order_and_follows_the_seed():
    found = draws(arm_count=3, draws=30)
    assert len(found) == 30 and {*map("".join, found)} == {"abc", "abd", "acd", "bcd"}
    assert found == draws(arm_count=3, draws=30) != draws(arm_count=3, draws=30, seed=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"arm_count": 5},
            "5 arms with 8 rewards or more, and the data have 4. Lower --arm-count.",
        ),
        ({"min_users": 3}, "2 arms with 3 units or more, and the data have 0. Lower --min-users."),
        ({"arm_count": 3, "min_users": 2}, "have 2. Lower --arm-count or --min-users."),
    ],
)
def test_too_few_to_draw_from_are_refused(options, words):
    with pytest.raises(InputError) as raised:
        draws(**options)
    assert str(raised.value).endswith(words)


def test_so_are_more_than_the_limit(monkeypatch):
    monkeypatch.setattr("pipeline.core.limits.MOST_ARMS", 3)
    assert draws("abc", min_users=1) == draws("abc", arm_count=3)
    with pytest.raises(InputError, match="4 arms have 1 units or more, and the limit is 3"):
        draws(min_users=1)
    with pytest.raises(InputError, match="The draws hold 4 arms"):
        draws(arm_count=3, draws=30)


@pytest.mark.parametrize(("known", "expected"), [([1, 2, 3], True), ([1, 2, 9], False)])
def test_there_is_a_history_if_most_rows_have_a_unit_with_other_rewards(known, expected):
    rows = {"arm": [*"aabbzzzz"], "unit": [1, 2, 3, 4, *known, 4], "reward": [1] * 7 + [None]}
    assert candidates.have_history(pl.LazyFrame(rows), ["a", "b"]) is expected


def test_a_slip_in_a_running_logs_arms_is_refused_and_a_new_arm_is_not():
    log = table({"arm": ["old", "new", None, "new"]})
    assert candidates.arms_in(log, "arm") == ["new", "old"]
    for arms in ((), "old,bold_idea", "old,new,New"):
        candidates.refuse_misspelt_arms(log, settings(arms=arms))
    with pytest.raises(InputError, match="names 'New', and the log has 'new'"):
        candidates.refuse_misspelt_arms(log, settings(arms="old,New"))
