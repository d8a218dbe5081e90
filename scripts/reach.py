"""Which quick tests run each line of the package, and how long each takes.

It takes one run of the suite, so the answer is kept in .reach. Lines are known by their text, which
outlasts most edits. Delete the folder after adding tests.
"""

import os
import shutil
import subprocess
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

from coverage import CoverageData

REPOSITORY = Path(__file__).parent.parent.resolve()
KEPT = REPOSITORY / ".reach"


def measure() -> None:
    if (KEPT / "durations.xml").exists():
        return
    shutil.rmtree(KEPT, ignore_errors=True)
    shutil.copytree(REPOSITORY / "pipeline", KEPT / "pipeline")
    options = ["--numprocesses=auto", "--dist=worksteal", "--cov=pipeline", "--cov-context=test"]
    command = [sys.executable, "-m", "pytest", *options, "--cov-report=", "--quiet"]
    environment = os.environ | {"COVERAGE_FILE": str(KEPT / "coverage")}
    subprocess.run([*command, f"--junitxml={KEPT / 'durations.xml'}"], env=environment, check=True)


@cache
def seconds() -> dict[str, float]:
    return {
        f"{case.attrib['classname'].replace('.', '/')}.py::{case.attrib['name']}": float(
            case.attrib["time"]
        )
        for case in ElementTree.parse(KEPT / "durations.xml").iter("testcase")
    }


@cache
def tests_by_line(file: Path) -> dict[str, set[str]]:
    """`file` is relative to the repository."""
    data, found = CoverageData(KEPT / "coverage"), defaultdict(set)
    data.read()
    for measured in (each for each in data.measured_files() if Path(each).match(str(file))):
        lines = (KEPT / file).read_text("utf-8").splitlines()
        for number, contexts in data.contexts_by_lineno(measured).items():
            tests = {context.rpartition("|")[0] for context in contexts}
            found[lines[number - 1].strip()] |= tests & seconds().keys()
    return found
