"""Every setting changes what `shares` and `audit` give, or is refused."""

import numpy as np
import polars as pl
import pytest
from sklearn.tree import DecisionTreeRegressor

import pipeline
from pipeline import InputError
from pipeline.settings.replay import ABOUT
from tests.serve.test_next_shares import FLAGS, ROLES, log_of
from tests.serve.test_nightly import totals

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RANDOM = np.random.default_rng(0)
LOG = (
    log_of(4, 240)
    .with_row_index("user")
    .cast({"user": int})
    .with_columns(
        other=pl.col("arm").reverse(),
        later=pl.col("day").shuffle(seed=0),
        group=pl.col("user") // 2,
        n=pl.col("user") % 3 + 1,
        p=pl.Series(RANDOM.uniform(0.3, 0.37, 960)),
        age=pl.col("x") + pl.Series(RANDOM.normal(size=960)),
        curved=pl.col("x") ** 3,
    )
    .with_columns(hit=(pl.col("y") > 0).cast(int), squares=pl.col("y") ** 2 + pl.col("n"))
    .with_columns(more=2 * pl.col("squares"))
)
ROWS = {"log": LOG.select("day", "arm", "y")} | ROLES
ORDERS = LOG.select("user", "y", at=pl.col("day") + pl.duration(days=pl.col("user") % 3 - 1))
JOINED = ROWS | {"log": LOG.select("user", "day", "arm"), "outcomes": ORDERS, "unit": "user"}
HALF = pl.when(pl.col("user") < 480).then("y")
TEXT = ROWS | {"log": "log.csv"}
AWARE = {"policies": "gittins", "horizon": 20_000}


def having(*columns, **options):
    return ROWS | {"log": LOG.select("day", "arm", "y", *columns)} | options


TRAINED = having("user", "age", "curved", features="curved", unit="user")
# For each setting: a call that works, and another value for it there.
CHANGES = {
    "log": (ROWS, LOG.select("day", "arm", "y")[1:]),
    "arm": (having("other"), "other"),
    "reward": (having("age"), "age"),
    "time": (having("later"), "later"),
    "period": (ROWS, "week"),
    "success": (having("hit", reward="hit"), 0),
    "trials": (having("hit", "n", reward="hit"), "n"),
    "count": (having("n"), "n"),
    "sd": (having("n", "p", count="n"), "p"),
    "squares": (having("n", "squares", "more", trials="n", squares="squares"), "more"),
    "unit": (having("group", per_unit="sum", unit="day"), "group"),
    "unique_by": (having("group"), "group"),
    "first_exposure": (having("group", unit="group"), True),
    "per_unit": (having("group", unit="group"), "sum"),
    "outcomes": (JOINED, ORDERS[9:]),
    "since": (JOINED | {"accept": "before-exposure"}, "day,at"),
    "window": (JOINED | {"since": "day,at"}, "1d"),
    "as_of": (ROWS, "2025-03-03"),
    "early": (ROWS | {"log": LOG.select("day", "arm", "x", HALF), "early": "x"}, None),
    "early_delay": (having("x", early="x", delay=2), 1),
    "delay": (ROWS, 1),
    "split": (ROWS, "a=1,b=1,c=9"),
    "accept": (ROWS | {"split": "a=1,b=1,c=9", "accept": "wrong-split"}, "leak"),
    "where": (ROWS, "y>-1"),
    "arms": (ROWS, "a,b"),
    "propensity": (having("p"), "p"),
    "weight_cap": (having("p", propensity="p"), 3),
    "cost": (having("p", "n", cost="p", cost_weight=1), "n"),
    "cost_weight": (having("n", cost="n"), 1),
    "clip": (ROWS, 1),
    "clip_below": (ROWS, -1),
    "minimize": (ROWS, True),
    "surrogate": (having("^pred_.$"), "pred_{arm}"),
    "features": (TRAINED, "age"),
    "unit_features": (TRAINED, LOG.select("user", "x")),
    "arm_features": (TRAINED, pl.DataFrame({"arm": [*"abc"], "size": [3, 1, 2]})),
    "offline": (TRAINED, LOG.select(pl.col("curved") + 0.01)),
    "seed": (TRAINED, 1),
    "model": (TRAINED, DecisionTreeRegressor(max_depth=2)),
    "trees": (TRAINED, 1),
    "learning_rate": (TRAINED, 0.5),
    "max_train_rows": (TRAINED, 200),
    "max_offline_rows": (TRAINED, 900),
    "policies": (ROWS, "ucb"),
    "horizon": (ROWS | AWARE, 2000),
    "after": (ROWS | AWARE, 10**6),
    "traffic": (ROWS | {"policies": "ucb"}, 10_000),
    "floor": (ROWS, 0.2),
    "control": (ROWS, "a"),
    "contextual": (ROWS, True),
    "tolerance": (ROWS | {"accept": "too-soon"}, 1),
    "risk": (ROWS | {"accept": "too-soon", "tolerance": 0.15}, 0.49),
    "encoding": (TEXT, "cp1251"),
    "decimal": (TEXT, ","),
    "date_order": (TEXT, "mdy"),
    "no_header": (TEXT, True),
}
OTHER_VALUES = {"kind": "wmt23", "checksums": {"a": "b"}, "history": True, "arm_from": "file"}


def answer(command, options):
    """Its figures alone, or that it refuses."""
    try:
        found = getattr(pipeline, command)(**options)
    except InputError:
        return "refused"
    if command == "shares":
        return {arm: round(share, 9) for arm, share in found.items()}
    tables = (each.with_columns(pl.col(pl.Float64).round(9)) for each in (found.arms, found.gains))
    return [*(table.rows() for table in tables), found.winner, found.summary["waiting_for"]]


@pytest.mark.slow
@pytest.mark.parametrize("key", ABOUT)
@pytest.mark.parametrize("command", ["shares", "audit"])
def test_a_setting_changes_the_answer_or_is_refused(command, key, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    day = (pl.col("day") + pl.duration(days=20)).dt.strftime("%d/%m/%Y")
    LOG.select(day, pl.col("arm") + "é", "y").write_csv("log.csv")
    if command not in ABOUT[key].commands:
        with pytest.raises(InputError, match=f"no effect on {command}"):
            getattr(pipeline, command)(**ROWS | {key: "7"})
    elif key == "sheet":
        assert "--sheet has no effect" in pipeline.audit(**TEXT, sheet="one").warnings[0]
    elif key in CHANGES:
        options, value = CHANGES[key]
        assert "refused" != answer(command, options) != answer(command, options | {key: value})
    else:
        assert answer(command, ROWS | {key: OTHER_VALUES.get(key, "7")}) == "refused"
        assert key in OTHER_VALUES or "log" not in ABOUT[key].kinds


@pytest.mark.parametrize(
    ("command", "key", "value"),
    [("audit", "tolerance", 0.5), ("audit", "risk", 0.4), ("shares", "horizon", 9000)],
)
def test_a_key_works_as_its_flag_does(command, key, value, cli, tmp_path):
    totals(units=100).write_csv("log.csv")
    more = "--json" + " --policy gittins" * (command == "shares")
    entry = "log: log.csv, arm: arm, reward: hits, trials: units, time: day, period: day"
    flagged = cli(command, "--log log.csv --dataset mine", FLAGS, more, f"--{key} {value}").json
    assert flagged.get("settings", {key: value})[key] == value
    assert (
        cli(command, "--log log.csv --dataset mine", FLAGS, more, f"--set {key}={value}").json
        == flagged
    )
    for inside, outside in ((f", {key}: {value}", ""), ("", f"replay: {{{key}: {value}}}")):
        (tmp_path / "params.yaml").write_text(
            f"datasets: {{mine: {{{entry}{inside}}}}}\n{outside}", "utf-8"
        )
        assert cli(command, "--dataset mine", more).json == flagged
        assert cli("check --dataset mine").status == 0
    assert "Drop" in cli(f"check --dataset mine --{key} {value}").error
    assert "no effect" in cli(command, "--dataset mine --set repeats=5").error
