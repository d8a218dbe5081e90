"""Warnings that must not depend on luck or names, and those that stop a verdict."""

import numpy as np
import polars as pl
import pytest

from tests.advice import follow_advice
from tests.log.test_logs import ROW, check, confounded_log
from tests.log.test_shapes import ANSWERS, daily_totals
from tests.logs import LONG, QUICK, long_log

USUAL = ("no-surrogate", "indistinct")


def codes(data, grave=None):
    return [each["code"] for each in data["findings"] if grave in (None, each["grave"])]


def scored_twice(names):
    answers = ANSWERS.rename({"model": "variant", "right": "spend"})
    strict = answers.with_columns(pl.col("spend") & (pl.col("variant") == "model_b"))
    return pl.concat(
        f.with_columns(how=pl.lit(n)) for f, n in zip((answers, strict), names, strict=True)
    )


def shares_and_rewards_rise():
    late = ROW >= 1500
    log = long_log().with_columns(t=ROW, spend=pl.col("spend") + 2 * late)
    return log.filter(late | (pl.col("variant") != "a") | (ROW % 5 == 0))


def by_date(days=40):
    """The rate moves from day to day, far beyond binomial scatter."""
    random, log = np.random.default_rng(1), daily_totals(days, scale=50)
    swing = np.repeat(random.lognormal(0, 0.3, days), 2)
    dates = pl.date(2025, 1, 1) + pl.duration(days="day")
    return log.with_columns((pl.col("spend") * swing).cast(int), day=dates)


def ramp():
    """`new` is better on every day, and gets its traffic when the rate is low."""
    late, new = pl.col("day") >= pl.date(2025, 1, 21), pl.col("variant") == "new"
    log = by_date().with_columns(shown=pl.when(late == new).then(9000).otherwise(1000))
    return log.with_columns(spend=(pl.col("shown") * (0.1 - 0.06 * late + 0.01 * new)).cast(int))


def with_a_total(label):
    total = by_date().select(pl.lit(label).alias("variant"), pl.sum("shown", "spend"))
    return pl.concat([by_date(), total], how="diagonal")


def two_goals():
    clicks = by_date().with_columns(spend=pl.col("shown") // 3, goal=pl.lit("click"))
    return pl.concat([by_date().with_columns(goal=pl.lit("buy")), clicks])


def easy_items_for_one():
    easy = pl.select(variant=pl.lit("model_b"), doc_id=pl.int_range(100, 400), spend=True)
    return pl.concat([ANSWERS.rename({"model": "variant", "right": "spend"}), easy])


SHOWN = pl.col("shown")
THOUSANDS = SHOWN.cast(str).str.replace(r"(\d)(\d{3})$", "${1}.${2}")


@pytest.mark.parametrize(
    ("log", "options", "code", "named"),
    [
        (daily_totals(), "", "totals", "--trials shown"),
        (by_date(), "", "totals", "--trials shown"),
        (by_date().with_columns(pl.when(ROW != 7).then(SHOWN)), "", "totals", "--trials shown"),
        (by_date().with_columns(THOUSANDS), "", "totals", "--trials shown"),
        (by_date().with_columns(pl.col("spend") * 31.17), "", "totals", "a sum over 'shown'"),
        (by_date().rename({"shown": "not_bought"}), "", "totals", "Add the two up"),
        (by_date(), "--count shown", "totals", "in place of --count"),
        (by_date().with_columns(pl.col("spend") / SHOWN), "--count shown", "averages", "--trials"),
        (with_a_total("Total"), "--trials shown", "summary-rows", "variant!=Total"),
        (with_a_total("Tutti"), "--trials shown", "summary-rows", "variant!=Tutti"),
        (
            daily_totals().with_columns(pl.col("shown", "spend").cum_sum().over("variant")),
            "--trials shown",
            "running-totals",
            "'shown'",
        ),
        (two_goals(), "--trials shown", "pooled", "--where goal=buy"),
        (ramp(), "--trials shown", "reversed", "--time day --period day"),
        (easy_items_for_one(), "--unit doc_id", "not-random", "kind of 'doc_id'"),
        (scored_twice(["loose", "strict"])[:-60], "--unit doc_id", "pooled", "'how'"),
        (
            scored_twice(["loose", "strict"]).join(pl.DataFrame({"try": [1, 2]}), how="cross"),
            "--unit doc_id",
            "pooled",
            "'how'",
        ),
        (scored_twice(["loose", "strict"]), "--unit doc_id", "pooled", "--where how=loose"),
        (scored_twice(["loose", "strict"]), "", "pooled", "'how'"),
        (confounded_log(4000), "--features age", "not-random", "--propensity"),
        (
            confounded_log(4000).with_columns(p=0.5),
            "--features age --propensity p",
            "not-random",
            "after weighting",
        ),
        (confounded_log(4000).with_columns(p=1), "--propensity p", "certain-arm", "of 1"),
        (long_log().with_columns(x="spend"), "--features x", "leak", "'x'"),
        (
            long_log().with_columns(pl.when(ROW % 11 == 0).then(pl.col("spend").exp())),
            "",
            "heavy-loss",
            "91%",
        ),
        (
            long_log().with_columns(
                pl.when((ROW % 3 > 0) | (pl.col("variant") != "a")).then("spend")
            ),
            "",
            "uneven-loss",
            "'a'",
        ),
        (shares_and_rewards_rise(), "--time t", "drift-and-shares", "--period"),
    ],
    ids=range(25),
)
def test_a_grave_warning_names_its_cause_and_its_advice_clears_it(cli, log, options, code, named):
    log.write_csv("log.csv")
    runs = []

    def noted(*words):
        runs.append(cli(*words))
        return runs[-1]

    follow_advice(noted, f"check {LONG} {options}", log.columns)
    first = next(each for each in runs[0].json["findings"] if each["grave"])
    assert first["code"] == code and named in first["text"]


@pytest.mark.parametrize(
    ("log", "options", "code", "named"),
    [
        (daily_totals(), "", "totals", "--trials shown"),
        (ramp(), "--trials shown", "reversed", "--time day --period day"),
        (easy_items_for_one(), "--unit doc_id", "not-random", "kind of 'doc_id'"),
        (long_log().with_columns(x="spend"), "--features x", "leak", "'x'"),
    ],
    ids=range(4),
)
def test_a_grave_warning_stops_the_verdict_until_it_is_accepted(cli, log, options, code, named):
    log.write_csv("log.csv")
    command = f"replay {LONG} {options} {QUICK} --json --no-report"
    summary = cli(command).json
    verdict, grave = summary["verdict"], [*dict.fromkeys(codes(summary, grave=True))]
    assert (verdict["kind"], verdict["policy"], grave[0]) == ("unreliable", None, code)
    assert named in verdict["headline"] and summary["policies"]
    assert f"--accept {','.join(grave)}" in verdict["points"][-1]
    assert cli(f"{command} --accept {','.join(grave)}").json["verdict"]["kind"] != "unreliable"


def test_a_misspelt_code_is_refused_and_a_mild_one_passes(cli):
    daily_totals(2000).write_csv("log.csv")
    command = f"replay {LONG} {QUICK} --json --no-report --accept"
    assert "Did you mean 'totals'?" in cli(f"{command} total").error
    assert cli(f"{command} outlier").json["verdict"]["kind"] == "unreliable"


def test_repeated_measures_are_a_note(cli):
    data = check(cli, scored_twice([1, 2]), "--unit doc_id")
    assert not codes(data, grave=True) and "they are pooled" in " ".join(data["notes"])


def test_look_alikes_of_totals_and_of_pooled_metrics_are_not_grave(cli):
    random = np.random.default_rng(0)
    rated = long_log().with_columns(
        spend=random.integers(1, 6, 3000), total_tokens=random.integers(50, 900, 3000)
    )
    quiz = long_log().with_columns(spend=random.binomial(50, 0.6, 3000), total=50)
    regulars = long_log().with_columns(
        spend=random.poisson(1.3, 3000), visits=random.poisson(30, 3000)
    )
    segments = two_goals().with_columns(SHOWN + 100 * (pl.col("goal") == "buy"))
    cases = [
        (rated, ""),
        (regulars, ""),
        (quiz, "--unit user"),
        (by_date().with_columns(pl.col("spend") / SHOWN), ""),
        (segments, "--trials shown"),
        (ramp(), "--trials shown --time day --period day"),
        (scored_twice(["ann", "bo"]).rename({"how": "rater"}), "--unit doc_id"),
    ]
    for log, options in cases:
        assert [c for c in codes(check(cli, log, options)) if c not in USUAL] == []


def test_what_decides_nothing_is_a_note(cli):
    graded = long_log().with_columns(spend=pl.when(ROW < 300).then(pl.lit("good")))
    crossed = long_log(1200).with_columns(user=ROW % 1000, variant=(ROW + ROW // 1000) % 2)
    cases = [
        (long_log(), "--where country!=Germany", "drops no row"),
        (graded, "--success good --surrogate predicted", "empty in 2,700 rows"),
        (crossed, "--unit user", "20.0% of the units saw several arms"),
        (long_log().with_columns(pl.when(ROW % 11 == 0).then("spend")), "", "91% of the rows"),
        (
            long_log().with_columns(p=pl.when(variant="a").then(0.1).otherwise(0.3)),
            "--propensity p",
            "do not add up",
        ),
    ]
    for log, options, words in cases:
        data = check(cli, log, options)
        assert words in " ".join(data["notes"]) and not codes(data, grave=True)


def test_too_few_clicks_quotes_a_typical_arm(cli):
    log = pl.select(variant=pl.int_range(6000) % 30, spend=pl.int_range(6000) < 120)
    assert "a typical arm has 4, and needs 10" in check(cli, log)["scarcity"]
