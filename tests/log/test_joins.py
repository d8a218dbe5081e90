"""One experiment as two tables, in many types, spellings and zones."""

from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipeline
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
    data = checked(log, orders, since="seen,at")
    warned = " ".join(data["warnings"] + data["notes"])
    if fault is None:
        assert means(data) == pytest.approx(truth) and "Lost" not in warned
        assert not codes(data, grave=True)
    else:
        assert ("14 hours before the exposure" if fault == "clock" else "its spelling") in warned


@pytest.mark.parametrize("write", [str, lambda day: int(day.strftime("%Y%m%d")), lambda day: day])
def test_a_date_goes_by_the_exposures_own_clock(write):
    log, orders, truth = experiment()
    orders["at"] = [
        write((time - timedelta(hours=2)).astimezone(WEST).date()) for time in orders["at"]
    ]
    log["seen"] = [time.astimezone(WEST).isoformat() for time in log["seen"]]
    assert means(checked(log, orders, since="seen,at")) == pytest.approx(truth)


@pytest.mark.parametrize("kind", EXACT_TIMES)
def test_every_kind_of_time_serves_a_range_and_settles_the_exposure(kind):
    log, orders, _ = experiment()
    kept = sum(
        (time.astimezone(WEST) if kind == "offset" else time).date().isoformat() < "2025-03-05"
        for time in log["seen"]
    )
    for table, name in ((log, "seen"), (orders, "at")):
        table[f"{name}_time"] = [*map(EXACT_TIMES[kind], table.pop(name))]
    data = checked(log, orders, where="seen_time<2025-03-05")
    assert data["dropped"]["seen_time<2025-03-05 does not hold"] == USERS - kept
    assert data["settled"] == {"since": ["seen_time", "at_time"]}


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
