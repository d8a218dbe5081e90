import json

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import InputError
from pipeline.inference import adaptive
from pipeline.inference.cells import cells_of
from pipeline.report.audit_summary import AuditSummary
from tests.serve.test_next_shares import FLAGS, ROLES, TOTALS, TWO_DAYS, log_of
from tests.simulated import bandit_month, daily_totals, pools_of_month

UNEQUAL = np.array([0.1, 0.12, 0.16])


def codes(audit):
    return {finding["code"] for finding in audit.summary["findings"]}


def test_the_gain_by_hand():
    rows = [(1, "a", 1000, 100), (1, "b", 1000, 200), (2, "a", 200, 24), (2, "b", 1800, 396)]
    log = pl.DataFrame(rows, ["day", "arm", "units", "hits"], orient="row")
    found = pipeline.audit(log, control="a", accept="too-soon", **TOTALS)
    assert found.gains["baseline"].to_list() == ["uniform", "control"]
    assert found.gains["total"].to_list() == pytest.approx([80, 280])
    assert found.gains["lift"].to_list() == pytest.approx([80 / 640, 280 / 440])
    assert found.arms["over_control"].to_list() == pytest.approx([0, 0.1])
    lowest = pipeline.audit(log, control="a", minimize=True, accept="too-soon", **TOTALS)
    assert lowest.gains["total"].to_list() == pytest.approx([-80, -280])
    assert lowest.arms["over_control"].to_list() == pytest.approx([0, 0.1])
    assert (found.winner, lowest.winner) == ("b", "a")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_whole_summary_by_pencil(sign):
    """Summary statistics of three days, of which one is empty. Each cell's variance is 4."""
    rows = [(1, "a", 1000, 10.0), (1, "b", 1000, 11.0), (3, "a", 1000, 20.0), (3, "b", 2000, 21.0)]
    rows += [(4, "a", 1000, 30.0), (4, "b", 2000, 31.0)]
    log = pl.DataFrame(rows, ["day", "arm", "n", "y"], orient="row").with_columns(sd=2.0)
    found = pipeline.audit(log, count="n", sd="sd", minimize=sign < 0, **ROLES).summary
    assert (found["periods"], found["units"], found["since"]) == (3, 8000, None)
    assert found["shares"] == [[0.5, 0, 0.3333, 0.3333], [0.5, 0, 0.6667, 0.6667]]
    a, b = found["arms"]
    assert [a["plain_mean"], b["plain_mean"]] == pytest.approx([20, 23])
    assert [a["mean"], b["mean"]] == pytest.approx([21.25, 22.25])
    assert (a["leads"], b["leads"]) == (sign < 0, sign > 0)
    behind, margin = a if sign > 0 else b, 1.96 * 2 * 3**0.5 / (500**0.5 + 2 * (2000 / 3) ** 0.5)
    ends = [behind[f"over_leader{end}"] for end in ("_low", "", "_high")]
    assert ends == pytest.approx([-sign - margin, -sign, -sign + margin], abs=1e-3)
    (gain,), margin = found["gains"], 1.96 * 500 * np.sqrt(2 * (4 / 1000 + 4 / 2000))
    due = (1000 * sign + np.array([-margin, 0, margin])) / 8000
    assert [gain["low"], gain["per_unit"], gain["high"]] == pytest.approx(due, abs=1e-4)
    assert (gain["total"], gain["lift"]) == pytest.approx((1000 * sign, sign / 174))


@pytest.mark.parametrize("summed", [False, True])
@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize(("lowest", "has_lift"), [(0.0, True), (-0.1, False)])
def test_a_lift_needs_rewards_that_are_never_negative(lowest, has_lift, minimize, summed):
    log = pl.DataFrame({"day": 1, "arm": [*"aabb"], "y": [lowest, lowest, 1, 1]})
    log, more = (log[1:3], {"count": "n", "sd": "sd"}) if summed else (log, {})
    found = pipeline.audit(log.with_columns(n=2, sd=0.0), minimize=minimize, **ROLES, **more)
    assert (found.gains["lift"][0] is not None) == has_lift


def test_an_arm_that_met_no_other_keeps_its_plain_mean():
    rows = [(1, "a", 900, 90), (1, "b", 900, 180), (2, "c", 100, 50)]
    log = pl.DataFrame(rows, ["day", "arm", "units", "hits"], orient="row")
    arms = pipeline.audit(log, **TOTALS).arms
    assert arms["mean"][2] == 0.5 and arms["over_leader"].null_count()


def test_three_arms_with_no_reward_yet_are_named():
    log = pl.DataFrame({"day": 1, "arm": ["a", "b"], "units": 100, "hits": 9})
    words = pipeline.audit(log, arms=[*"abcdef"], **TOTALS).summary["waiting_for"]
    assert words == "No reward of 'c', 'd', 'e' and 1 more is in yet. Wait for them."


def test_arms_that_a_feature_chose_are_not_audited_without_propensities():
    random = np.random.default_rng(0)
    age, y = random.normal(size=(2, 600))
    arm = np.where(random.random(600) < np.where(age > 0, 0.9, 0.1), "a", "b")
    log = pl.DataFrame({"day": np.arange(600) % 2, "arm": arm, "y": y, "age": age, "p": 0.5})
    log = log.with_columns(pl.col("y") + pl.col("age"))
    assert "not-random" in codes(pipeline.audit(log, features="age", **ROLES))
    assert "not-random" in codes(pipeline.audit(log, features="age", propensity="p", **ROLES))


def test_an_audit_leaves_a_replays_results_alone(tmp_path):
    manifest = {"format_version": 1, "fingerprint": "a", "files": {}}
    (tmp_path / ".replay.json").write_text(json.dumps(manifest), "utf-8")
    log = pl.DataFrame({"day": 1, "arm": ["a", "b"], "units": 100, "hits": 9})
    with pytest.raises(InputError, match="holds a replay's results"):
        pipeline.audit(log, **TOTALS).write_report(tmp_path)


@pytest.mark.parametrize("policy", ["thompson", "greedy"])
def test_equal_arms_under_a_trend_show_no_gap_and_no_gain(policy):
    scores = []
    for seed in range(150):
        cells = cells_of(pools_of_month(bandit_month(policy, np.full(3, 0.1), 0.2, "0/1", seed)))
        gap = adaptive.gap_of(cells, 1, 0)
        gain = adaptive.gain_over(cells, adaptive.even_split(cells))
        scores.append([gap.value / gap.error, 1.96 * gain.value / gain.margin])
    # A gain's error moves with the gain, which takes a quarter off the mean of their ratio.
    assert (np.abs(np.mean(scores, axis=0)) < [0.25, 0.4]).all()
    assert np.std(scores, axis=0) == pytest.approx([1, 1], abs=0.2)


def test_a_clear_winner_may_ship_and_equal_arms_may_not():
    for means, winner in ((UNEQUAL, "arm 2"), (np.full(3, 0.1), None)):
        log = daily_totals(bandit_month("thompson", means, 0.1, "0/1", 0, floor=0.1))
        assert pipeline.audit(log, tolerance=0.0, **TOTALS).winner == winner


def test_scores_cut_the_noise():
    log = log_of(10).drop("x")
    plain, scored = (
        pipeline.audit(log, control="a", **ROLES, **more).arms.row(2, named=True)
        for more in ({}, {"surrogate": "pred_{arm}"})
    )
    widths = [each["over_control_high"] - each["over_control_low"] for each in (plain, scored)]
    assert widths[1] / widths[0] == pytest.approx(0.71, abs=0.08)
    assert scored["over_control_low"] < 0.12 < scored["over_control_high"]


def test_propensities_are_checked_against_the_counts():
    log = daily_totals(bandit_month("thompson", UNEQUAL, 0.0, "0/1", 0, floor=0.05))
    log = log.with_columns(p=pl.col("units") / 500)
    assert "propensity-sums" not in codes(pipeline.audit(log, propensity="p", **TOTALS))
    wrong = log.with_columns(p=pl.lit(1 / 3))
    assert "propensity-sums" in codes(pipeline.audit(wrong, propensity="p", **TOTALS))


def test_an_arm_for_each_user_needs_propensities_and_is_right_with_them():
    random = np.random.default_rng(0)
    keen = random.random(20_000) < 0.5
    chance = np.where(keen, 0.85, 0.15)
    gets = random.random(len(keen)) < chance
    log = pl.DataFrame(
        {
            "day": np.arange(len(keen)) % 10,
            "arm": np.where(gets, "offer", "none"),
            "y": keen + gets * (keen - 0.5) + random.normal(size=len(keen)),
            "p": np.where(gets, chance, 1 - chance),
        }
    )
    with pytest.raises(InputError, match="`propensity`"):
        pipeline.audit(log, contextual=True, **ROLES)
    found = pipeline.audit(log, contextual=True, propensity="p", control="none", **ROLES)
    offer = found.arms.row(1, named=True)
    assert offer["over_control_low"] < 0 < offer["over_control_high"]
    assert (found.gains["low"] < 0.175).all() and (found.gains["high"] > 0.175).all()
    assert (found.gains["low"] > 0.1).all()


def test_an_arm_that_is_starved_for_good_is_named_as_a_doubt():
    log = daily_totals(bandit_month("greedy", UNEQUAL, 0.0, "0/1", 0, floor=0.0))
    found = pipeline.audit(log.filter(pl.col("units") > 0), **TOTALS)
    assert "starved" in codes(found) and found.arms["offered"].all()


def test_the_command_writes_what_python_returns(cli, tmp_path):
    log = daily_totals(bandit_month("thompson", UNEQUAL, 0.1, "0/1", 0))
    log.write_csv("log.csv")
    printed = cli("audit --log log.csv --json --out out", FLAGS).json
    assert printed == json.loads((tmp_path / "out/summary.json").read_text("utf-8"))
    assert printed["gains"] == pipeline.audit(log, **TOTALS).summary["gains"]
    assert "May we stop and ship?" in (tmp_path / "out/report.html").read_text("utf-8")
    assert "none of the arms" in cli("audit --log log.csv --control arm9", FLAGS).error


def test_a_replay_on_a_calendar_has_the_audits_intervals():
    log = daily_totals(bandit_month("thompson", UNEQUAL, 0.1, "0/1", 0))
    columns = ["over_control", "over_control_low", "over_control_high"]
    audited, checked = (
        command(log, control="arm 0", **TOTALS).arms.select(columns)[1:]
        for command in (pipeline.audit, pipeline.check)
    )
    assert checked.to_numpy() == pytest.approx(audited.to_numpy())


@pytest.mark.parametrize("waits", [{"delay": 2}, {"as_of": 16.5}])
def test_no_arm_ships_while_a_new_one_has_no_reward_in(waits):
    rows = [(day, arm, 1000, hits) for day in range(1, 17) for arm, hits in (("a", 40), ("b", 90))]
    schema = ["day", "arm", "units", "hits"]
    assert (
        pipeline.audit(pl.DataFrame(rows, schema, orient="row"), **TOTALS, **waits).summary[
            "winner"
        ]
        == "b"
    )
    log = pl.DataFrame([*rows, (16, "new", 1000, 150)], schema, orient="row")
    audit = pipeline.audit(log, **TOTALS, **waits)
    assert (audit.summary["winner"], audit.summary["unripe_arms"]) == (None, ["new"])
    assert "No reward of 'new' is in yet" in repr(audit)
    assert "The log is itself an even split" in repr(audit)
    assert pipeline.shares(log, **TOTALS, **waits)["new"] == pytest.approx(1 / 3)
    with pytest.raises(InputError, match="No period's rewards are in yet"):
        pipeline.audit(log, **TOTALS, delay=20)


@pytest.mark.parametrize("scores", [{"surrogate": "pred_{arm}"}, {"features": "past"}])
def test_a_score_whose_bias_drifts_leaves_the_gap_alone(scores):
    """The share of b grows to 95%, and the bias of its score falls by a deviation."""
    random, day = np.random.default_rng(0), np.arange(40_000) // 4000
    is_b, past = (
        random.random(len(day)) < np.where(day < 5, 0.5, 0.95),
        random.normal(size=len(day)),
    )
    y = past + 0.1 * is_b + 0.3 * random.normal(size=len(day))
    log = pl.DataFrame({"day": day, "arm": np.where(is_b, "b", "a"), "y": y, "past": past})
    log = log.with_columns(pred_a="past", pred_b=past - (day >= 5))
    b = pipeline.audit(log, control="a", **ROLES, **scores).arms.row(1, named=True)
    assert b["over_control"] == pytest.approx(0.1, abs=0.01)
    assert b["over_control_high"] - b["over_control_low"] < 0.02


def test_scores_that_the_audit_cannot_use_are_named():
    found = [
        codes(pipeline.audit(log_of(2), surrogate=name, **ROLES)) for name in ("x", "pred_{arm}")
    ]
    assert ["useless-surrogate" in each for each in found] == [True, False]


def test_a_mild_code_waives_no_grave_one():
    summary = pipeline.audit(TWO_DAYS, **TOTALS)
    finding = {"code": "not-eligible", "grave": True, "text": ""}
    for accept, left in (("propensity-sums", 1), ("not-eligible", 0)):
        settings = summary.summary["settings"] | {"accept": [accept]}
        found = AuditSummary(**summary.summary | {"settings": settings, "findings": [finding]})
        assert len(found.grave) == left
