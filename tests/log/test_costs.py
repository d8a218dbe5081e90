"""Rewards net of their costs."""

import pytest

from pipeline.core.errors import InputError
from pipeline.log.costs import net_of_cost
from tests.log.tables import prepared, rows, settings

PAID = {"arm": [*"aaab"], "reward": 10.0, "cost": [1.0, 3.0, None, 4.0]}


def net(columns, known=None, **options):
    given = settings(cost="usd", cost_weight=2, **options)
    return net_of_cost(prepared(columns, **known or {}), given)


def test_a_row_loses_its_weighted_cost_or_else_its_arms_mean():
    found = net(PAID)
    assert found.observations.collect().rows() == [("a", 8), ("a", 4), ("a", 6), ("b", 2)]
    assert (found.facts.costs, found.facts.cost_weight, found.facts.reward) == ([2, 4], 2, "net y")
    assert found.facts.notes == [
        "1 rows have no 'usd', and get their arm's mean.",
        "What counts is y less 2 times usd.",
    ]


def test_without_a_weight_nothing_changes():
    log = prepared(PAID)
    assert net_of_cost(log, settings(cost="usd")) is log


def test_the_mean_goes_by_counts_and_weights():
    assert net(PAID | {"count": [3, 1, 9, 1]}).facts.costs == [1.5, 4]
    weighted = PAID | {"count": [3, 1, 9, 1], "weight": [1, 9, 1, 1]}
    assert net(weighted, propensity="p").facts.costs == [2.5, 4]


def test_scores_lose_their_arms_mean_cost():
    found = net(PAID | {"surrogate": 10.0, "score:b": 10.0}).observations
    assert rows(found, "surrogate", "score:b") == [(6, 2)] * 3 + [(2, 2)]


def test_a_policy_that_looks_first_keeps_each_rows_cost():
    assert rows(net(PAID, contextual=True).observations, "cost") == [(1,), (3,), (2,), (4,)]


def test_an_arm_with_no_cost_is_refused():
    with pytest.raises(InputError, match="The arm 'b' has no 'usd' in any row"):
        net(PAID | {"cost": [1.0, 1.0, 1.0, None]})


def test_an_archives_arms_have_their_own_means_and_its_note_the_whole_logs():
    columns = {"experiment": [*"ppq"], "arm": "a", "reward": [10.0, 10, 20], "count": [1, 1, 2]}
    found = net(columns | {"cost": [1.0, 3, 4], "surrogate": 0.0}, {"arms": []}, by="test")
    assert rows(found.observations, "surrogate") == [(-4,), (-4,), (-8,)]
    assert found.facts.notes[-1].endswith("a unit has a reward of 15 and a cost of 3.")


def test_in_that_note_a_row_with_no_cost_has_its_arms_mean_too():
    found = net(PAID | {"experiment": "p"}, by="test")
    assert found.facts.notes[-1].endswith("a unit has a reward of 10 and a cost of 2.5.")
