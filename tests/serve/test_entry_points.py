import json
from pathlib import Path

import pytest

from pipeline.report.summary import PeriodFigures
from tests.report.made_up import PERIODS, figures
from tests.serve.test_next_shares import TWO_DAYS

ENTRY = "log: log.csv, arm: arm, reward: hits, trials: units, time: day, period: day"
IN_PERIODS = PeriodFigures(units=9, drift=None, marks=[], arms=[], shares={})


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
    Path("params.yaml").write_text(f"datasets: {{mine: {{{ENTRY}}}}}")
    summary = figures(regrets, margin, periods=periods).model_dump() | {"format_version": 1}
    Path("reports/mine").mkdir(parents=True)
    Path("reports/mine/summary.json").write_text(json.dumps(summary))
    warnings = cli("shares --dataset mine --json", flags).json["warnings"]
    assert [due in each for each in warnings] == ([True] if due else [])


@pytest.mark.parametrize(("named", "due"), [("ucb", "ucb"), ("ucb, gittins", "thompson")])
def test_an_entrys_one_policy_sets_the_shares_and_several_are_for_its_replay(named, due, cli):
    TWO_DAYS.write_csv("log.csv")
    Path("params.yaml").write_text(f"datasets: {{mine: {{{ENTRY}, policies: [{named}]}}}}")
    assert cli("shares --dataset mine --json").json["policy"] == due
