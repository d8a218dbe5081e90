"""Advice is safe to paste, whatever a log's names and cells hold."""

import ast
import re
from itertools import pairwise

import polars as pl
import pytest

import pipeline
from tests.advice import follow_advice, run_next_commands
from tests.log import test_grave
from tests.log.test_shapes import daily_totals
from tests.log.test_units import deployed, eligible
from tests.logs import LONG, QUICK, REPOSITORY, long_log, words_of

SUFFIX = " (it's $HOME); `x`"
TAKE_NAMES = "where|by|unit|time|since|trials|count|propensity|surrogate|features|arm|dataset|early"
ROLES = {"arm": "variant", "reward": "spend"}


def test_no_name_or_cell_reaches_an_option_unquoted():
    bare = re.compile(rf"--({TAKE_NAMES}) '?[^ .,]*$")
    found = []
    for file in (REPOSITORY / "pipeline").rglob("*.py"):
        source = file.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(source)) if re.search(f"--({TAKE_NAMES})", source) else ():
            parts = node.values if isinstance(node, ast.JoinedStr) else []
            for text, value in pairwise(parts):
                is_named = isinstance(text, ast.Constant) and bare.search(text.value)
                if is_named and value.conversion != ord("r"):  # which cites, and advises nothing
                    found.append(f"{file.name}:{node.lineno}")
    assert found == []


def with_marks():
    return long_log().with_columns(
        pl.when(pl.int_range(pl.len()) % 9 == 0)
        .then(-999)
        .otherwise(pl.col("spend").abs())
        .alias("spend")
    )


CASES = [
    (daily_totals, ROLES),
    (test_grave.two_goals, ROLES),
    (test_grave.ramp, ROLES),
    (deployed, ROLES),
    (eligible, ROLES),
    (with_marks, ROLES),
]


@pytest.mark.parametrize(("make", "roles"), CASES)
def test_hostile_names_come_out_as_one_word(make, roles):
    log = make()
    words = [
        name
        for name in log.columns
        if log[name].dtype == pl.String and not log[name][0][0].isdigit()
    ]
    log = log.with_columns(pl.col(words) + SUFFIX).rename(lambda name: name + SUFFIX)
    warnings = pipeline.check(log, **{role: name + SUFFIX for role, name in roles.items()}).warnings
    advised = re.findall(rf"""--(?:{TAKE_NAMES}) ((?:'[^']*'|"[^"]*")+)""", " ".join(warnings))
    assert advised
    for text in advised:
        (word,) = words_of(text)
        assert re.split("!?=", word)[0] in log.columns


@pytest.mark.parametrize("make", [make for make, _ in CASES])
def test_each_suggested_option_runs_and_clears_its_warning(cli, make):
    (log := make()).write_csv("log.csv")
    assert follow_advice(cli, f"check {LONG}", log.columns)


def test_each_next_command_that_is_whole_runs(cli):
    long_log(300).write_csv("log.csv")
    for command in (f"check {LONG}", f"replay {LONG} {QUICK}"):
        run_next_commands(cli, ran := cli(command))
    ran.out = f"Next: `pipeline check {LONG}`. Then `pipeline score --dataset log --units FILE`."
    assert f"check {LONG}" in run_next_commands(cli, ran)


def test_an_empty_cell_is_suggested_as_an_empty_value(cli):
    log = eligible().drop("p").with_columns(member=pl.when(~pl.col("member")).then(pl.lit("no")))
    log.write_csv("log.csv")
    assert "--where member=" in follow_advice(cli, f"check {LONG}", log.columns)
