"""Imports run one way."""

import ast
import re
from functools import cache

from pipeline import staleness, studies
from pipeline.core.jit import PLAYED_CODE
from tests.logs import REPOSITORY

PACKAGE = REPOSITORY / "pipeline"
# From the lowest up. Each imports only from those before it.
ROOMS = [
    *("core", "io", "policies", "settings", "inference", "log", "sources", "surrogate", "report"),
    *("replays", "pages", "studies", "staleness", "stages", "serve", "api", "cli"),
]
# The mathematics reads no file and no setting.
ONLY_IMPORTS = {"policies": ["core"], "inference": ["core", "policies"]}


# What each stage runs, apart from the stages before it.
ENTRIES = {
    "prepare": "sources",
    "train": "surrogate",
    "replay": "replays",
    "report": "pages",
}


@cache
def imports_of(path):
    """The package's files that this one imports, also within its functions."""
    names = [
        f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    ]
    places = [REPOSITORY.joinpath(*name[:end]) for name in names for end in (None, -1)]
    files = {place.with_suffix(".py") for place in places if place.is_relative_to(PACKAGE)}
    return {file for file in files | {place / "__init__.py" for place in places} if file.is_file()}


def reached_from(folder, files="*.py"):
    found, new = set(), set((PACKAGE / folder).rglob(files))
    while new:
        found |= new
        new = {file for path in new for file in imports_of(path)} - found
    return {file for file in found if file.name != "__init__.py"}


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def unlisted(files, parts):
    return sorted(f for f in files if not any(f.is_relative_to(PACKAGE / part) for part in parts))


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        if not (room := part_of(path)).startswith("__"):
            imported = {part_of(file) for file in imports_of(path)} - {"__init__", room}
            assert imported <= set(ONLY_IMPORTS.get(room, ROOMS[: ROOMS.index(room)])), path


def test_an_edit_to_any_code_that_a_stage_imports_makes_it_stale():
    # Before the replay, only the policies' names are read. A new variant must not retrain a model.
    listed = ["policies"]
    assert "policies" in staleness.CODE["replay"]
    for stage, parts in staleness.CODE.items():
        listed += parts
        if stage in ENTRIES:
            assert unlisted(reached_from(ENTRIES[stage]), listed) == [], stage
    assert unlisted(reached_from("studies"), studies.CODE) == []
    assert unlisted(reached_from("replays", "scenario.py"), PLAYED_CODE) == []


def test_the_tests_mirror_the_package():
    parts, tests = (
        {path.parent.name for path in folder.glob("*/__init__.py")}
        for folder in (PACKAGE, REPOSITORY / "tests")
    )
    assert tests == parts


def test_only_the_statistics_know_the_normal_quantile():
    files = [path.name for path in PACKAGE.rglob("*.py") if "1.96" in path.read_text("utf-8")]
    assert files == ["estimates.py"]


def test_tests_take_nothing_from_the_benchmarks():
    sources = (REPOSITORY / "tests").rglob("*.py")
    imports = re.compile(r"^\s*(from|import) benchmarks", re.MULTILINE)
    assert [file.name for file in sources if imports.search(file.read_text("utf-8"))] == []
