"""What the checks know of a log."""

import polars as pl
import pytest

from pipeline.core.facts import Finding
from pipeline.log.checks.judge import Judge
from tests.log.checked import log_of, observed

GRID = observed("a" * 30 + "b" * 30, 1, unit=[*range(30)] * 2, time=0)


def test_only_a_grave_finding_with_that_code_has_been_found():
    log = log_of(GRID, found=["totals"])
    log.found.append(Finding(code="pooled", grave=False, text=""))
    assert log.has_found("leak", "totals") and not log.has_found("pooled")


@pytest.mark.parametrize(
    ("settings", "judge"),
    [
        ({}, Judge()),
        ({"period": "day", "minimize": True}, Judge(by_period=True, minimize=True)),
        ({"unit": "item"}, Judge(by_unit=True, is_paired=True)),
        ({"arm": None}, Judge(by_unit=True, is_paired=True)),
        ({"unit": "item", "period": "day"}, Judge(by_unit=True, is_paired=True)),
        ({"unit": "item", "count": "n"}, Judge(by_unit=True)),
        ({"unit": "item", "propensity": "p"}, Judge(by_unit=True)),
        ({"unit": "item", "accept": ("holes-decide",)}, Judge(by_unit=True)),
    ],
)
def test_arms_on_the_same_items_are_paired_unless_they_are_totals_or_weighted(settings, judge):
    assert log_of(GRID, **settings).judge == judge


def test_units_with_one_row_are_independent_unless_that_is_a_total():
    rows = observed("ab", 1)
    assert not log_of(rows, unit="user").judge.by_unit
    assert log_of(rows, unit="shop", trials="n").judge.by_unit


def test_on_a_calendar_items_are_shared_only_within_a_period():
    apart = GRID.with_columns(time=(pl.col("arm") == "a").cast(float))
    assert not log_of(apart, unit="item", period="day").is_paired


def test_the_rows_are_the_candidates_and_a_rate_has_its_variance():
    rows = observed("aabc", [0.2, None, 0.5, 1], time=0, early=None)
    log = log_of(rows, candidates="ab", trials="n")
    assert log.some["variance"].to_list() == pytest.approx([0.16, None, 0.25])
    assert log.some_rewarded["reward"].to_list() == [0.2, 0.5]
    assert log.rewards_by_time.rows() == [("a", 0, 1), ("b", 0, 1)]
    assert "variance" not in log_of(rows, trials="n", squares="s").some
