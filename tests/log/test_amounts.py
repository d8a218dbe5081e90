"""Rewards in other currencies, unpaid orders, and sampled rows."""

import pytest

from pipeline.log.checks.amounts import check_outcomes_worth, check_rows_worth
from tests.log.checked import grave, joined_of, observed, sample_of

AMOUNTS, CURRENCIES = [1, 2, 3, 100, 300], ["USD"] * 3 + ["JPY"] * 2


def currencies(amounts, cells, arms=None, name="currency", **settings):
    rows = observed(arms or "a" * len(amounts), amounts)
    return grave(check_rows_worth, sample_of(rows, {name: cells}, **settings), "pooled")


def test_each_currency_is_brought_to_the_commonest_ones_usual_amount():
    found = currencies([1, 2, -3, 100, 300, 0, 7], [*CURRENCIES, "JPY", None])
    assert found.text == "'y' seems to be in several currencies (USD, JPY). Convert them to one."
    assert found.other["reward"].to_list() == pytest.approx([1, 2, -3, 1, 3, 0, 7])
    assert "(E, D, C, B and 1 more)" in currencies(AMOUNTS, [*"ABCDE"]).text


@pytest.mark.parametrize(
    ("usual", "other", "expected"), [(99, 6.1, False), (96, 6.1, True), (96, 5.9, False)]
)
def test_over_a_hundredth_of_the_rows_must_be_on_thrice_the_scale(usual, other, expected):
    found = currencies([1, 2, 3] * (usual // 3) + [other], ["USD"] * usual + ["SEK"])
    assert bool(found) == expected


def test_a_near_currency_counts_only_if_it_goes_with_the_arm():
    amounts, cells = [1, 3] * 10 + [2, 4] * 10, ["USD"] * 20 + ["EUR"] * 20
    assert currencies(amounts, cells, "a" * 20 + "b" * 20)
    assert not currencies(amounts, cells, "ab" * 20)


def test_what_needs_no_converting():
    assert currencies([1, 2, 100], ["USD", "USD", "JPY"])
    assert not currencies([1, 1, 100], ["USD", "USD", "JPY"])
    assert not currencies(AMOUNTS, ["USD"] * 5)
    for given in ({"name": "x"}, {"reward": "y_usd"}, {"trials": "n"}, {"outcomes": "orders"}):
        assert not currencies(AMOUNTS, CURRENCIES, **given)


@pytest.mark.parametrize(
    ("name", "rates", "weights"),
    [
        ("sample_rate", [0.1, 0.5, None], [20, 4, 2]),
        ("sample_weight", [2, 1, None], [4, 2, 2]),
        ("sample_rate", ["0.1", "0.5", "nan"], [20, 4, 2]),
        ("sample_rate", ["0,1", "0,5", "1"], [20, 4, 2]),
        ("sample_rate", [0.5, 0.5, 0.5], None),
        ("sample_rate", [0, 0.5, 1], None),
        ("rate", [0.1, 0.5, 1], None),
    ],
)
def test_a_sampled_row_weighs_as_many_as_it_stands_for(name, rates, weights):
    found = grave(check_rows_worth, sample_of(observed("aab", 1, weight=2), {name: rates}))
    assert (found and found.other["weight"].to_list()) == weights


def orders(amounts, settings=None, **cells):
    units = {"user": range(5), "arm": [*"aaaaa"]}
    joined = joined_of(units, {"user": range(5), "y": amounts} | cells, **settings or {})
    return grave(check_outcomes_worth, joined)


def test_outcomes_are_converted_too_unless_any_one_counts_as_1():
    found = orders(AMOUNTS, currency=CURRENCIES)
    assert found.other.sort("row")["reward"].to_list() == pytest.approx([1, 2, 3, 1, 3])
    assert not orders(AMOUNTS, {"per_unit": "any"}, currency=CURRENCIES)


def test_unpaid_orders_are_left_out_and_a_refund_that_takes_money_back_is_not():
    found = orders([5, 1, -5, 0, 3], status=["paid", "Failed", "refund", "void", None])
    assert found.text == (
        "The rewards include 1 outcome whose 'status' is Failed. Leave them out, with "
        '--where "status!=Failed".'
    )
    assert found.other.sort("row")["reward"].to_list() == [5, 0, -5, 0, 3]
    many = orders(AMOUNTS, status=["paid", "void", "failed", "fraud", "expired"])
    assert "is expired, failed, fraud and 1 more." in many.text
    assert not orders(AMOUNTS, status=["paid"] * 5) and not orders(AMOUNTS, status=["void"] * 5)
