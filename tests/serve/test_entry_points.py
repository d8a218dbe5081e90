import json
from pathlib import Path

import pytest

from pipeline.report.summary import PeriodFigures
from pipeline.serve import next_shares
from tests.report.made_up import PERIODS, figures
from tests.serve.test_next_shares import FLAGS, TWO_DAYS

ENTRY = "log: log.csv, arm: arm, reward: hits, trials: units, time: day, period: day"
IN_PERIODS = PeriodFigures(units=9, drift=None, marks=[], arms=[], shares={})


@pytest.fixture
def unread(monkeypatch):
    """The shares are by the named policy or by thompson, and the log is not looked at."""

    def even(dataset, *_):
        return next_shares.NextShares(shares={}, policy=[*dataset.settings.policies, "thompson"][0])

    monkeypatch.setattr(next_shares, "next_shares", even)


@pytest.mark.usefixtures("unread")
@pytest.mark.parametrize(
    ("regrets", "margin", "periods", "flags", "due"),
    [
        (PERIODS, 0.04, IN_PERIODS, "", "advised gittins. To follow it, add --policy gittins"),
        (PERIODS | {"ab-test": 9}, 0.04, IN_PERIODS, "", "advised ab-test. See its report"),
        (PERIODS | {"thompson": 9}, 0.04, IN_PERIODS, "", None),
        (PERIODS, 0.04, IN_PERIODS, "--policy thompson", None),
        (PERIODS, 0.7, IN_PERIODS, "", None),  # no clear difference
        (PERIODS, 0.04, None, "", None),  # a replay in rounds
    ],
)
def test_shares_say_if_the_replay_advised_another_policy(regrets, margin, periods, flags, due, cli):
    TWO_DAYS.write_csv("log.csv")
    Path("params.yaml").write_text(f"datasets: {{mine: {{{ENTRY}}}}}", "utf-8")
    summary = figures(regrets, margin, periods=periods).model_dump() | {"format_version": 1}
    Path("reports/mine").mkdir(parents=True)
    Path("reports/mine/summary.json").write_text(json.dumps(summary), "utf-8")
    warnings = cli("shares --dataset mine --json", flags).json["warnings"]
    assert [due in each for each in warnings] == ([True] if due else [])


@pytest.mark.parametrize(("named", "due"), [("ucb", "ucb"), ("ucb, gittins", "thompson")])
def test_an_entrys_one_policy_sets_the_shares_and_several_are_for_its_replay(named, due, cli):
    TWO_DAYS.write_csv("log.csv")
    Path("params.yaml").write_text(f"datasets: {{mine: {{{ENTRY}, policies: [{named}]}}}}", "utf-8")
    assert cli("shares --dataset mine --json").json["policy"] == due


@pytest.mark.usefixtures("unread")
@pytest.mark.parametrize(
    ("policy", "idle"),
    [("thompson", "--horizon or --after or --traffic"), ("ucb", "--horizon or --after")],
)
def test_an_option_that_the_policy_does_not_use_is_named(policy, idle, cli):
    TWO_DAYS.write_csv("log.csv")
    command = f"shares --log log.csv {FLAGS} --json --horizon 9000 --after 9 --traffic 9 --policy"
    assert cli(command, policy).json["warnings"] == [f"{policy} does not use {idle}."]
    assert cli(command, "gittins").json["warnings"] == []
