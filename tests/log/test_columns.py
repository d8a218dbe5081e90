"""Columns in their roles: by themselves, by their names, and several under one name."""

import pytest

from pipeline.core.errors import InputError
from pipeline.core.facts import Vector
from pipeline.log.column_names import UNIT_IDS, is_effect, may_decide, speaks_of
from pipeline.log.columns import PERIOD, Columns, cost_columns, surrogate_columns, units_in
from pipeline.log.combined_labels import with_combined_labels, with_lists
from pipeline.log.score_columns import scores_in
from tests.log.tables import (
    MONDAYS_NUMBER,
    WIDE,
    column,
    days,
    findings,
    notes,
    settings,
    table,
    values,
)


def read(cells, how, *more):
    """The values, and the remarks on them."""
    columns = Columns(table({"x": cells}))
    return values(columns.table, how(columns, "x", *more)), columns.remarks


def test_a_cost_is_not_negative():
    assert read([0, 2, None], Columns.costs)[0] == [0, 2, None]
    with pytest.raises(InputError, match=r"line 3, column 'x': -0\.5 is no cost"):
        read([1, -0.5], Columns.costs)


def test_a_reward_in_words_needs_its_success():
    columns = Columns(table({"y": ["Won", "lost", None]}))
    with pytest.raises(InputError, match="counts as 1 with --success"):
        columns.rewards(["y"], None)
    assert values(columns.table, columns.rewards(["y"], "won")[0]) == [1, 0, 0]
    assert [each.read_as for each in columns.readings] == ["1 for 'won', else 0"]


@pytest.mark.parametrize(
    ("period", "numbers"),
    [
        ("day", [MONDAYS_NUMBER - 1, MONDAYS_NUMBER]),
        ("week", [2878, 2879]),
        ("hour", [24 * MONDAYS_NUMBER - 3, 24 * MONDAYS_NUMBER - 2]),
    ],
)
def test_days_and_weeks_go_by_the_columns_clock_and_hours_by_utc(period, numbers):
    times = ["2025-03-02T23:30+02:00", "2025-03-03T00:30+02:00"]
    assert read(times, Columns.periods, period)[0] == numbers


def test_small_numbers_are_periods_already():
    found, remarks = read([1.5, 7], Columns.periods, "week")
    assert (found, notes(remarks)) == ([1, 7], ["Each whole number of 'x' is taken as one week."])
    log = table({"x": ["no date"], PERIOD: 2.5})
    assert values(log, Columns(log).periods("x", "day")) == [2]


def test_seconds_are_utcs_unless_asked_for_by_the_clock():
    assert read(["1970-01-02T02:00+02:00"], Columns.seconds)[0] == [86_400]


def test_a_later_step_knows_which_time_held_dates():
    columns = Columns(table({"at": days(0), "n": 1}))
    columns.times("at"), columns.times("n")
    assert Columns(columns.noted).has_dates("at") and not columns.has_dates("n")


def test_a_feature_is_numbers_a_code_or_a_vector():
    assert read(["7", "8"], Columns.feature, "feature", "x")[0] == [7, 8]
    assert read(["7", "8"], Columns.feature, "feature", "x", True)[0] == ["7", "8"]
    remarks = read(["[0.5, 1.5]"], Columns.feature, "feature", "taste")[1]
    assert remarks[0] == Vector("taste", 2) and remarks[1].read_as == "lists of 2 numbers"


@pytest.mark.parametrize("cells", [[7, None], ["7", "NULL"]])
def test_a_row_with_no_id_is_a_unit_of_its_own(cells):
    found, remarks = read(cells, Columns.units, "row ")
    assert found == ["7", "row 2"]
    assert notes(remarks) == ["1 rows have no 'x', and count as a unit each."]
    assert notes(read(cells[:1], Columns.units, "row ")[1]) == []


def test_a_weight_is_one_over_the_propensity_up_to_any_cap():
    chances = [1, 0.25, 0.2, 1e-12]
    assert read(chances, Columns.weights, None)[0] == pytest.approx([1, 4, 5, 1e12])
    found, remarks = read(chances, Columns.weights, 4)
    assert found == [1, 4, 4, 4] and notes(remarks)[0].startswith("2 weights are capped at 4,")


@pytest.mark.parametrize("chance", [0.0, 1e-13, 1.01])
def test_other_propensities_are_refused(chance):
    with pytest.raises(InputError, match="is no usable propensity"):
        read([chance], Columns.weights, None)


def test_a_row_stands_for_its_trials_times_its_count():
    log = table({"n": [3, 4], "k": [5, 0]})
    assert values(log, units_in(log, settings())) == [1, 1]
    assert values(log, units_in(log, settings(trials="n", count="k"))) == [15, 0]


def test_a_pattern_names_a_column_for_each_arm():
    assert surrogate_columns(settings()) == {}
    assert cost_columns(settings(cost="usd", arms="a,b")) == {"": "usd"}
    assert cost_columns(settings(**WIDE, cost="usd_{arm}")) == {"a": "usd_a", "b": "usd_b"}
    assert surrogate_columns(settings(arms="a,b", surrogate="{arm}!")) == {"a": "a!", "b": "b!"}


def test_a_name_speaks_in_any_style():
    assert all(speaks_of(UNIT_IDS, name) for name in ("userId", " User ID ", "app.user-id"))
    assert not speaks_of(UNIT_IDS, "superuser")
    assert is_effect("clicks") and not is_effect("clicks_before") and not is_effect("colour")
    assert all(map(may_decide, ["country", "currency", "order_id"])) and not may_decide("colour")


def test_several_columns_make_one_label_unless_one_has_the_whole_name():
    log = with_combined_labels(table({"p": ["x", None], "q": 1}), ["p,q", "p"])
    assert (column(log, "p,q"), log.names) == (["x/1", None], ["p", "q", "p,q"])
    assert column(with_combined_labels(table({"p,q": ["z"]}), ["p,q"]), "p,q") == ["z"]


@pytest.mark.parametrize(("header", "reads"), [(["p,q"], 1), (["p", "q"], 1), (["p"], 2)])
def test_a_list_is_read_again_only_to_name_what_is_missing(header, reads):
    asked = []

    def reader(required, optional):
        asked.append((required, optional))
        return table({name: [1] for name in header})

    with_lists(reader, ["y", "p,q"], ["p,q", "y"])
    assert asked == [(["y"], ["p,q", "p", "q"]), (["y", "p", "q"], [])][:reads]


def test_several_scores_are_kept_beside_the_mean_of_those_given():
    log = table({"p": [1, 2], "q": [3, None]})
    found = log.frame.select(**scores_in(Columns(log), "p,q")).collect().to_dict(as_series=False)
    assert found == {"judge:0": [1, 2], "judge:1": [3, None], "surrogate": [2, 2]}


@pytest.mark.parametrize(("reward", "score"), [(0, None), (900, 9000)])
def test_a_wild_score_counts_as_missing_unless_its_reward_bears_it_out(reward, score):
    columns = Columns(table({"p": [*range(40), 9000], "y": [0, 1] * 20 + [reward]}))
    columns.rewards(["y"], None)
    assert values(columns.table, scores_in(columns, "p")["surrogate"]) == [*range(40), score]
    assert findings(columns.remarks) == ["odd-feature"] * (score is None)
