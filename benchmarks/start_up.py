"""What a new container waits for: commands with nothing compiled, over a floor of imports.

    python -m benchmarks.start_up [nightly] [arms] [replays]

Contestants take turns, each in a new process and an empty folder. Python's own bytecode is there,
as after `pip install`. Leave the machine alone meanwhile: the clock counts every wait for a core,
and LightGBM's threads spin through theirs. The persuasion data need PIPELINE_REAL_DATA.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import chdir
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from rich.table import Table

from benchmarks.parts import print_parts
from benchmarks.real_data import settings_of
from pipeline import Bandit
from tests.months import MONDAY

REPOSITORY = Path(__file__).parent.parent.resolve()
FLOOR = ["-c", "import polars, numpy, scipy.special"]
TOTALS = "--arm variant --reward orders --trials visitors --time day --period day"
AUDIT_AGAIN = """
import sys, time, pipeline
for _ in range(2):  # the first one imports
    started = time.perf_counter(), time.process_time()
    pipeline.audit(sys.argv[1], arm="variant", reward="orders", trials="visitors", time="day",
                   period="day")
print([time.perf_counter() - started[0], time.process_time() - started[1]])
"""


class Cost(NamedTuple):
    clock: float
    processor: float
    output: str


def cost_of(arguments: list[object], cache: Path | None = None) -> Cost:
    """With no `cache`, nothing is compiled, and matplotlib has no list of fonts."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(REPOSITORY), "PYTHONDONTWRITEBYTECODE": ""}
        environment |= dict.fromkeys(["NUMBA_CACHE_DIR", "MPLCONFIGDIR"], str(cache or folder))
        output, errors = Path(folder, "output"), Path(folder, "errors")
        with output.open("wb") as out, errors.open("wb") as err:
            command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
            process = subprocess.Popen(command, cwd=folder, env=environment, stdout=out, stderr=err)
            _, status, usage = os.wait4(process.pid, 0)
            clock = time.perf_counter() - started
        if status:
            sys.exit(errors.read_text("utf-8"))
        return Cost(clock, usage.ru_utime + usage.ru_stime, output.read_text("utf-8"))


def in_turns(contestants: Mapping[str, Callable[[], Cost]], turns: int) -> dict[str, np.ndarray]:
    """Each one's median seconds, of the clock and of the processor."""
    seconds = [[run()[:2] for run in contestants.values()] for _ in range(turns)]
    return dict(zip(contestants, np.median(seconds, axis=0), strict=True))


def new_table(title: str) -> Table:
    return Table("", "clock", "processor", "seconds", title=title)


def ratios(seconds: np.ndarray, against: np.ndarray) -> list[str]:
    each = [f"{ratio:.2f}" for ratio in np.divide(seconds, against)]
    return [*each, f"{seconds[0]:.2f} against {against[0]:.2f}"]


def write_month(arms: int) -> Path:
    """Synthetic daily totals."""
    random, path = np.random.default_rng(0), Path(f"month-{arms}.csv").resolve()
    day, arm = np.divmod(np.arange(30 * arms), arms)
    visitors = random.poisson(1000, len(arm))
    orders = random.binomial(visitors, np.linspace(0.036, 0.046, arms)[arm])
    days = [MONDAY + timedelta(each) for each in day.tolist()]
    columns = {"day": days, "variant": arm, "visitors": visitors, "orders": orders}
    pl.DataFrame(columns).write_csv(path)
    return path


def nightly() -> Table:
    log, bandit = write_month(3), Bandit("thompson", arms=["a", "b", "c"], experiment="x")
    bandit.update_totals({"a": (40, 1000), "b": (46, 1000), "c": (36, 1000)})
    worker = f"from pipeline import Bandit; Bandit.from_json({bandit.to_json()!r}).assign(7)"
    commands = {"floor": FLOOR, "first assign": ["-c", worker]}
    for name in ("shares", "check", "audit"):
        commands[name] = ["-m", "pipeline", name, "--log", log, *TOTALS.split()]
    seconds = in_turns({name: partial(cost_of, each) for name, each in commands.items()}, 5)
    table, floor = new_table("Nothing compiled, over the floor"), seconds.pop("floor")
    for name, each in seconds.items():
        table.add_row(name, *ratios(each, floor))
    return table


def timed_within(script: str, argument: object) -> Cost:
    """The seconds that the script itself prints."""
    output = cost_of(["-c", script, argument], Path("compiled").resolve()).output
    return Cost(*json.loads(output), "")


def arms() -> Table:
    def command(log: Path) -> Cost:
        return cost_of(["-m", "pipeline", "audit", "--log", log, *TOTALS.split()])

    table = new_table("An audit of 1,000 arms over one of 100")
    logs = {"many": write_month(1000), "few": write_month(100)}
    for name, run in (
        ("the command", command),
        ("without start-up", partial(timed_within, AUDIT_AGAIN)),
    ):
        seconds = in_turns({size: partial(run, log) for size, log in logs.items()}, 1)
        table.add_row(name, *ratios(*seconds.values()))
    return table


def replays() -> Table:
    table, cache = new_table("A replay, over the floor"), Path("compiled").resolve()
    for name, command in _replay_commands().items():
        cost_of(command, cache)
        runs = {"first": partial(cost_of, command), "later": partial(cost_of, command, cache)}
        seconds = in_turns(runs | {"floor": partial(cost_of, FLOOR)}, 3)
        for which in runs:
            table.add_row(f"{name}, {which}", *ratios(seconds[which], seconds["floor"]))
    return table


def _replay_commands() -> dict[str, list[object]]:
    logs = {"a month of totals": ["--log", write_month(3), *TOTALS.split()]}
    if os.environ.get("PIPELINE_REAL_DATA"):
        logs["persuasion"] = [f"--{key}={each}" for key, each in settings_of("persuasion").items()]
    return {name: ["-m", "pipeline", "replay", *options] for name, options in logs.items()}


def main() -> None:
    subprocess.run([sys.executable, "-m", "compileall", "-q", REPOSITORY / "pipeline"], check=True)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        print_parts({part.__name__: part for part in (nightly, arms, replays)})


if __name__ == "__main__":
    main()
