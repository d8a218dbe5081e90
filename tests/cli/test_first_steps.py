"""What a newcomer is told on the way to a first answer."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.io.raw import raw_files
from pipeline.report.wording import regret_change
from tests.advice import follow_advice, run_words
from tests.logs import QUICKLY, long_log, words_of


def export(shares=(0.5, 0.5)):
    """Three weeks of an A/B test."""
    random, users = np.random.default_rng(0), np.arange(4200)
    is_new = random.random(len(users)) < shares[1]
    spend = random.gamma(9, 3, len(users)) * (random.random(len(users)) < 0.2 + 0.15 * is_new)
    day = np.datetime64("2025-03-03") + users // 200
    rows = {"user_id": users, "variant": np.where(is_new, "new", "old"), "day": day}
    return pl.DataFrame(rows | {"revenue": spend})


def test_an_audit_guesses_its_options_and_an_even_test_opens_with_the_decision(cli):
    export().write_csv("ab.csv")
    command = words_of(cli("audit --log ab.csv").error.splitlines()[-1])
    assert command[:2] == ["pipeline", "audit"]
    shown = run_words(cli, command[1:]).out
    assert shown.index("May we stop and ship?") < shown.index("What did the bandit earn?")
    export(shares=(0.3, 0.7)).write_csv("ab.csv")
    shown = run_words(cli, command[1:]).out
    assert shown.index("May we stop and ship?") > shown.index("What did the bandit earn?")


def test_blank_revenue_gets_an_option_that_counts_it_as_0(cli):
    export().with_columns(pl.col("revenue").replace(0, None)).write_csv("ab.csv")
    command = "check --log ab.csv --arm variant --reward revenue --unit user_id"
    assert follow_advice(cli, command, []) == ["--per-unit sum"]
    means = export().group_by("variant").agg(pl.mean("revenue")).sort("variant")["revenue"]
    arms = cli(command, "--per-unit sum --json").json["arms"]
    assert [arm["mean"] for arm in arms] == pytest.approx(means.to_list())


def test_a_draw_of_arms_is_said_to_be_one():
    log = long_log(600, means={str(arm): arm for arm in range(6)})
    summary = pipeline.replay(log, arm="variant", reward="spend", arm_count=2, **QUICKLY).summary
    rewards = sum(arm["online_rows"] for arm in summary["arms"])
    note = "Of the log's 6 arms, 2 are replayed: drawn at random from them."
    assert f"{note} They have {rewards} of its 600 rewards." in summary["notes"]
    assert "The best of the 2 drawn arms is" in str(summary["verdict"])


def test_partitions_of_one_name_are_told_apart(tmp_path):
    for day in "12":
        (tmp_path / f"day={day}").mkdir()
        (tmp_path / f"day={day}" / "0.csv").write_bytes(b"a")
    assert [file.name for file in raw_files("log", tmp_path)] == ["day=1/0.csv", "day=2/0.csv"]


@pytest.mark.parametrize(
    ("saving", "due"),
    [
        ((-0.036, -0.071, 0.2), ("3.6% more regret", "20% less to 7.1% more")),
        ((-0.2, -0.3, -0.1), ("20% more regret", "10% to 30%")),
        ((0.1, -0.05, 0.2), ("10% less regret", "-5.0% to 20%")),
    ],
)
def test_the_interval_of_a_loss_has_no_sign_to_misread(saving, due):
    figures = dict(zip(("reduction", "resampled_low", "resampled_high"), saving, strict=True))
    assert regret_change(SimpleNamespace(has_share=True, **figures)) == due


def test_a_url_with_one_slash(cli):
    assert "two slashes" in cli("check --log s3:/logs/a.csv --arm a --reward y").error
