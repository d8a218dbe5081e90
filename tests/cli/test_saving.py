"""A log is described once, and each command ends in the next."""

import re
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from pipeline.settings import layers
from tests.advice import run_words
from tests.cli.test_dvc import shell
from tests.logs import LONG, QUICK, long_log, words_of
from tests.serve.test_next_shares import FLAGS
from tests.serve.test_nightly import totals

SHOP = f"--log log.csv {FLAGS}"
BRIEFLY = "--repeats 20 --resamples 0 --no-sweep --no-report"
PARAMS = """\
# Our experiments.
format_version: 1
datasets:
  old: # from June
    log: log.csv
    arm: arm
    reward: hits # not units
    trials: units
replay: {repeats: 20}
"""


def entries():
    return YAML(typ="safe").load(Path("params.yaml"))["datasets"]


def next_line(ran):
    assert ran.status == 0, ran.err
    return re.search(r"^Next: `pipeline (.*?)`", ran.err, re.MULTILINE)[1]


def run_next(cli, ran):
    return run_words(cli, words_of(next_line(ran)))


def test_the_columns_are_named_once_from_check_to_audit(cli):
    totals().write_csv("log.csv")
    checked = cli("check", SHOP, "--control a --policy thompson,ab-test --repeats 20 --save shop")
    assert entries()["shop"] == {
        **{"log": "log.csv", "arm": "arm", "reward": "hits", "trials": "units", "time": "day"},
        **{"period": "day", "control": "a", "policies": ["thompson", "ab-test"], "repeats": 20},
    }
    assert next_line(checked) == "replay --dataset shop" and Path("dvc.yaml").is_file()
    replayed = cli(next_line(checked), "--no-report --no-sweep --resamples 0")
    assert next_line(replayed) == "shares --dataset shop --policy thompson"
    shared = run_next(cli, replayed)
    assert next_line(shared) == "audit --dataset shop"
    assert "Yes: b. It clearly beats 'a'" in run_next(cli, shared).out
    totals(3).write_csv("live.csv")
    assert cli("shares --dataset shop --log live.csv --json").json["units"] == 9000


def test_comments_stay_and_no_entry_is_replaced_in_silence(cli):
    totals().write_csv("log.csv")
    Path("params.yaml").write_text(PARAMS, "utf-8")
    assert cli("check", SHOP, "--save new").status == 0
    saved = Path("params.yaml").read_text("utf-8")
    assert set(PARAMS.splitlines()) < set(saved.splitlines())
    assert "another period, time" in cli("check", SHOP, "--save old").error
    assert cli("check", SHOP, "--save new").status == 0
    assert "nobody" in cli("check", SHOP, "--unit nobody --save bad").error
    assert Path("params.yaml").read_text("utf-8") == saved
    assert (
        "Changed periods, floor of"
        in cli("check --dataset old --floor 0.1 --periods 5 --save old").err
    )
    assert (
        "# not units" in Path("params.yaml").read_text("utf-8") and entries()["old"]["floor"] == 0.1
    )
    assert cli("check --dataset old --goal choose --save race").status == 0
    assert {"goal", "trials"} <= entries()["race"].keys() and "floor" not in entries()["race"]


@pytest.mark.parametrize(
    "options",
    [
        f"{LONG} --arms 1.10,007,2025-01-01 --control 007 --where age>-1 --where country=DE,US",
        f"{LONG} --arms 1.10,007 --features age,country --set trees=7 --no-sweep --seed 3",
        f"{LONG} --split 1.10=1,007=1,2025-01-01=1 --minimize --set clip=1e3 --accept leak",
        "--dataset example --horizon 300 --set trees=5",
    ],
)
def test_an_entry_reads_back_as_the_options_did(options, cli):
    long_log(means={"1.10": 0, "007": 1, "2025-01-01": 2}).write_csv("log.csv")
    before = cli("check --json", options).json
    assert cli("check --save 2024", options).status == 0
    ran = cli("check --json --dataset 2024")
    assert ran.json == before | {"dataset": "2024"} and "DVC does not read" not in ran.err


def test_the_keys_of_shares_and_audit_outlive_a_change_of_the_entry(cli):
    totals().write_csv("log.csv")
    Path("params.yaml").write_text(
        PARAMS.replace("  old:", "  old:\n    time: day\n    period: day\n    risk: 0.1\n   "),
        "utf-8",
    )
    assert cli("check --dataset old --floor 0.1 --save old").status == 0
    assert layers.read_params().tree["datasets"]["old"]["risk"] == "0.1"


def test_another_tools_files_are_left_alone(cli):
    totals().write_csv("log.csv")
    Path("params.yaml").write_text("epochs: 3\n", "utf-8")
    assert "another tool's" in cli("check", SHOP, "--save shop").error
    Path("params.yaml").rename("dvc.yaml")
    assert cli("check", SHOP, "--save shop").status == 0
    assert Path("dvc.yaml").read_text("utf-8") == "epochs: 3\n" and not Path(".dvc").exists()


@pytest.mark.slow
def test_dvc_repro_works_after_a_save(tmp_path):
    totals().write_csv(tmp_path / "log.csv")
    shell(f"pipeline check {SHOP} --repeats 20 --resamples 0 --save shop && dvc repro", tmp_path)
    assert (tmp_path / "reports/shop/report.html").is_file() and not (tmp_path / ".git").exists()


def test_a_next_command_keeps_each_option_that_it_takes(cli):
    totals().rename({"arm": "my arm"}).with_columns(usd=10).write_csv("log.csv")
    own = "--reward hits --trials units --time day --period day --cost usd --cost-weight 0.5"
    ran = cli(
        "replay --log log.csv --arm", Path("my arm"), own, "--floor 0.1 --set clip=9", BRIEFLY
    )
    line = next_line(ran)
    assert all(word in line for word in ('"my arm"', "--cost-weight 0.5", "--floor 0.1", "clip=9"))
    assert "--floor" not in next_line(shared := run_next(cli, ran))
    assert run_next(cli, shared).status == 0
    totals().write_csv("log.csv")
    assert "--minimize" in next_line(cli("replay", SHOP, "--minimize", BRIEFLY))


def test_after_rounds_come_daily_shares(cli):
    long_log().write_csv("log.csv")
    ran = cli("replay", LONG, QUICK, "--no-report")
    assert next_line(ran).endswith("--periods 14") and "result.bandit" not in ran.err
    assert "To set the shares" in run_next(cli, ran).err


def test_shares_say_when_their_default_is_not_the_replays_winner(cli):
    totals().write_csv("log.csv")
    cli("replay", SHOP, BRIEFLY, "--policy gittins,ab-test --save shop")
    (warning,) = cli("shares --dataset shop --json").json["warnings"]
    assert "advised gittins. To follow it, add --policy gittins" in warning
    assert not cli("shares --dataset shop --json --policy thompson").json["warnings"]
    Path("reports/shop/summary.json").write_text("{", "utf-8")
    assert not cli("shares --dataset shop --json").json["warnings"]


def test_the_first_screen_has_only_what_a_person_types(cli):
    short, whole = (cli(flag).out for flag in ("--help", "--help-all"))
    assert short.index("check") < short.index("shares") < short.index("audit")
    assert [("pools" in each, "watch" in each) for each in (short, whole)] == [(0, 0), (1, 1)]


def test_a_bandit_need_not_keep_the_split_that_its_entrys_test_had(cli):
    totals().write_csv("log.csv")
    totals(changes={(13, "b"): (2900, 174), (13, "a"): (50, 2), (13, "c"): (50, 1)}).write_csv(
        "live.csv"
    )
    assert cli("check", SHOP, "--split even --save shop").status == 0
    assert cli("shares --dataset shop --log live.csv").status == 0
    assert "not the intended" in cli("shares --dataset shop --log live.csv --split even").error
