"""Mutation testing: how many small faults do the quick tests notice?

    python -m scripts.mutate [COUNT [SEED [PATH ...]]]

It draws a seeded sample of Cosmic Ray's mutants. Each takes its file's place at import, and meets
the quick tests that run its line, until one fails or the time is up. So the share is a lower bound.
Only slips that a person might make are drawn, since one such as `+` to `<<` fails at once, and
would flatter the share.
"""

import compileall
import gc
import multiprocessing
import os
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from difflib import ndiff
from enum import Enum
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import NamedTuple

import pytest
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

from scripts import reach
from scripts.reach import REPOSITORY

PARTS = [
    "io/tables",
    "log",
    "surrogate",
    "serve",
    "inference",
    "replays/intervals.py",
    "report/verdict",
]
ARITHMETIC = ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul", "Pow_Mul", "BitAnd_BitOr")
COMPARISONS = ("Lt_Gt", "Gt_Lt", "LtE_Gt", "GtE_Lt", "Eq_NotEq", "NotEq_Eq")
OPERATORS = [
    *(f"ReplaceBinaryOperator_{pair}" for pair in ARITHMETIC),
    *(f"ReplaceComparisonOperator_{pair}" for pair in COMPARISONS),
    *(f"ReplaceUnaryOperator_Delete_{sign}" for sign in ("USub", "Not", "Invert")),
    *("ReplaceAndWithOr", "ReplaceOrWithAnd", "ReplaceTrueWithFalse", "ReplaceFalseWithTrue"),
    "NumberReplacer",
]
SECONDS = 15  # after which a mutant meets no further test
SLOWEST = 10  # seconds that a test took while it was measured. Slower ones are left out.
ENDLESS = 90  # seconds, after which a mutant counts as an endless loop
# Imported once, and not for each mutant.
LIBRARIES = [
    *("cosmic_ray.mutating", "cosmic_ray.plugins", "hypothesis", "hypothesis.strategies"),
    *("matplotlib.figure", "pandas", "polars", "pydantic.main", "pytest", "rich.progress"),
    *("scipy.stats", "sklearn", "statsmodels.api", "statsmodels.formula.api", "typer"),
]


class Fate(Enum):
    KILLED = "failed a test"
    ENDLESS = "did not end"
    SURVIVED = "survived"


class Mutant(NamedTuple):
    file: Path
    line: int
    operator: str
    occurrence: int

    @property
    def source(self) -> str:
        operator = get_operator(f"core/{self.operator}")()
        return mutate_code((REPOSITORY / self.file).read_text("utf-8"), operator, self.occurrence)

    def __str__(self) -> str:
        lines = (REPOSITORY / self.file).read_text("utf-8").splitlines(), self.source.splitlines()
        changed = [line[0] + line[1:].strip() for line in ndiff(*lines) if line[0] in "+-"]
        return "\n    ".join([f"{self.file}:{self.line}", *changed])


def mutants_of(file: Path) -> list[Mutant]:
    nodes, found = list(ast_nodes(get_ast((REPOSITORY / file).read_text("utf-8")))), []
    for name in OPERATORS:
        operator = get_operator(f"core/{name}")()
        places = (start for node in nodes for start, _ in operator.mutation_positions(node))
        found += [Mutant(file, line, name, number) for number, (line, _) in enumerate(places)]
    return found


class InTime:
    """A plugin of pytest. It runs the named tests in their order, while there is time."""

    def __init__(self, tests: list[str]) -> None:
        self.places = {name: place for place, name in enumerate(tests)}

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        def place(item: pytest.Item) -> int | None:
            return self.places.get(item.nodeid.partition("::")[0], self.places.get(item.nodeid))

        items[:] = sorted((item for item in items if place(item) is not None), key=place)
        self.end = time.process_time() + SECONDS

    def pytest_runtest_logfinish(self) -> None:
        if time.process_time() > self.end:
            os._exit(0)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            os._exit(1)


def run_tests(file: Path, source: str, tests: list[str], folder: str) -> None:
    """In a process of its own, in which importing `file` runs `source`."""
    stored_code = SourceFileLoader.get_code

    def code_of(loader: SourceFileLoader, name: str) -> CodeType | None:
        if Path(loader.path) == REPOSITORY / file:
            return compile(source, loader.path, "exec")
        return stored_code(loader, name)

    SourceFileLoader.get_code = code_of
    gc.freeze()  # pytest ends with five collections, which would each visit all the libraries
    for stream in (sys.stdout, sys.stderr):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    files = filter(os.path.exists, dict.fromkeys(test.partition("::")[0] for test in tests))
    options = ["--assert=plain", "--tb=no", "--disable-plugin-autoload", "-p", "no:cacheprovider"]
    status = pytest.main([*files, *options, f"--basetemp={folder}"], [InTime(tests)])
    os._exit(0 if status == pytest.ExitCode.NO_TESTS_COLLECTED else status)


def fate_in(tests: list[str], file: Path, source: str) -> Fate:
    with tempfile.TemporaryDirectory() as folder:
        process = multiprocessing.Process(target=run_tests, args=(file, source, tests, folder))
        process.start()
        process.join(ENDLESS)
        if process.is_alive():
            process.kill()
            process.join()
            return Fate.ENDLESS
    return Fate.KILLED if process.exitcode else Fate.SURVIVED


def own_tests(file: Path) -> list[str]:
    """Those that bear its name. Most mutants die there at once."""
    return [each.as_posix() for each in Path("tests", file.parts[1]).glob(f"test_{file.stem}.py")]


def other_tests(mutant: Mutant) -> list[str]:
    """Those of its own room come first, and the quickest. A constant has all of its file's."""
    by_line = reach.tests_by_line(mutant.file)
    text = mutant.file.read_text("utf-8").splitlines()[mutant.line - 1].strip()
    tests = by_line.get(text) or set().union(*by_line.values())
    own, room = tuple(own_tests(mutant.file)), f"tests/{mutant.file.parts[1]}/"
    tests = {test for test in tests if reach.seconds()[test] < SLOWEST and not test.startswith(own)}
    return sorted(tests, key=lambda test: (not test.startswith(room), reach.seconds()[test], test))


def fate_of(mutant: Mutant, others: list[str]) -> Fate:
    source = mutant.source
    for tests in filter(None, [own_tests(mutant.file), others]):
        if (fate := fate_in(tests, mutant.file, source)) is not Fate.SURVIVED:
            return fate
    print(f"Survived: {mutant}", flush=True)
    return Fate.SURVIVED


def refuse_idle_tests(file: Path, tests: list[str]) -> None:
    """If they failed anyway, or never ran the source given, the count would mean nothing."""
    if fate_in(tests, file, file.read_text("utf-8")) is not Fate.SURVIVED:
        sys.exit(f"The tests of {file} fail with no mutant.")
    if fate_in(tests, file, "raise ImportError") is not Fate.KILLED:
        sys.exit(f"The tests of {file} pass without it.")


def start() -> None:
    os.chdir(REPOSITORY)
    reach.measure()
    for folder in ("pipeline", "tests"):
        compileall.compile_dir(folder, quiet=1)
    multiprocessing.set_start_method("forkserver")
    multiprocessing.set_forkserver_preload(LIBRARIES)


def main(count: int, seed: int, parts: list[str]) -> None:
    start()
    files = [file for part in map(Path, parts) for file in sorted([*part.rglob("*.py")] or [part])]
    every = [mutant for file in files for mutant in mutants_of(file)]
    sample = random.Random(seed).sample(every, min(count, len(every)))
    others = [*map(other_tests, sample)]
    refuse_idle_tests(sample[0].file, [*own_tests(sample[0].file), *others[0]])
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        fates = Counter(threads.map(fate_of, sample, others))
    counts = ", ".join(f"{fates[fate]} {fate.value}" for fate in Fate)
    killed = 1 - fates[Fate.SURVIVED] / len(sample)
    print(f"Of {len(sample)} mutants out of {len(every):,}, {killed:.1%} were killed: {counts}.")


if __name__ == "__main__":
    count, seed = map(int, [*sys.argv[1:3], *("200", "0")[len(sys.argv[1:3]) :]])
    main(count, seed, sys.argv[3:] or [f"pipeline/{part}" for part in PARTS])
