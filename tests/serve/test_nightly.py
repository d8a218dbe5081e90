"""`shares` and `audit` with nobody watching: broken exports, breaks, and the hand-over."""

import json
import re
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import InputError
from tests.mishaps import LEADER, MISHAPS, NEED_REVENUE, SHAPES, clean_case, exported
from tests.months import WORLDS, Nightly, as_log, month, winner_of
from tests.serve.support import answer_from, audit_from, reading
from tests.serve.test_auditing import codes
from tests.serve.test_next_shares import FLAGS, TOTALS
from tests.troubles import much_sooner

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RATES = {"a": 0.04, "b": 0.06, "c": 0.03}


def totals(days=14, changes=(), units=1000, rates=RATES):
    """`changes` maps a (day, arm) to its units and hits, or to None for a lost row."""
    cells = {
        (day, arm): (units, round(units * rate))
        for day in range(days)
        for arm, rate in rates.items()
    }
    rows = [(*key, *cell) for key, cell in (cells | dict(changes)).items() if cell]
    log = pl.DataFrame(rows, ["day", "arm", "units", "hits"], orient="row")
    return log.with_columns(day=pl.date(2025, 6, 1) + pl.duration(days="day"))


@pytest.mark.parametrize("number", range(len(MISHAPS)), ids=MISHAPS)
def test_no_mishap_takes_the_leaders_traffic(number):
    name = [*MISHAPS][number]
    is_revenue, shape = name in NEED_REVENUE, SHAPES[number % 3]
    options = exported(MISHAPS[name](clean_case(number, True, is_revenue)), shape, is_revenue)
    with reading(**options) as log:
        try:
            assert answer_from(log).shares[LEADER] > 0.5
        except InputError as error:
            assert "no shares are given" in str(error)
            assert audit_from(log).winner is None


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({(13, "b"): None}, "odd-cell", "2025-06-14, the arm 'b' has no unit, where about 1,000"),
        ({(9, "c"): (1600, 1000)}, "odd-cell", "'c' has a mean 'hits' of 0.625, where about 0.03"),
        (
            {(13, "b"): (60_000, 60)},
            "odd-cell",
            "has 60,000 units, where about 1,000 were due, and",
        ),
        (
            {(13, arm): (1000, 0) for arm in RATES},
            "dead-feed",
            "3,000 units, where about 130 in all",
        ),
    ],
)
def test_a_cell_that_the_answer_rests_on_stops_every_command(changes, code, words):
    log = totals(changes=changes)
    with pytest.raises(InputError, match=f"{words}.* add accept={code}"):
        pipeline.shares(log, **TOTALS)
    audit = pipeline.audit(log, **TOTALS)
    assert audit.winner is None and "Mend" in audit.summary["waiting_for"]
    (finding, *_) = pipeline.check(log, **TOTALS).summary["findings"]
    assert (finding["code"], finding["grave"]) == (code, True)
    assert sum(pipeline.shares(log, accept=code, **TOTALS).values()) == pytest.approx(1)


def test_a_cost_is_named_as_the_log_has_it():
    with pytest.raises(InputError, match=r"'c' has a mean 'hits' of 0\.625, where about 0\.03"):
        pipeline.shares(totals(changes={(9, "c"): (1600, 1000)}), minimize=True, **TOTALS)


def test_with_the_arms_named_a_lost_row_is_only_a_warning():
    log = totals(changes={(13, "b"): None})
    with reading(log, arms="a,b,c", **TOTALS) as named:
        found = answer_from(named)
        assert found.shares["b"] > 0.97 and audit_from(named).winner == "b"
        assert re.search("'b' has no unit.* does not rest on that", found.warnings[0])
    listed = pipeline.audit(totals(changes={(13, "b"): (0, 0)}), **TOTALS)
    assert (listed.winner, listed.warnings) == ("b", [])


def test_the_output_names_each_arm_that_it_leaves_out(cli):
    totals(changes={(13, "a"): (1500, 60), (13, "b"): None, (13, "c"): (1500, 45)}).write_csv(
        "log.csv"
    )
    for more, why in (("", "the log no longer serves"), ("--arms a,c", "--arms leaves")):
        found = cli("shares --log log.csv --json", FLAGS, more).json
        assert [*found["shares"]] == ["a", "c"] and not found["warnings"]
        assert why in found["notes"][0] and found["notes"][0].endswith(": 'b'.")


def test_the_audit_obeys_the_arms():
    audit = pipeline.audit(totals(), arms="a,c", **TOTALS)
    assert audit.winner == "a" and audit.arms["offered"].to_list() == [True, False, True]
    assert "No longer on offer: 'b'" in repr(audit) and audit.gains["total"][0] == 0
    assert pipeline.audit(totals(), arms="a,b,new", **TOTALS).summary["unripe_arms"] == ["new"]


def test_an_empty_export_warns_python_callers_too():
    with pytest.warns(UserWarning, match="no rows.* the split is even.* export again"):
        assert pipeline.shares(totals().clear(), arms="a,b", **TOTALS) == {"a": 0.5, "b": 0.5}


def test_shares_weigh_by_the_propensities():
    """Keen users buy more, and mostly get the worse arm."""
    rows = [
        (day, arm, units, round(units * rate), units / 1000)
        for day in range(3)
        for arm, units, rate in [
            *[("better", 100, 0.55), ("better", 900, 0.15)],
            *[("worse", 900, 0.5), ("worse", 100, 0.1)],
        ]
    ]
    log = pl.DataFrame(rows, ["day", "arm", "units", "hits", "p"], orient="row")
    assert pipeline.shares(log, propensity="p", **TOTALS)["better"] > 0.95


@pytest.mark.parametrize(
    "name", ["steady", "dead", "halved", "weekly cycle", "revenue", "weekdays only"]
)
def test_the_commands_do_what_the_simulated_months_do(name):
    nightly = Nightly()
    for days, shares in month(WORLDS[name], nightly, 3):
        if len(days) in (6, 10, 11, 28):
            slack = 0.01 if WORLDS[name].is_revenue else 1e-6  # whose rows are made up to fit
            with reading(**as_log(days, WORLDS[name])) as log:
                assert [*answer_from(log).shares.values()] == pytest.approx(shares, abs=slack)
    winner = winner_of(nightly.cells, nightly.found, None)
    assert audit_from(log).winner == (None if winner is None else "abc"[winner])


def test_a_dead_leader_loses_its_traffic_and_its_days_still_count(cli):
    log = totals(23, {(day, "b"): (1000, 0) for day in range(9, 23)})
    log.head(30).write_csv("log.csv")
    found = cli("shares --log log.csv --json", FLAGS).json
    assert found["shares"]["b"] < 0.02 and (found["since"], found["units"]) == ("2025-06-10", 3000)
    warned = " ".join(found["warnings"])
    assert "'b' has fallen: its mean 'hits' is 0 from 2025-06-10 on, against 0.06" in warned
    assert "--where" not in warned
    kept = cli("shares --log log.csv --json --accept break", FLAGS).json
    assert kept["shares"]["b"] > 0.9 and (kept["since"], kept["units"]) == (None, 30_000)
    audit = pipeline.audit(log, control="b", **TOTALS)
    assert (audit.winner, audit.summary["since"]) == ("a", "2025-06-10")
    assert audit.arms["mean"].to_list() == pytest.approx([0.04, 0, 0.03])
    assert audit.gains["total"][1] == pytest.approx(9 * (130 - 180) + 14 * 70)
    assert "judged from 2025-06-10 on" in repr(audit)


def test_a_new_leader_gets_the_traffic():
    log = totals(45, {(day, "a"): (1000, 75) for day in range(31, 45)})
    with pytest.warns(UserWarning, match="'a' has clearly led since 2025-07-02, where 'b' led"):
        assert pipeline.shares(log, **TOTALS)["a"] > 0.95
    assert pipeline.audit(log, accept="break", **TOTALS).arms["leads"].to_list()[1]


def test_after_a_break_the_horizon_still_counts_the_earlier_units():
    later = totals(11, {(day, "b"): (1000, 0) for day in (9, 10)}, rates=RATES | {"c": 0.038})
    broken, fresh = (
        pipeline.shares(log, policies="gittins", horizon=horizon, **TOTALS)
        for log, horizon in ((later, 40_000), (later.tail(6), 13_000))
    )
    assert broken == pytest.approx(fresh)


@pytest.mark.parametrize(
    ("log", "options", "words"),
    [
        (totals(2), {}, "That takes 12 more days, until 2025-06-15"),
        (totals(4), {"delay": 2}, "That takes 12 more days, until 2025-06-17"),
        (totals(units=100), {"tolerance": 0}, "'a' may yet beat 'b' by over 0. If the gaps hold"),
        (totals(units=50), {"tolerance": 0.001234}, r"by over 0\.0012\. If"),
        (totals(rates={"a": 0.04, "b": 0.042}), {"control": "a"}, "does not clearly beat 'a'"),
        (totals(rates={"a": 0.04, "b": 0.04}), {"tolerance": 0}, "over 52 weeks.* not help"),
        (
            totals(changes={(day, "a"): (20, 1) for day in range(14)}),
            {},
            "about 182 more days. With shares of --floor 0.17, it would be about 14 days",
        ),
    ],
)
def test_not_yet_says_why_and_for_how_long(log, options, words):
    audit = pipeline.audit(log, **TOTALS, **options)
    assert audit.winner is None and pl.Series([audit.summary["waiting_for"]]).str.contains(words)[0]


def test_a_team_that_cannot_wait_is_told_what_it_risks():
    early, late = (pipeline.audit(totals(days), accept="too-soon", **TOTALS) for days in (5, 14))
    assert (early.winner, early.summary["waiting_for"], codes(early)) == ("b", None, {"too-soon"})
    assert (late.winner, codes(late)) == ("b", set())


def test_an_hourly_log_is_decided_on_whole_days():
    def hourly(hours):
        log = totals(hours).with_columns(day=pl.int_range(pl.len()) // 3)
        return pipeline.audit(log, **TOTALS | {"period": "hour"})

    assert "1 more hour" in hourly(47).summary["waiting_for"] and hourly(48).winner == "b"


def test_the_control_is_kept_or_clearly_beaten():
    log = totals(units=100_000, rates={"a": 0.04, "b": 0.0401})
    assert "Yes: keep a" in repr(pipeline.audit(log, control="a", **TOTALS))
    assert "Yes: b. It clearly beats 'a'" in repr(pipeline.audit(totals(), control="a", **TOTALS))


def test_the_default_tolerance_is_at_most_a_tenth_of_the_mean():
    def tolerance(rate, **more):
        log = totals(2, rates={"a": rate, "b": rate})
        return pipeline.audit(log, **TOTALS, **more).summary["settings"]["tolerance"]

    assert [tolerance(0.005), tolerance(0.5)] == pytest.approx([0.0005, 0.025])
    assert tolerance(0.005, minimize=True) == pytest.approx(0.0005)


@pytest.mark.parametrize("is_revenue", [False, True])
def test_totals_and_rows_give_the_same_audit(is_revenue):
    units = clean_case(0, False, is_revenue).units
    summed, single = (
        pipeline.audit(**exported(units, shape, is_revenue), control="next") for shape in SHAPES[:2]
    )
    for key in ("arms", "gains"):
        assert summed.summary[key] == [pytest.approx(row) for row in single.summary[key]]
    assert summed.winner == single.winner
    assert summed.summary["settings"]["tolerance"] == pytest.approx(
        single.summary["settings"]["tolerance"]
    )


def test_a_gain_that_is_less_than_its_interval_does_not_lead(tmp_path):
    def fed(units, hits):
        return pipeline.audit(
            totals(14, {(day, "c"): (units, hits) for day in range(14)}), **TOTALS
        )

    assert "\n- 11% more hits" in repr(fed(200, 6))
    unsure = repr(fed(66, 2))
    assert "\n- A gain of unsure size" in unsure and "'c' had as little as 3.2%" in unsure
    near = repr(fed(950, 45))
    assert "\n- Not clear yet" in near and "stayed near an even split" in near
    assert "(95% interval 0.044% less to 0.16% more)" in near
    assert "count each user once" in fed(33, 1).write_report(tmp_path).read_text("utf-8")


def test_the_command_hands_over_whole_weights(cli):
    totals().write_csv("log.csv")
    command = f"shares --log log.csv {FLAGS}"
    assert cli(command, "--json --total 10").json["weights"] == {"a": 1, "b": 8, "c": 1}
    assert "weights" not in cli(command, "--json").json
    assert "97985" in cli(command, "--total 100000").out
    assert "from 3" in cli(command, "--total 2").error


TALKER = """
import ctypes, os
from sklearn.linear_model import Ridge

class Talker(Ridge):
    def fit(self, features, rewards, sample_weight=None):
        print("from Python")
        ctypes.CDLL(None).printf(b"from C")
        return super().fit(features, rewards, sample_weight)
"""


@pytest.mark.slow
@pytest.mark.parametrize("command", ["check", "shares", "audit"])
def test_json_is_all_that_is_printed_when_a_model_talks(command, tmp_path):
    (tmp_path / "talker.py").write_text(TALKER, "utf-8")
    clean_case(0, True, False).units.with_columns(x=pl.col("user") % 7).write_csv(
        tmp_path / "log.csv"
    )
    flags = "--log log.csv --arm arm --reward y --time day --period day --features x --json"
    words = [sys.executable, "-m", "pipeline", command, *flags.split(), "--model", "talker:Talker"]
    ran = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert json.loads(ran.stdout) and "from Python" in ran.stderr and "from C" in ran.stderr


@pytest.fixture(scope="module")
def one_day_together():
    alone = {(day, "a"): None for day in range(1, 14)}
    first = {(0, "b"): (5000, 320), (0, "a"): (5000, 200)}
    log = totals(14, alone | first, 10_000, {"a": 0.04, "b": 0.035})
    return pipeline.audit(log, control="a", **TOTALS)


def test_arms_that_ran_together_for_a_day_ship_nothing(one_day_together):
    audit = one_day_together
    assert audit.winner is None
    assert "side by side in 1 of 14 days" in audit.summary["waiting_for"]
    assert "--floor 0.25" in audit.summary["waiting_for"]


def test_a_gap_of_one_day_stands_for_no_later_one(one_day_together):
    audit = one_day_together
    assert audit.gains["total"].to_list() == pytest.approx([0, 120])
    assert audit.gains["until"].to_list() == ["2025-06-01"] * 2
    assert "- Not known" in repr(audit) and "beside 'a' for only 1 day" in repr(audit)


@pytest.mark.parametrize(("minimize", "rate", "winner"), [(False, 0.2, "b"), (True, 0.005, "a")])
def test_a_retired_arm_that_did_better_is_named(minimize, rate, winner):
    def said(rate):
        log = totals(21, {(day, "c"): None for day in range(10, 21)}, rates=RATES | {"c": rate})
        return " ".join(repr(pipeline.audit(log, arms="a,b", minimize=minimize, **TOTALS)).split())

    words = said(rate)
    assert f"Yes: {winner}. No arm on offer beats it" in words
    assert "'c' did clearly better" in words and "did clearly better" not in said(0.05)


def fed(*later):
    """A day of an even split, eight with the leader fed, and then each arm's units and hits."""
    days = [[(30, 1), (2940, 176), (30, 1)]] * 8 + [*later]
    cells = {(1 + t, arm): each[k] for t, each in enumerate(days) for k, arm in enumerate("abc")}
    return totals(1, cells)


def test_a_fall_buys_the_rivals_traffic_and_a_holiday_gives_it_back():
    first, second = [(30, 1), (2940, 88), (30, 0)], [(1000, 20), (1000, 30), (1000, 15)]
    with pytest.warns(UserWarning, match="too few units to show whether they fell too"):
        assert pipeline.shares(fed(first), **TOTALS) == pytest.approx(dict.fromkeys("abc", 1 / 3))
    audit = pipeline.audit(fed(first), accept="too-soon", tolerance=9, **TOTALS)
    assert audit.winner is None and "'b' has fallen" in audit.summary["waiting_for"]
    with reading(fed(first, second), **TOTALS) as log:
        assert answer_from(log).shares["b"] > 0.9 and audit_from(log).warnings == []


def test_a_leader_that_passes_through_half_of_everything_is_no_row_of_totals():
    cells = {(1, "a"): (2000, 90), (1, "b"): (500, 20), (1, "c"): (500, 20)}
    log = totals(1, cells, rates={"a": 0.05, "b": 0.05, "c": 0.04})
    assert pipeline.audit(log, **TOTALS).warnings == []


def test_a_log_that_is_too_short_for_its_outcomes_gets_an_even_split():
    options, _ = much_sooner(np.random.default_rng(0), 20_000, -0.2)
    options |= {"arm": "variant", "period": "day"}
    with reading(**options) as log:
        found = answer_from(log)
        assert found.shares == {"new": 0.5, "old": 0.5} and audit_from(log).winner is None
        assert any("Some arms bring their outcomes sooner" in text for text in found.warnings)
    assert pipeline.shares(**options, accept="unripe-decides")["new"] > 0.9


def test_a_dead_arms_mean_is_not_negative():
    changes = {(day, "b"): (30, 0) for day in range(9, 16)} | {(9, "b"): (1000, 0)}
    log = totals(16, changes | {(9, "a"): (1000, 55), (9, "c"): (1000, 45)})
    assert pipeline.audit(log, **TOTALS).arms["mean"].min() == 0
