"""What a new container waits for: commands with nothing compiled, beside an earlier checkout's.

    python -m benchmarks.start_up EARLIER_FOLDER [nightly] [arms] [replays] [kuairec] [liked]

Contestants take turns, each in a new process and an empty folder. Python's own bytecode is there,
as after `pip install`. On a busy machine go by the processor's time, since the clock counts the
waits for a core. The persuasion data and the part `liked` need PIPELINE_REAL_DATA.
"""

import json
import os
import shutil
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

from benchmarks.large_data import in_new_process, write_kuairec
from benchmarks.parts import print_parts
from benchmarks.real_data import settings_of, write_liked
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
    gigabytes: float
    output: str


def cost_of(arguments: list[object], code: Path = REPOSITORY, cache: Path | None = None) -> Cost:
    """With no `cache`, nothing is compiled, and matplotlib has no list of fonts."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": ""}
        environment |= dict.fromkeys(["NUMBA_CACHE_DIR", "MPLCONFIGDIR"], str(cache or folder))
        output, errors = Path(folder, "output"), Path(folder, "errors")
        with output.open("w") as out, errors.open("w") as err:
            command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
            process = subprocess.Popen(command, cwd=folder, env=environment, stdout=out, stderr=err)
            _, status, usage = os.wait4(process.pid, 0)
            clock = time.perf_counter() - started
        if status:
            sys.exit(errors.read_text())
        peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
        return Cost(clock, usage.ru_utime + usage.ru_stime, peak, output.read_text())


def in_turns(contestants: Mapping[str, Callable[[], Cost]], turns: int) -> dict[str, np.ndarray]:
    """Each one's median seconds, of the clock and of the processor."""
    seconds = [[run()[:2] for run in contestants.values()] for _ in range(turns)]
    return dict(zip(contestants, np.median(seconds, axis=0), strict=True))


def new_table(title: str, *more: str) -> Table:
    return Table("", "clock", "processor", "processor's seconds", *more, title=title)


def ratios(seconds: np.ndarray, against: np.ndarray) -> list[str]:
    each = [f"{ratio:.2f}" for ratio in np.divide(seconds, against)]
    return [*each, f"{seconds[1]:.2f} against {against[1]:.2f}"]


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


def nightly(earlier: Path) -> Table:
    log, bandit = write_month(3), Bandit("thompson", arms=["a", "b", "c"])
    bandit.update_totals({"a": (40, 1000), "b": (46, 1000), "c": (36, 1000)})
    worker = f"from pipeline import Bandit; Bandit.from_json({bandit.to_json()!r}).assign(7)"
    commands = {"floor": FLOOR, "first assign": ["-c", worker]}
    for name in ("shares", "check", "audit"):
        commands[name] = ["-m", "pipeline", name, "--log", log, *TOTALS.split()]
    cost_of(commands["audit"])  # writes the bytecode
    seconds = in_turns({name: partial(cost_of, each) for name, each in commands.items()}, 5)
    table, floor = new_table("Nothing compiled, over the floor"), seconds.pop("floor")
    for name, each in seconds.items():
        table.add_row(name, *ratios(each, floor))
    return table


def arms(earlier: Path) -> Table:
    def audit_alone(log: Path) -> Cost:
        return Cost(*json.loads(cost_of(["-c", AUDIT_AGAIN, log]).output), 0.0, "")

    def command(log: Path) -> Cost:
        return cost_of(["-m", "pipeline", "audit", "--log", log, *TOTALS.split()])

    table = new_table("An audit of 1,000 arms over one of 100")
    logs = {"many": write_month(1000), "few": write_month(100)}
    for name, run in (("the command", command), ("without start-up", audit_alone)):
        seconds = in_turns({size: partial(run, log) for size, log in logs.items()}, 1)
        table.add_row(name, *ratios(*seconds.values()))
    return table


def replays(earlier: Path) -> Table:
    logs = {"a month of totals": ["--log", write_month(3), *TOTALS.split()]}
    if os.environ.get("PIPELINE_REAL_DATA"):
        logs["persuasion"] = [f"--{key}={each}" for key, each in settings_of("persuasion").items()]
    table, cache = new_table("A replay, over the earlier one"), Path("cache").resolve()
    for code in (earlier, REPOSITORY):
        subprocess.run([sys.executable, "-m", "compileall", "-q", code / "pipeline"], check=True)
    for name, options in logs.items():
        shutil.rmtree(cache, ignore_errors=True)
        for run in ("first", "later"):
            now, before = (
                cost_of(["-m", "pipeline", "replay", *options], code, cache / str(number))[:2]
                for number, code in enumerate((REPOSITORY, earlier))
            )
            table.add_row(f"{name}, {run}", *ratios(now, before))
    return table


def _videos(title: str, earlier: Path, *options: object) -> Table:
    """On one core, since LightGBM's threads spin while another process has theirs."""
    command = ["-m", "pipeline", "replay", "--dataset", "kuairec", "--json", "--jobs", 1, *options]
    now, before = (cost_of(command, code) for code in (REPOSITORY, earlier))
    rho2s = [json.loads(each.output)["mean_rho2"] for each in (now, before)]
    table = new_table(title, "peak GB", "rho2")
    memory = f"{now.gigabytes:.2f} against {before.gigabytes:.2f}"
    table.add_row("", *ratios(now[:2], before[:2]), memory, "{:.4f} against {:.4f}".format(*rho2s))
    return table


def kuairec(earlier: Path) -> Table:
    in_new_process(write_kuairec)
    title = "A synthetic zip of KuaiRec's size, over the earlier run"
    return _videos(title, earlier, "--source", Path("KuaiRec.zip").resolve())


def liked(earlier: Path) -> Table:
    in_new_process(write_liked, folder := Path("liked").resolve())
    few = "--set draws=20 --no-sweep --resamples 0 --repeats 20 --no-report"
    return _videos("KuaiRec's whole matrix as 0 and 1", earlier, "--source", folder, *few.split())


def main() -> None:
    if len(sys.argv) < 2 or not Path(sys.argv[1], "pipeline").is_dir():
        sys.exit("Name the folder of an earlier checkout, such as `git worktree add` makes.")
    earlier, parts = Path(sys.argv.pop(1)).resolve(), [nightly, arms, replays, kuairec, liked]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        print_parts({part.__name__: part for part in parts}, earlier)


if __name__ == "__main__":
    main()
