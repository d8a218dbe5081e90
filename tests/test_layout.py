"""Imports run one way, and a file's name says what it is."""

import ast
import re
from collections import Counter

from tests.logs import REPOSITORY

PACKAGE = REPOSITORY / "pipeline"
# What each part may import, beside itself and base/.
MAY_IMPORT = {
    "base": "",
    "tables": "",
    "bandits": "",
    "inference": "bandits",
    "play": "bandits inference",
    "live": "bandits",
    "compute": "bandits inference play",
    "project": "tables bandits",
    "world": "project inference play",
    "checks": "tables bandits project inference play world compute",
    "datasets": "tables project checks",
    "surrogate": "tables project inference play checks",
    "results": "tables bandits project inference play world compute checks",
    "report": "bandits project results",
    "ways": "tables bandits project inference play world compute checks results report",
    "pages": "bandits project results report ways",
    "studies": "bandits project inference play compute surrogate results report ways",
    "stages": "tables project checks datasets surrogate compute results ways pages",
    "running": (
        "tables bandits live inference play world project checks datasets "
        "results report pages stages"
    ),
    "api": "running bandits live surrogate tables project results report ways pages stages",
    "cli": (
        "running surrogate tables play project datasets results report ways pages studies stages"
    ),
}


def test_imports_run_one_way():
    for number, allowed in enumerate(MAY_IMPORT.values()):
        assert set(allowed.split()) <= set(list(MAY_IMPORT)[:number])
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if part.startswith("__"):
            continue
        names = [
            f"{getattr(node, 'module', '')}.{alias.name}".strip(".")
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.Import | ast.ImportFrom)
            for alias in node.names
        ]
        imported = {name.split(".")[1] for name in names if name.startswith("pipeline.")}
        assert imported <= {part, "base", *MAY_IMPORT[part].split()}, path


def test_no_two_files_share_a_name():
    names = Counter(path.name for path in PACKAGE.rglob("[!_]*.py"))
    assert [name for name, count in names.items() if count > 1] == []


def test_tests_take_nothing_from_the_benchmarks():
    sources = (REPOSITORY / "tests").rglob("*.py")
    imports = re.compile(r"^\s*(from|import) benchmarks", re.MULTILINE)
    assert [file.name for file in sources if imports.search(file.read_text())] == []
