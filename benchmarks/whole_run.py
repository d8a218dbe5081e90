"""Default runs from file to report, beside those of another commit. Needs git.

PIPELINE_REAL_DATA=DIR python -m benchmarks.whole_run COMMIT [UNITS ...]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.real_data import settings_of

REPOSITORY = Path(__file__).parent.parent
SIZES, TURNS = (20_000, 200_000, 5_000_000, 50_000_000), 3


def cost(code: Path, cache: Path, options: dict[str, object]) -> tuple[float, float]:
    """Seconds, and the peak of memory."""
    flags = [word for key, value in options.items() for word in (f"--{key}", str(value))]
    environment = os.environ | {"PYTHONPATH": str(code), "NUMBA_CACHE_DIR": str(cache)}
    with tempfile.TemporaryDirectory() as folder:
        started, command = time.perf_counter(), [sys.executable, "-m", "pipeline", "replay", *flags]
        quiet = subprocess.DEVNULL
        run = subprocess.Popen(command, cwd=folder, env=environment, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(run.pid, 0)
        assert status == 0, command
        return time.perf_counter() - started, usage.ru_maxrss


def write_log(path: Path, units: int) -> dict[str, object]:
    """Five arms, a few standard errors apart, where a long run takes the most decisions."""
    random = np.random.default_rng(0)
    arm, score = random.integers(5, size=units, dtype=np.int8), random.standard_normal(units, "f4")
    reward = (
        0.6 * score + 0.8 * random.standard_normal(units, "f4") + arm * np.float32(6 / units**0.5)
    )
    pl.DataFrame({"arm": arm, "reward": reward, "score": score}).write_parquet(path)
    return {"log": path, "arm": "arm", "reward": "reward", "surrogate": "score"}


def main(commit: str, *sizes: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", commit, "pipeline"], cwd=REPOSITORY)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)

        def compare(title: str, options: dict[str, object], turns: int = TURNS) -> None:
            costs = [
                [cost(code, folder / "cache", options) for code in (folder, REPOSITORY)]
                for _ in range(turns)
            ]
            earlier, now = np.median(costs, axis=0)
            seconds, memory = now / earlier
            print(f"| {title} | {now[0]:.1f} s | {seconds:.2f} | {memory:.2f} |", flush=True)

        print("| log | time | over the earlier time | over the earlier memory |")
        persuasion = settings_of("persuasion")
        compare("persuasion, 5,000 rounds, first run", persuasion | {"horizon": 5000}, 1)
        compare("persuasion, 5,000 rounds", persuasion | {"horizon": 5000})
        shutil.rmtree(folder / "cache")
        compare("persuasion, first run", persuasion, 1)
        compare("persuasion", persuasion)
        for units in map(int, sizes or SIZES):
            # In a process of its own, since a child's peak of memory starts from its parent's.
            with ProcessPoolExecutor(1, get_context("spawn")) as writer:
                options = writer.submit(write_log, folder / "log.parquet", units).result()
            compare(f"{units:,} units", options, 1 if units > 10**7 else TURNS)


if __name__ == "__main__":
    main(*sys.argv[1:])
