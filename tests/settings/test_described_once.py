"""A setting is described in one place, and all else follows."""

import inspect
import os
import shutil
import subprocess
import sys

import pytest

import pipeline
from pipeline.settings.replay import ABOUT
from scripts.write_reference import files
from tests.logs import REPOSITORY

TOY = '    toy_size: Annotated[Count, About(Topic.REPLAY, "N", "How large the toy is.")] = 3\n'
LOOK = """
import inspect, pipeline, typer
from pipeline.cli.commands import app
from pipeline.settings import layers

flags = {p.opts[0]: p.help for p in typer.main.get_command(app).commands["replay"].params}
assert flags["--toy-size"] == "How large the toy is. Default: 3."
assert layers.dataset_of(layers.read_params(), "example", {}).settings.toy_size == 5
assert inspect.signature(pipeline.replay).parameters["toy_size"].default == 3
assert "toy_size: How large the toy is." in pipeline.replay.__doc__
"""


def test_a_toy_setting_is_a_flag_a_key_and_a_keyword(tmp_path):
    shutil.copytree(REPOSITORY / "pipeline", tmp_path / "pipeline")
    file, start = (
        tmp_path / "pipeline/settings/replay.py",
        "class ReplaySettings(Judging, Protocol):\n",
    )
    file.write_text(file.read_text("utf-8").replace(start, start + TOY), "utf-8")
    (tmp_path / "params.yaml").write_text("format_version: 1\nreplay: {toy_size: 5}", "utf-8")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", LOOK], cwd=tmp_path, env=environment, check=True)


def test_the_manuals_tables_and_the_keywords_types_are_current():
    assert [path.name for path, text in files().items() if path.read_text("utf-8") != text] == []


def test_rules_name_settings_that_exist():
    terms = "|".join(terms for about in ABOUT.values() for terms in about.needs + about.excludes)
    assert {term.partition("=")[0] for term in terms.split("|")} <= set(ABOUT)


def test_the_signature_has_every_setting():
    assert set(ABOUT) < set(inspect.signature(pipeline.replay).parameters)


@pytest.mark.slow
def test_mypy_sees_the_keywords(tmp_path):
    calls = ["horizon=5, features=['a']", "horizon='long'", "horizn=5"]
    script = tmp_path / "script.py"
    script.write_text(
        "import pipeline\n" + "".join(f"pipeline.replay('x', {c})\n" for c in calls), "utf-8"
    )
    ran = subprocess.run(
        [sys.executable, "-m", "mypy", script], cwd=REPOSITORY, capture_output=True, text=True
    )
    assert [line.split(":")[1] for line in ran.stdout.splitlines() if ": error:" in line] == [
        "3",
        "4",
    ]
