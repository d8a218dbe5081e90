import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings

from pipeline.cli import main
from pipeline.core.console import log

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    max_examples=40,
    # Nothing may fail because the machine is busy.
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        assert self.status == 2, self.err
        assert ("\n" + self.err).count("\nError: ") == 1
        return self.err.partition("Error: ")[2]


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs `pipeline` in an empty folder. Text is split at spaces, and paths are kept whole."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*parts):
        words = [w for part in parts for w in (part.split() if isinstance(part, str) else [part])]
        monkeypatch.setattr(sys, "argv", ["pipeline", *map(str, words)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Ran(stopped.value.code, *capsys.readouterr())

    with patch.dict(os.environ):
        yield run
    log.handlers = []
    log.setLevel("NOTSET")


@pytest.fixture
def real_data():
    if not (folder := os.environ.get("PIPELINE_REAL_DATA")):
        pytest.skip("PIPELINE_REAL_DATA is not set")
    return Path(folder)


@pytest.fixture
def links(tmp_path_factory):
    """On Windows, not every user may make them."""
    link = tmp_path_factory.mktemp("links") / "link"
    with suppress(OSError):
        link.symlink_to(".")
    if not link.is_symlink():
        pytest.skip("no symbolic link can be made here")


@pytest.fixture
def git(cli):
    """Makes the working folder a repository."""
    if not shutil.which("git"):
        pytest.skip("git is not on the PATH")
    subprocess.run(["git", "init", "--quiet"], check=True)
