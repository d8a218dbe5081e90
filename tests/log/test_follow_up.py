"""Rewards that are still coming in."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.log.checks import follow_up
from pipeline.log.checks.follow_up import check_last_periods, check_window
from tests.log.checked import dates, grave, joined_of, observed, sample_of


def waiting(waits, since=0, window="5"):
    """The log ends at 10. Forty units have an outcome each, and forty later ones have none."""
    units = {"user": range(80), "arm": [*"ab" * 40], "since": [0] * 40 + [since] * 40}
    joined = joined_of(units, {"user": range(40), "y": [1] * 40, "time": waits * 20}, window=window)
    wait = pl.col("time") - pl.col("since")
    return replace(joined, end=10.0, is_due=wait.is_between(0, 5, "left"))


@pytest.mark.parametrize(("wait", "since", "worth"), [(5, 0, 1), (6, 5, 2), (11, 0, 10)])
def test_a_late_outcome_stands_for_the_units_that_were_not_followed_so_long(wait, since, worth):
    found = grave(check_window, waiting([0, wait], since))
    assert "take over 5" in found.text and found.text.endswith("--window 5.")
    assert found.other.sort("row")["reward"].to_list() == [1, worth] * 20 + [0] * 40


@pytest.mark.parametrize("waits", [[0, 4], [6, 6], [-1, 6]])
def test_outcomes_within_the_window_or_equally_late_are_no_doubt(waits):
    assert not grave(check_window, waiting(waits))


def sinking(rewards, **settings):
    days = [*range(len(rewards) // 2)] * 2
    rows = observed("a" * (len(days) // 2) + "b" * (len(days) // 2), rewards, count=1000)
    rows = rows.with_columns(variance=pl.col("reward") * (1 - pl.col("reward")))
    return sample_of(rows, {"day": dates(days)}, **settings)


SLOW = [0.5] * 9 + [*(0.5 - 0.5 * np.exp(-(np.arange(9)[::-1] + 0.5) / 2))]


def test_an_arm_that_sinks_along_the_curve_is_made_whole():
    found = grave(check_last_periods, sinking(SLOW))
    assert found.text.startswith("The rewards of 'b' sink")
    assert found.other.filter(arm="b")["reward"].mean() == pytest.approx(0.5, abs=0.01)
    assert not grave(check_last_periods, sinking([0.5] * 18))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"since": ("seen",)}, False),
        ({"is_running": True, "delay": 1}, False),
        ({"delay": 1}, True),
    ],
)
def test_rewards_that_are_waited_for_are_not_in_doubt(settings, expected):
    assert bool(grave(check_last_periods, sinking(SLOW, **settings))) == expected


@pytest.mark.parametrize(
    ("shares", "days"),
    [([1] * 6 + [0.96, 0.94, 0.5], 2), ([0.99] * 9, 1), ([0.5] * 9, 6), ([0.5] * 10, 7)],
)
def test_the_unripe_days_are_left_out_up_to_two_thirds_of_all(monkeypatch, shares, days):
    given, size = [], len(shares)
    maturity = np.column_stack([np.ones(size), shares])
    monkeypatch.setattr(follow_up, "maturity_of", lambda *tables: given.append(tables) or maturity)
    rewards = [0.0] * size + [0.2] * size
    found = grave(check_last_periods, sinking(rewards))
    assert found.text.endswith(f'--where "day<{dates([size - days])[0]}".')
    assert found.other.select("reward", "variance").row(-1) == pytest.approx(
        (0.2 / np.mean(shares), 0.16 / np.mean(shares) ** 2)
    )
    ages, *tables = given[0]
    assert ages.tolist() == [*range(size)][::-1]
    assert [table[0, 1] for table in tables] == pytest.approx([1000, 200, 200])
    running = grave(check_last_periods, sinking(rewards, is_running=True))
    assert running.text.endswith(f"--delay {days}.")
    assert not grave(check_last_periods, sinking([-0.1, *rewards[1:]]))
