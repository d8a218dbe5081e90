"""Mutation testing: how many small faults in the statistics do the quick tests notice?

    python -m scripts.mutate [COUNT [SEED [PATH ...]]]

It draws a seeded sample of Cosmic Ray's mutants, and runs the related tests on a copy of the
package with each, so edit nothing meanwhile. Only slips that a person might make are drawn, since
one such as `+` to `<<` fails at once, and would flatter the share.
"""

import multiprocessing
import os
import random
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from difflib import ndiff
from pathlib import Path
from typing import NamedTuple

import pytest
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

REPOSITORY = Path(__file__).parent.parent
# What is mutated, and its tests from the quickest on.
TESTS = {
    "pipeline/inference": ["tests/inference", "tests/running"],
    "pipeline/results/intervals.py": ["tests/results/test_intervals.py"],
    "pipeline/results/verdict": ["tests/results", "tests/report/test_report.py"],
    "pipeline/running": ["tests/running"],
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
PATIENCE = 600  # seconds, after which a mutant counts as an endless loop
LIBRARIES = ["numba", "pandas", "polars", "pytest", "scipy.stats", "sklearn", "statsmodels.api"]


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


def run_tests(folder: str, tests: list[str]) -> None:
    os.chdir(folder)
    sys.path.insert(0, folder)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    os._exit(pytest.main([*tests, "-x", "-p", "no:cacheprovider", "--assert=plain", "--tb=no"]))


def passes(file: Path, source: str) -> bool:
    tests = next(TESTS[part] for part in TESTS if file.is_relative_to(part))
    own = [str(each) for each in Path(tests[0]).glob(f"test_{file.stem}.py")]
    with tempfile.TemporaryDirectory() as folder:
        for part in ("pipeline", "tests"):
            shutil.copytree(REPOSITORY / part, Path(folder, part))
        shutil.copy(REPOSITORY / "pyproject.toml", folder)
        Path(folder, file).write_text(source)
        for some in filter(None, [own, [*tests, *(f"--deselect={each}" for each in own)]]):
            process = multiprocessing.Process(target=run_tests, args=(folder, some))
            process.start()
            process.join(PATIENCE)
            process.kill()
            if process.exitcode != 0:
                return False
    return True


def survives(mutant: Mutant) -> bool:
    if survived := passes(mutant.file, mutant.source):
        print(f"Survived: {mutant}", flush=True)
    return survived


def main(count: int, seed: int, parts: list[str]) -> None:
    multiprocessing.set_start_method("forkserver")
    multiprocessing.set_forkserver_preload(LIBRARIES)
    os.chdir(REPOSITORY)
    files = [file for part in map(Path, parts) for file in sorted([*part.rglob("*.py")] or [part])]
    for file in {next(f for f in files if f.is_relative_to(part)) for part in parts}:
        if not passes(file, file.read_text()):
            sys.exit(f"The tests of {file} fail with no mutant.")
    every = [mutant for file in files for mutant in mutants_of(file)]
    sample = random.Random(seed).sample(every, min(count, len(every)))
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        killed = len(sample) - sum(threads.map(survives, sample))
    print(f"{killed} of {len(sample)} mutants were killed, in a sample of {len(every):,}.")


if __name__ == "__main__":
    count, seed = map(int, [*sys.argv[1:3], *("200", "0")[len(sys.argv[1:3]) :]])
    main(count, seed, sys.argv[3:] or [*TESTS])
