"""One experiment as two tables, in many types, spellings and zones."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipeline
from pipeline.log.checks.joins import check_outcomes
from tests.log.checked import grave, joined_of, mild, never, read, seen
from tests.log.test_grave import codes
from tests.log.test_shapes import means

USERS, START = 240, datetime(2025, 3, 1, tzinfo=UTC)
ROLES = {"arm": "arm", "unit": "user", "reward": "amount"}
WEST = timezone(timedelta(hours=-8))
ALIKE_IDS = {
    "int": lambda ids: pl.Series(ids),
    "text": lambda ids: pl.Series(map(str, ids)),
    "float": lambda ids: pl.Series(ids).cast(float),
    "decimal": lambda ids: pl.Series([Decimal(each) for each in ids], dtype=pl.Decimal(38, 9)),
    "category": lambda ids: pl.Series([*map(str, ids)], dtype=pl.Categorical),
}
MISSPELT = ("0{}", "{}.0", "'{}", "{:,}")
EXACT_TIMES = {
    "utc": lambda time: time,
    "offset": lambda time: time.astimezone(WEST).isoformat(),
    "seconds": lambda time: int(time.timestamp()),
    "microseconds": lambda time: int(time.timestamp()) * 10**6,
    "key": lambda time: int(time.strftime("%Y%m%d%H%M%S")),
    "serial": lambda time: time.timestamp() / 86_400 + 25_569,
}


PAIR = {"user": ["u1", "u2"], "arm": ["a", "b"]}


def by_unit(rows):
    return rows.sort("row")["reward"].to_list()


def test_a_unit_with_no_outcome_has_0_and_keeps_its_period_and_weight():
    units = PAIR | {"day": [3, 4], "p": [0.5, 0.25]}
    orders = {"user": ["u1", "u1"], "y": [2, 3]}
    joined = joined_of(units, orders, time="day", period="day", propensity="p", minimize=True)
    rows = joined.observations(joined.counted).sort("row").select("reward", "time", "weight")
    assert rows.collect().rows() == [(5, 3, 2), (0, 4, 4)]
    assert joined.judge.by_period and joined.judge.minimize


@pytest.mark.parametrize(
    ("again", "by", "expected"), [(2, None, True), (1, None, False), (2, "test", False)]
)
def test_over_a_twentieth_of_the_units_in_two_experiments(again, by, expected):
    units = {"user": [*range(20), *range(again)], "arm": ["a"] * (20 + again)}
    units["test"] = ["t1"] * 20 + ["t2"] * again
    found = grave(check_outcomes, joined_of(units, {"user": [0], "y": [1]}, by=by), "pooled")
    assert "--where test=t1, or add them up with --by test" in found.text if expected else not found


def metrics(name, amounts=(1, 3), kinds="uv", users=None, **settings):
    """`users` has those with a row for each kind."""
    rows = [
        (user, amount, kind)
        for amount, kind, own in zip(amounts, kinds, users or [[0]] * len(kinds), strict=True)
        for user in own
    ]
    orders = dict(zip(("user", "y", name), map(list, zip(*rows, strict=True)), strict=True))
    return grave(
        check_outcomes, joined_of({"user": [0], "arm": ["a"]}, orders, **settings), "pooled"
    )


def test_several_metrics_are_known_by_their_name_or_as_events_on_twice_the_scale():
    found = metrics("metric", range(1, 6), "vwxyz")
    assert "'metric' (z, y, x, w and 1 more)" in found.text and "--where metric=z." in found.text
    assert metrics("metric", (1, 1)) and not metrics("metric", (0, 1))
    assert metrics("metric", [1] * 50, range(50)) and not metrics("metric", [1] * 51, range(51))
    assert metrics("event", (-4.1, 2)) and not metrics("event", (4, 2))
    assert metrics("event", (9, 8, 1), "uvw")
    assert not metrics("x") and not metrics("metric", success="1")


def test_or_by_a_row_for_each_unit_and_metric():
    both = [range(30)] * 2
    assert metrics("x", users=both) and not metrics("x", users=[range(30), range(29)])
    assert not metrics("x", users=[range(30), [0, *range(30)]])
    assert not metrics("rater", users=both) and not metrics("x", kinds="12", users=both)
    assert metrics("x", users=[range(70), range(40, 100)])
    assert not metrics("x", users=[range(69), range(39, 100)])


def lost(names, amounts=None, units=PAIR, more=None, **settings):
    """`a` leads with an order of 4, and these follow."""
    orders = {"user": ["u1", *names], "y": [4, *(amounts or [10] * len(names))]}
    return joined_of(units, orders | (more or {}), **settings)


def test_over_a_fifth_of_unknown_units_are_a_note_unless_the_log_was_cut():
    joined = lost(["u1", "u1", "x"])
    assert mild(check_outcomes, joined).text.startswith("25% of the rows of orders.csv")
    assert mild(check_outcomes, lost(["x"], where=("y>0",)))
    for quiet in (lost(["u1"] * 3 + ["x"]), lost(["x"], where=("arm=a",))):
        assert not seen(check_outcomes, quiet)
    assert not seen(check_outcomes, replace(joined, is_stream=True))


def test_outcomes_with_a_misspelt_id_are_given_back_to_their_unit():
    found = grave(check_outcomes, lost(["U2", "{u-1}", "x"]))
    assert found.text.startswith("Lost: 2 rows of orders.csv whose id differs")
    assert "Compare orders.csv, line 3 with log.csv, line 3." in found.text
    assert by_unit(found.other) == [14, 10]
    assert not mild(check_outcomes, lost(["U2"], by="test")).asked


@pytest.mark.parametrize(
    ("settings", "rewards"),
    [({}, [4, 10, 10]), ({"minimize": True}, [4, 10, 10]), ({"per_unit": "any"}, [4, 1, 1])],
)
def test_outcomes_with_no_id_may_all_be_the_arms_that_they_would_flatter_or_harm(settings, rewards):
    units = {"user": ["u1", "u2", "u3"], "arm": [*"abb"]}
    found = grave(check_outcomes, lost([None, "guest", "n/a"], [15, 5, 0], units, **settings))
    assert found.text.startswith("Lost: 3 rows of orders.csv with no id, as in orders.csv, line 3.")
    assert (by_unit(found.other), found.reading) == (rewards, "OTHER_MEASURE")


def test_those_that_name_their_arm_go_to_it_as_far_as_its_units_have_matured():
    units = {"user": ["u1", "u2", "u3", "u4"], "arm": [*"abab"]}
    joined = lost(["1.2E+15"], units=units, more={"its arm": ["a", "b"]})
    found = grave(check_outcomes, replace(joined, is_matured=pl.col("row") < 2))
    assert "missing or rounded" in found.text
    assert (by_unit(found.other), found.reading) == ([4, 5], "MENDED")


def test_those_from_before_the_experiment_are_not_lost():
    joined = lost([None, None], units=PAIR | {"since": [5, 9]}, more={"time": [6, 4, 5]})
    assert grave(check_outcomes, joined).text.startswith("Lost: 1 row of orders.csv with no id")


@pytest.mark.parametrize(
    ("name", "rows", "others", "expected"),
    [
        ("x", 20, 2, True),
        ("x", 19, 2, False),
        ("guest", 2, 1, True),
        ("guest", 1, 1, False),
        ("guest", 2, 0, False),
    ],
)
def test_an_id_with_ten_times_the_rows_or_a_guests_name_is_no_one_unit(
    name, rows, others, expected
):
    units = {"user": [name] * rows + ["u1"] * others, "arm": ["a"] * rows + ["b"] * others}
    joined = joined_of(units, {"user": [name] + ["u1"] * others, "y": [9] + [1] * others})
    found = grave(check_outcomes, joined)
    assert bool(found) == expected
    if found:
        assert found.text.startswith(f"The id in orders.csv, line 2 has {rows} rows of the log")
        assert by_unit(found.other) == [0, others]


def early(near, usual, zoneless=None, hours=14):
    times = [-3600 * hours] * near + [-3600 * 28] * usual + [0, -3600 * 28 - 1]
    orders = {"user": ["u1"] * len(times), "y": [1] * len(times), "time": times}
    return joined_of(PAIR | {"since": [0, 0]}, orders, zoneless)


@pytest.mark.parametrize(("usual", "most"), [(0, 4), (8, 28)])
def test_outcomes_just_before_the_exposure_beyond_twice_the_usual_and_four_errors(usual, most):
    assert not seen(check_outcomes, early(most, usual))
    found = grave(check_outcomes, early(most + 1, usual))
    assert f"Lost: {most + 1} rows" in found.text and f"before those have {usual}." in found.text
    assert by_unit(found.other) == [most + 2, 0]


def test_times_with_no_zone_are_a_note_or_else_the_cause():
    assert not seen(check_outcomes, early(9, 0, hours=14.001))
    assert grave(check_outcomes, early(5, 0, hours=0.0001))
    assert mild(check_outcomes, early(0, 0, "at")).text.startswith("The times of 'at' have no zone")
    assert "'at' have no zone" in mild(check_outcomes, early(5, 0, "at"), rests=never).text


def experiment():
    """Each user orders two hours after the exposure, and some had ordered three days before."""
    random = np.random.default_rng(0)
    users = (650_857 + 1_117 * np.arange(USERS)).tolist()
    seen = [START + timedelta(minutes=int(each)) for each in random.integers(14_000, size=USERS)]
    arms, amounts = (
        ["a", "b"] * (USERS // 2),
        random.integers(1, 50, USERS) + np.arange(USERS) % 2 * 9,
    )
    later, sooner = ([time + timedelta(hours=h) for time in seen] for h in (2, -72))
    log = {"user": users, "arm": arms, "seen": seen}
    orders = {
        "user": users + users[:30],
        "amount": [*amounts, *[500] * 30],
        "at": later + sooner[:30],
    }
    return log, orders, {"a": amounts[::2].mean(), "b": amounts[1::2].mean()}


def as_read(log, orders, **options):
    return read(pl.DataFrame(log), outcomes=pl.DataFrame(orders), **ROLES, **options)


def checked(log, orders, **options):
    tables = (pl.DataFrame(table) for table in (log, orders))
    return pipeline.check(next(tables), outcomes=next(tables), **ROLES, **options).summary


@given(
    st.tuples(*[st.sampled_from(list(ALIKE_IDS))] * 2),
    st.tuples(*[st.sampled_from(list(EXACT_TIMES))] * 2),
    st.sampled_from([None, None, "clock", *MISSPELT]),
)
def test_the_same_means_or_a_warning_that_names_the_cause(id_kinds, time_kinds, fault):
    log, orders, truth = experiment()
    for table, name, id_kind, time_kind in zip(
        (log, orders), ("seen", "at"), id_kinds, time_kinds, strict=True
    ):
        users, times = table["user"], table[name]
        table |= {"user": ALIKE_IDS[id_kind](users), name: [*map(EXACT_TIMES[time_kind], times)]}
    if fault == "clock":
        orders["at"] = [time.astimezone(WEST).replace(tzinfo=None) for time in times]
    elif fault:
        orders["user"] = [
            fault.format(user) if n < 3 else str(user) for n, user in enumerate(users)
        ]
    facts, found = as_read(log, orders, since="seen,at")
    warned = " ".join([*(each.text for each in facts.findings), *facts.notes])
    if fault is None:
        assert found == pytest.approx(truth) and "Lost" not in warned
        assert not any(each.grave for each in facts.findings)
    else:
        assert ("14 hours before the exposure" if fault == "clock" else "its spelling") in warned


@pytest.mark.parametrize("write", [str, lambda day: int(day.strftime("%Y%m%d")), lambda day: day])
def test_a_date_goes_by_the_exposures_own_clock(write):
    log, orders, truth = experiment()
    orders["at"] = [
        write((time - timedelta(hours=2)).astimezone(WEST).date()) for time in orders["at"]
    ]
    log["seen"] = [time.astimezone(WEST).isoformat() for time in log["seen"]]
    assert as_read(log, orders, since="seen,at")[1] == pytest.approx(truth)


@pytest.mark.parametrize("kind", EXACT_TIMES)
def test_every_kind_of_time_serves_a_range_and_settles_the_exposure(kind):
    log, orders, _ = experiment()
    kept = sum(
        (time.astimezone(WEST) if kind == "offset" else time).date().isoformat() < "2025-03-05"
        for time in log["seen"]
    )
    for table, name in ((log, "seen"), (orders, "at")):
        table[f"{name}_time"] = [*map(EXACT_TIMES[kind], table.pop(name))]
    facts, _ = as_read(log, orders, where="seen_time<2025-03-05")
    assert facts.dropped["seen_time<2025-03-05 does not hold"] == USERS - kept
    assert facts.settled == {"since": ["seen_time", "at_time"]}


def test_lost_outcomes_that_decide_the_leader_are_grave():
    log = {"user": [f"u{n}" for n in range(200)], "arm": ["a", "b"] * 100}
    orders = {"user": ["u0", "u2", "u1", "U3", "U5"], "amount": [10.0] * 5}
    data = checked(log, orders)
    assert "uneven-loss" in codes(data, grave=True)
    assert "'a' less 'b' is 0.1, and allowing for that it is -0.1" in " ".join(data["warnings"])


@pytest.mark.parametrize(("guest", "words"), [("\\N", "with no id"), ("guest", "has 20 rows")])
def test_guests_are_not_one_unit_in_silence(guest, words):
    log = {"user": [*map(str, range(200)), *[guest] * 20], "arm": ["a", "b"] * 110}
    orders = {"user": ["0", "1", "3", guest, guest], "amount": [11.0] * 5}
    data = checked(log, orders)
    assert words in " ".join(data["warnings"] + data["notes"])
    if guest != "guest":
        assert means(data) == pytest.approx({"a": 0.1, "b": 0.2})


def test_a_column_of_both_tables_filters_and_joins_both():
    users, tests = [*range(40)] * 2, ["t1"] * 40 + ["t2"] * 40
    log = {"test": tests, "user": users, "arm": ["a", "b"] * 40}
    orders = {"test": tests, "user": users, "amount": [1, 2, 3, 4] * 10 + [100, 200, 300, 400] * 10}
    assert means(checked(log, orders, where="test=t1")) == {"a": 2, "b": 3}
    assert "pooled" in codes(checked(log, orders), grave=True)
    options = {
        "by": "test",
        "horizon": 40,
        "policies": "uniform,ucb",
        "gaps": "logged",
        "repeats": 4,
    }
    result = pipeline.replay(pl.DataFrame(log), outcomes=pl.DataFrame(orders), **ROLES, **options)
    assert result.policies.filter(policy="uniform")["regret"].item() == pytest.approx(20 * 101)


def test_an_outcome_that_names_one_of_its_units_arms_belongs_to_it():
    log = {"user": [*range(20), 0], "arm": ["a", "b"] * 10 + ["b"]}
    orders = {"user": [0, 1], "arm": ["a", "other"], "amount": [10, 22]}
    assert means(checked(log, orders)) == {"a": 1, "b": 2}


def test_decimals_keep_their_digits():
    prices = pl.Series(
        [Decimal(each) for each in ("9.95", "1.15", "20")] * 20, dtype=pl.Decimal(38, 9)
    )
    log = pl.DataFrame({"price": prices, "bought": [0, 1] * 30})
    assert set(pipeline.check(log, arm="price", reward="bought").arms["arm"]) == {
        "1.15",
        "9.95",
        "20",
    }
    kept = pipeline.check(log, arm="price", reward="bought", where="price<=9.95")
    assert set(kept.arms["arm"]) == {"1.15", "9.95"}


def test_no_column_fails_a_frame_by_its_type():
    plain = {"arm": ["a", "b"] * 20, "amount": np.arange(40.0)}
    ids = pd.Categorical([None, *(2**60 + n for n in range(39))])
    odd = {
        "bytes": [b"\xff\x00"] * 40,
        "sparse": pd.arrays.SparseArray([0, 1] * 20),
        "at": pd.date_range("2025-01-01 00:00+05:30", periods=40),
        "complex": [1j] * 40,
    }
    wide = pl.Series([2**100 + n for n in range(40)], dtype=pl.Int128)
    for frame in (pd.DataFrame(plain | odd | {"user": ids}), pl.DataFrame(plain | {"user": wide})):
        data = pipeline.check(frame, **ROLES, per_unit="sum").summary
        assert means(data) == {"a": 19, "b": 20}


def test_tiny_means_with_their_deviations():
    log = pl.DataFrame(
        {"arm": ["a", "b"], "n": [500, 500], "mean": [1e-10, 2e-10], "sd": [1e-10] * 2}
    )
    data = pipeline.check(log, arm="arm", reward="mean", count="n", sd="sd").summary
    assert [1e10 * arm["mean"] for arm in data["arms"]] == pytest.approx([1, 2])


def test_both_ends_can_be_capped():
    amounts = [-9000.0, *np.linspace(0, 20, 399)]
    log, roles = (
        pl.DataFrame({"arm": ["a", "b"] * 200, "net": amounts}),
        {"arm": "arm", "reward": "net"},
    )
    assert "clip_below=VALUE" in " ".join(pipeline.check(log, **roles).warnings)
    capped = pipeline.check(log, **roles, clip_below=-1, clip=15).summary
    assert means(capped)["a"] == pytest.approx(np.clip(amounts[::2], -1, 15).mean())
