"""Faults of an export as a whole, and which logs are looked at for them."""

import numpy as np
import polars as pl
import pytest

from pipeline.core.errors import InputError, NoRowsError
from pipeline.log import screening
from pipeline.log.merging import Export
from tests.log.tables import (
    DAILY,
    JOINED,
    days,
    findings,
    orders,
    rows,
    running,
    seconds,
    settings,
    table,
)


def export(log, bought=None, **options):
    given = settings(**(JOINED if bought else {}) | options)
    return Export(table(log), bought and orders(bought), given, False)


WINDOW = {"since": "day,at", "window": "3d"}


@pytest.mark.parametrize(
    ("mine", "theirs", "options", "named"),
    [
        (days(0, 1, 90), None, DAILY, ["log.csv"]),
        (days(0, 1, 90), None, {"time": "day"}, []),
        (days(0, 1, 90), None, DAILY | {"by": "test"}, []),
        (days(0, 1, 9), None, DAILY, []),
        (days(0, 1, 10), None, DAILY, ["log.csv"]),
        ([0, 1, 99_999], None, DAILY, []),
        (days(0, 9), days(0, 1, 90), WINDOW, ["orders.csv"]),
        (days(0, 1, 90), days(0, 1, 90), WINDOW, ["log.csv"]),
        (days(0, 1), days(0, 1, 90), DAILY | {"since": "day,at"}, []),
        (days(0, 1), [1], WINDOW, []),
    ],
)
def test_rows_in_the_future_matter_to_a_calendar_or_a_window(
    mine, theirs, options, named, monkeypatch
):
    monkeypatch.setattr("time.time", lambda: seconds(9.5))
    found = screening.future_rows(export({"day": mine}, theirs and {"at": theirs}, **options))
    assert [each.text.split()[0] for each in found] == named


def test_one_name_serves_both_tables(monkeypatch):
    monkeypatch.setattr("time.time", lambda: seconds(9.5))
    both = export({"at": days(0, 1)}, {"at": days(0, 1, 90)}, since="at", window="3d")
    assert findings(screening.future_rows(both)) == ["odd-cell"]


class TestRepeatedKeys:
    @pytest.fixture(autouse=True)
    def _as_handed_to_the_check(self, monkeypatch):
        monkeypatch.setattr(screening, "check_repeats", lambda repeated: repeated)

    def test_the_log_is_read_with_them_and_without(self, tmp_path):
        log = {"id": [1, 1, 2], "arm": "a", "y": [1, 2, 4]}
        found = screening.duplicates(export(log), ["id"], tmp_path)
        assert [rows(each, "reward") for each in found.readings] == [
            [(1,), (2,), (4,)],
            [(2,), (4,)],
        ]
        assert screening.duplicates(export(log), ["y"], tmp_path) == []
        assert screening.duplicates(export(log, by="id"), ["id"], tmp_path).readings is None

    def test_so_are_outcomes(self, tmp_path):
        both = export({"user": [1], "arm": "a"}, {"id": 1, "user": 1, "y": [1, 2]})
        found = screening.duplicates(both, ["id"], tmp_path)
        assert [rows(each, "reward") for each in found.readings] == [[(3,)], [(2,)]]

    def test_one_reading_alone_is_none(self, tmp_path):
        log = export({"id": 1, "arm": "a", "y": [1, None]})
        assert screening.duplicates(log, ["id"], tmp_path).readings is None


SUMS = {"unit": "user", "per_unit": "sum"}
BOUGHT = {"user": [0], "y": 1}


@pytest.mark.parametrize(
    ("crossing", "bought", "options", "readings"),
    [
        (3, None, SUMS, [2003]),
        (3, None, SUMS | {"time": "at"}, [2003, 2000]),
        (1, None, SUMS, []),
        (1590, None, SUMS, [3590]),
        (1610, None, SUMS, []),
        (1610, BOUGHT, {}, [3610]),
        (1610, BOUGHT | {"arm": "a"}, {}, []),
        (3, BOUGHT, {"time": "at"}, []),
        (3, None, {"unit": "user"}, []),
        (3, None, SUMS | {"first_exposure": False}, []),
        (3, None, SUMS | {"history": True}, []),
        (3, None, SUMS | {"by": "at"}, []),
        (3, None, SUMS | {"reward": "arm"}, []),
    ],
)
def test_units_that_cross_are_weighed_unless_they_are_few_or_do_so_by_design(
    crossing, bought, options, readings, tmp_path, monkeypatch
):
    monkeypatch.setattr(screening, "check_crossing", lambda found: found[:2])
    user = np.arange(2000 + crossing)
    log = {"user": user % 2000, "arm": np.where(user < 2000, "a", "b"), "y": 1, "at": 1}
    found = screening.crossover(export(log, bought, **options), tmp_path)
    assert [len(each.collect()) for each in found if each is not None] == readings


def totals(rewards, units=1000):
    return table({"day": range(len(rewards)), "y": pl.Series(rewards, dtype=float), "n": units})


@pytest.mark.parametrize(
    ("given", "is_dead"),
    [
        (settings(**DAILY, count="n"), True),
        (running(count="n"), True),
        (settings(count="n"), False),
        (settings(**DAILY), False),
        (settings(**DAILY, count="n", by="test"), False),
        (settings(**DAILY, count="n", early="x"), False),
        (settings(**DAILY, count="n", early="x", delay=1), True),
        (settings(**DAILY, count="n", surrogate="x"), False),
        (settings(**DAILY, count="n", features="x"), False),
        (running(count="n", surrogate="x"), True),
    ],
)
def test_rewards_that_stop_are_a_dead_feed_unless_the_rows_need_none(given, is_dead):
    found = screening.empty_rewards(totals([1, None, None, None]), given)
    assert findings(found) == ["dead-feed"] * is_dead


def test_only_periods_with_units_count():
    given = settings(**DAILY, count="n")
    assert screening.empty_rewards(totals([1, None, None], [900, 900, 1]), given)
    for units in (0, [900, 900, 0]):
        assert screening.empty_rewards(totals([1, None, None], units), given) == []
    assert screening.empty_rewards(totals([1, 1, 1]), given) == []


def test_a_running_log_with_no_reward_at_all_is_refused_until_that_is_accepted():
    log = totals([None] * 3)
    with pytest.raises(InputError, match="add --accept dead-feed"):
        screening.empty_rewards(log, running(count="n"))
    for given in (running(count="n", accept="dead-feed"), settings(**DAILY, count="n")):
        assert findings(screening.empty_rewards(log, given)) == ["dead-feed"]


@pytest.mark.parametrize(
    ("units", "given", "is_dead"),
    [
        (2000, running(**JOINED, delay=1), True),
        (1999, running(**JOINED, delay=1), False),
        (2000, running(**JOINED, delay=2), False),
        (2000, settings(**JOINED), False),
    ],
)
def test_no_outcomes_are_a_dead_feed_once_2000_units_have_had_their_time(units, given, is_dead):
    log = table({"user": range(units + 1), "arm": "a", "day": [1] * units + [3]})
    screening.refuse_no_outcomes(Export(log, orders(BOUGHT), given, False))
    with pytest.raises(InputError, match=r"orders\.csv has a header and no rows") as raised:
        screening.refuse_no_outcomes(Export(log, orders(BOUGHT).filtered(False), given, False))
    assert ("Yet 2,000 units" in str(raised.value)) == is_dead
    assert isinstance(raised.value, NoRowsError) != is_dead
