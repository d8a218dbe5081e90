"""Imports run one way, and a file's name says what it is."""

import ast
import re
from collections import Counter
from functools import cache

from pipeline import stages, studies
from pipeline.base.jit import PLAYED_CODE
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


# What each stage runs, apart from the stages before it.
ENTRIES = {
    "prepare": "datasets",
    "train": "surrogate",
    "replay": "ways",
    "report": "pages",
}


@cache
def imports_of(path):
    """The package's files that this one imports, also within its functions."""
    names = [
        f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    ]
    places = [REPOSITORY.joinpath(*name[:end]) for name in names for end in (None, -1)]
    files = {place.with_suffix(".py") for place in places if place.is_relative_to(PACKAGE)}
    return {file for file in files | {place / "__init__.py" for place in places} if file.is_file()}


def reached_from(folder):
    found, new = set(), set((PACKAGE / folder).rglob("*.py"))
    while new:
        found |= new
        new = {file for path in new for file in imports_of(path)} - found
    return {file for file in found if file.name != "__init__.py"}


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def unlisted(files, parts):
    return sorted(f for f in files if not any(f.is_relative_to(PACKAGE / part) for part in parts))


def test_imports_run_one_way():
    for number, allowed in enumerate(MAY_IMPORT.values()):
        assert set(allowed.split()) <= set(list(MAY_IMPORT)[:number])
    for path in PACKAGE.rglob("*.py"):
        if not (part := part_of(path)).startswith("__"):
            imported = {part_of(file) for file in imports_of(path)} - {"__init__"}
            assert imported <= {part, "base", *MAY_IMPORT[part].split()}, path


def test_an_edit_to_any_code_that_a_stage_imports_makes_it_stale():
    # Before the replay, only the policies' names are read. A new variant must not retrain a model.
    listed = ["bandits"]
    assert "bandits" in stages.CODE["replay"]
    for stage, parts in stages.CODE.items():
        listed += parts
        if stage in ENTRIES:
            assert unlisted(reached_from(ENTRIES[stage]), listed) == [], stage
    assert unlisted(reached_from("studies"), studies.CODE) == []
    assert unlisted(reached_from("play"), ["base", *PLAYED_CODE]) == []


def test_the_tests_mirror_the_package():
    parts, tests = (
        {path.parent.name for path in folder.glob("*/__init__.py")}
        for folder in (PACKAGE, REPOSITORY / "tests")
    )
    assert tests == parts


def test_only_the_statistics_know_the_normal_quantile():
    files = [path.name for path in PACKAGE.rglob("*.py") if "1.96" in path.read_text()]
    assert files == ["estimates.py"]


def test_no_two_files_share_a_name():
    names = Counter(path.name for path in PACKAGE.rglob("[!_]*.py"))
    assert [name for name, count in names.items() if count > 1] == []


def test_tests_take_nothing_from_the_benchmarks():
    sources = (REPOSITORY / "tests").rglob("*.py")
    imports = re.compile(r"^\s*(from|import) benchmarks", re.MULTILINE)
    assert [file.name for file in sources if imports.search(file.read_text())] == []
