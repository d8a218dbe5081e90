"""A default run from file to report, beside that of an earlier commit. Needs git."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.real_data import settings_of

EARLIER = "79488db"
REPOSITORY = Path(__file__).parent.parent


def seconds(code: Path, cache: Path, options: dict[str, object]) -> float:
    flags = [word for key, value in options.items() for word in (f"--{key}", str(value))]
    environment = os.environ | {"PYTHONPATH": str(code), "NUMBA_CACHE_DIR": str(cache)}
    with tempfile.TemporaryDirectory() as folder:
        started, command = time.perf_counter(), [sys.executable, "-m", "pipeline", "replay", *flags]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", EARLIER, "pipeline"], cwd=REPOSITORY)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        for run in ("first, which compiles", "second", "third"):
            earlier, now = (
                seconds(code, folder / "cache", settings_of("persuasion"))
                for code in (folder, REPOSITORY)
            )
            print(f"{run}: {now:.1f} s against {earlier:.1f} s, ratio {now / earlier:.2f}")
        wmt, cache = settings_of("WMT23"), folder / "cache"
        choosing = min(seconds(REPOSITORY, cache, wmt | {"goal": "choose"}) for _ in range(2))
        print(f"WMT23, choosing over rounds: {choosing / seconds(REPOSITORY, cache, wmt):.2f}")


if __name__ == "__main__":
    main()
