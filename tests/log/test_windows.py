"""Units whose rewards are not in yet."""

import pytest

from pipeline.core.errors import NothingYetError
from pipeline.log.columns import IS_MATURED, SO_FAR
from pipeline.log.windows import NothingMaturedError, matured_part, with_censored
from tests.log.tables import (
    DAILY,
    JOINED,
    column,
    dropped,
    facts,
    prepared,
    rows,
    running,
    settings,
    table,
)

WINDOW = JOINED | {"window": "3d"}
LOG = {"user": range(5), "arm": [*"aabcb"], "y": 1, "day": [4, 4, 5, 5, 7], "x": 2}


def log(matured, **columns):
    return table(LOG | {IS_MATURED: [n < matured for n in range(5)]} | columns)


@pytest.mark.parametrize(
    ("options", "why"),
    [({}, "the reward is not in yet"), (WINDOW, "the unit's window of 3d is still open")],
)
def test_the_others_are_counted(options, why):
    part = matured_part(log(2), settings(**options), facts(), None)
    assert (column(part, "user"), dropped(part.remarks)) == ([0, 1], {why: 3})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (running(), "Check --delay"),
        (running(**WINDOW), "followed for 3d yet"),
        (settings(**DAILY, early="x"), "Check --delay"),
    ],
)
def test_with_none_matured_there_is_nothing_yet_but_the_arms(given, words):
    with pytest.raises(NothingYetError, match=words) as raised:
        matured_part(log(0), given, facts(waiting_arms=["d"]), None)
    assert type(raised.value) is NothingYetError and [*raised.value.arms] == [*"abcd"]


@pytest.mark.parametrize(("options", "columns"), [({"early": "x"}, {}), ({}, {SO_FAR: 2.0})])
def test_a_running_bandit_gets_their_early_signals(options, columns, tmp_path):
    with pytest.raises(NothingMaturedError) as raised:
        matured_part(log(0, **columns), running(**options), facts(), tmp_path)
    assert raised.value.censored["early"].to_list() == [2] * 5


@pytest.mark.parametrize(
    ("given", "arms", "traffic"),
    [(settings(**DAILY), "abb", [1, 0, 1]), (running(), "abcb", [2, 0, 1])],
)
def test_a_calendar_goes_on_through_their_periods(given, arms, traffic, tmp_path):
    so_far = prepared({"time": [3.0, 4.0]}, waiting_arms=["d"])
    found = with_censored(so_far, log(1), given, tmp_path)
    assert rows(found.unripe, "arm") == [(arm,) for arm in arms]
    assert (found.facts.unripe_traffic, found.facts.waiting_arms) == (traffic, [*"abcd"])


@pytest.mark.parametrize(
    ("rows", "options"),
    [(table(LOG), DAILY), (log(5), DAILY), (log(1), {}), (log(1), DAILY | {"by": "test"})],
)
def test_other_logs_keep_none(rows, options):
    so_far = prepared({"time": [4.0]})
    assert with_censored(so_far, rows, settings(**options), None) is so_far
