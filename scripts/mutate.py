"""Mutation testing: how many small faults do the quick tests notice?

    python -m scripts.mutate [COUNT [SEED [PATH ...]]]

It draws a seeded sample of Cosmic Ray's mutants. Each takes its file's place at import, in a
process that runs the tests of that folder. Other folders' tests might kill a survivor, so the share
is a lower bound. Only slips that a person might make are drawn, since one such as `+` to `<<` fails
at once, and would flatter the share.
"""

import compileall
import gc
import multiprocessing
import os
import random
import sys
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

REPOSITORY = Path(__file__).parent.parent.resolve()
# What is mutated, and its tests.
TESTS = {
    "pipeline/inference": "tests/inference",
    "pipeline/replays/intervals.py": "tests/replays/test_intervals.py",
    "pipeline/report/verdict": "tests/report",
    "pipeline/serve": "tests/serve",
    "pipeline/surrogate": "tests/surrogate",
    "pipeline/log": "tests/log",
    "pipeline/io/tables": "tests/io",
}
ARITHMETIC = ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul", "Pow_Mul", "BitAnd_BitOr")
COMPARISONS = ("Lt_Gt", "Gt_Lt", "LtE_Gt", "GtE_Lt", "Eq_NotEq", "NotEq_Eq")
OPERATORS = [
    *(f"ReplaceBinaryOperator_{pair}" for pair in ARITHMETIC),
    *(f"ReplaceComparisonOperator_{pair}" for pair in COMPARISONS),
    *(f"ReplaceUnaryOperator_Delete_{sign}" for sign in ("USub", "Not", "Invert")),
    *("ReplaceAndWithOr", "ReplaceOrWithAnd", "ReplaceTrueWithFalse", "ReplaceFalseWithTrue"),
    "NumberReplacer",
]
PATIENCE = 5  # times what the tests take with no mutant, after which one counts as an endless loop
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
        return mutate_code((REPOSITORY / self.file).read_text(), operator, self.occurrence)

    def __str__(self) -> str:
        lines = (REPOSITORY / self.file).read_text().splitlines(), self.source.splitlines()
        changed = [line[0] + line[1:].strip() for line in ndiff(*lines) if line[0] in "+-"]
        return "\n    ".join([f"{self.file}:{self.line}", *changed])


def mutants_of(file: Path) -> list[Mutant]:
    nodes, found = list(ast_nodes(get_ast((REPOSITORY / file).read_text()))), []
    for name in OPERATORS:
        operator = get_operator(f"core/{name}")()
        places = (start for node in nodes for start, _ in operator.mutation_positions(node))
        found += [Mutant(file, line, name, number) for number, (line, _) in enumerate(places)]
    return found


def run_tests(file: Path, source: str, tests: list[str]) -> None:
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
    options = ["-x", "--assert=plain", "--tb=no", "--disable-plugin-autoload"]
    os._exit(pytest.main([*tests, *options, "-p", "no:cacheprovider"]))


def fate_in(tests: list[str], file: Path, source: str, seconds: float | None) -> Fate:
    process = multiprocessing.Process(target=run_tests, args=(file, source, tests))
    process.start()
    process.join(seconds)
    if process.is_alive():
        process.kill()
        return Fate.ENDLESS
    if process.exitcode in (pytest.ExitCode.USAGE_ERROR, pytest.ExitCode.NO_TESTS_COLLECTED):
        # An error in conftest.py's imports ends so too, but no mutated file is among them.
        raise RuntimeError(f"pytest could not run {tests}")
    return Fate.KILLED if process.exitcode else Fate.SURVIVED


def tests_of(file: Path) -> str:
    return next(tests for part, tests in TESTS.items() if file.is_relative_to(part))


def seconds_with_no_mutant(file: Path) -> float:
    """If the tests failed here, or never ran the source given, the count would mean nothing."""
    tests, started = [tests_of(file)], time.perf_counter()
    if fate_in(tests, file, file.read_text(), None) is not Fate.SURVIVED:
        sys.exit(f"{tests[0]} fails with no mutant.")
    seconds = time.perf_counter() - started
    if fate_in(tests, file, "raise ImportError", None) is not Fate.KILLED:
        sys.exit(f"{tests[0]} passes without {file}.")
    return seconds


def fate_of(mutant: Mutant, seconds: float) -> Fate:
    """The tests that bear its file's name come first, since most mutants die there at once."""
    folder, source = tests_of(mutant.file), mutant.source
    own = [str(each) for each in Path(folder).glob(f"test_{mutant.file.stem}.py")]
    for tests in filter(None, [own, [folder, *(f"--ignore={each}" for each in own)]]):
        if (fate := fate_in(tests, mutant.file, source, seconds)) is not Fate.SURVIVED:
            return fate
    print(f"Survived: {mutant}", flush=True)
    return Fate.SURVIVED


def start() -> None:
    os.chdir(REPOSITORY)
    for folder in ("pipeline", "tests"):
        compileall.compile_dir(folder, quiet=1)
    multiprocessing.set_start_method("forkserver")
    multiprocessing.set_forkserver_preload(LIBRARIES)


def main(count: int, seed: int, parts: list[str]) -> None:
    start()
    files = [file for part in map(Path, parts) for file in sorted([*part.rglob("*.py")] or [part])]
    every = [mutant for file in files for mutant in mutants_of(file)]
    sample = random.Random(seed).sample(every, min(count, len(every)))
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        one_file = {tests_of(mutant.file): mutant.file for mutant in sample}
        usual = dict(
            zip(one_file, threads.map(seconds_with_no_mutant, one_file.values()), strict=True)
        )
        limits = [PATIENCE * usual[tests_of(mutant.file)] for mutant in sample]
        fates = Counter(threads.map(fate_of, sample, limits))
    counts = ", ".join(f"{fates[fate]} {fate.value}" for fate in Fate)
    killed = 1 - fates[Fate.SURVIVED] / len(sample)
    print(f"Of {len(sample)} mutants out of {len(every):,}, {killed:.1%} were killed: {counts}.")


if __name__ == "__main__":
    count, seed = map(int, [*sys.argv[1:3], *("200", "0")[len(sys.argv[1:3]) :]])
    main(count, seed, sys.argv[3:] or [*TESTS])
