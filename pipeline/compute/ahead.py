"""Compiling a way's loop on another core, while this one reads the log and trains the surrogate.

numba holds the interpreter's lock, so that takes a process. It plays a toy, and leaves the machine
code in the cache. If it fails, the loop is compiled at its first call, as it is without this.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import numpy as np

from pipeline.bandits.catalog import CLASSICAL
from pipeline.base.fingerprints import PACKAGE
from pipeline.base.jit import Kernel, cache_folder
from pipeline.inference.pools import pools_of
from pipeline.play.periods.period_loop import play_periods
from pipeline.play.periods.periods import Periods
from pipeline.play.rounds.round_loop import play_repeats
from pipeline.play.rounds.rounds import Rounds
from pipeline.play.scenario import Scenario

# The ways whose loops take long to compile, each with a toy that calls its loop as a replay does.
TOYS: dict[str, tuple[Kernel, Scenario]] = {
    "rounds": (cast(Kernel, play_repeats), Rounds(10)),
    "periods": (cast(Kernel, play_periods), Periods(2, 10.0, 0.0)),
}


@contextmanager
def compiling_ahead(way: str, has_spare_core: bool) -> Iterator[bool]:
    """Yields whether there is such a process. It does not outlive the block."""
    is_due = has_spare_core and way in TOYS and not TOYS[way][0].is_compiled
    if not (process := _started(way) if is_due else None):
        yield False
        return
    TOYS[way][0].wait_for_cache = process.wait
    try:
        yield True
    finally:
        process.kill()
        process.wait()


def _started(way: str) -> subprocess.Popen[bytes] | None:
    # In a frozen application, the executable is the application itself.
    if not (folder := cache_folder()) or not sys.executable or hasattr(sys, "frozen"):
        return None
    path = os.pathsep.join(filter(None, [str(PACKAGE.parent), os.environ.get("PYTHONPATH")]))
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, way],
            env=os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(folder.parent)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None


if __name__ == "__main__":
    gc.disable()  # the compiler makes millions of objects, and this process is soon over
    rewards = [np.arange(4.0), np.arange(4.0) + 1]
    _, toy = TOYS[sys.argv[1]]
    toy.play(pools_of(rewards, rewards), (CLASSICAL,), range(1), np.zeros(1, np.int64))
    os._exit(0)  # freeing those objects would keep the replay waiting
