"""What a new container waits for: commands with nothing compiled, beside an earlier checkout's.

    python -m benchmarks.start_up EARLIER [nightly] [arms] [first] [later] [loops] [kuairec] [liked]

Contestants take turns, each in a new process and an empty folder. Python's own bytecode is there,
as after `pip install`. Leave the machine alone meanwhile: the clock counts every wait for a core,
and LightGBM's threads spin through theirs. The persuasion data and the part `liked` need
PIPELINE_REAL_DATA.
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
# Replays that spend nearly all their time in one loop, by keywords that every release has.
LOOPS = {
    "rounds, mla-ucb": {"policies": "mla-ucb", "horizon": 20_000, "repeats": 1500},
    "rounds, mla-thompson": {"policies": "mla-thompson", "horizon": 10_000, "repeats": 1000},
    "rounds, mla-gittins": {"policies": "mla-gittins", "horizon": 20_000, "repeats": 1000},
    "periods": {"policies": "mla-thompson", "periods": 30, "repeats": 6000},
    "early signal": {
        "policies": "early-thompson",
        "early": "signal",
        "periods": 30,
        "delay": 10,
        "repeats": 4000,
    },
    "choosing": {"goal": "choose", "unit": "item", "repeats": 1000},
    "contextual": {"contextual": True, "unit": "item", "horizon": 5000, "repeats": 250},
}
LOOP_ALONE = """
import json, sys, time, numpy as np, polars as pl, pipeline
arm, (score, noise, blur) = np.arange(10_000) % 10, np.random.RandomState(0).randn(3, 10_000)
log = pl.DataFrame({"arm": arm, "reward": arm / 9 + score + noise, "score": score})
log = log.with_columns(item=np.arange(10_000) // 10, signal=noise + blur)
options = {"arm": "arm", "reward": "reward", "surrogate": "score", "resamples": 0, "sweep": False}
options |= json.loads(sys.argv[1])
seconds = []
for _ in range(6):  # the best counts, since the first compiles and a busy host only adds time
    started = time.perf_counter(), time.process_time()
    pipeline.replay(log, **options, jobs=1)
    seconds.append([time.perf_counter() - started[0], time.process_time() - started[1]])
print(min(seconds))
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
    return Table("", "clock", "processor", "seconds", *more, title=title)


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


def nightly(earlier: Path) -> Table:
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


def timed_within(script: str, argument: object, code: Path = REPOSITORY) -> Cost:
    """The seconds that the script itself prints."""
    output = cost_of(["-c", script, argument], code, Path("compiled").resolve()).output
    return Cost(*json.loads(output), 0.0, "")


def arms(earlier: Path) -> Table:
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


def first(earlier: Path) -> Table:
    table = new_table("A first replay, over the earlier one")
    for name, command in _replay_commands().items():
        runs = {str(code): partial(cost_of, command, code) for code in (REPOSITORY, earlier)}
        table.add_row(name, *ratios(*in_turns(runs, 5).values()))
    return table


def later(earlier: Path) -> Table:
    table, cache = new_table("A later replay, over the earlier one"), Path("compiled").resolve()
    for name, command in _replay_commands().items():
        runs = {str(code): partial(cost_of, command, code, cache) for code in (REPOSITORY, earlier)}
        in_turns(runs, 1)  # compiles
        # The ratio is near 1, and a shared host moves a single run by a fifth.
        table.add_row(name, *ratios(*in_turns(runs, 15).values()))
    return table


def _replay_commands() -> dict[str, list[object]]:
    logs = {"a month of totals": ["--log", write_month(3), *TOTALS.split()]}
    if os.environ.get("PIPELINE_REAL_DATA"):
        logs["persuasion"] = [f"--{key}={each}" for key, each in settings_of("persuasion").items()]
    return {name: ["-m", "pipeline", "replay", *options] for name, options in logs.items()}


def loops(earlier: Path) -> Table:
    table = new_table("A compiled loop on one core, over the earlier one")
    for name, options in LOOPS.items():
        run = partial(timed_within, LOOP_ALONE, json.dumps(options))
        seconds = in_turns({"now": partial(run, REPOSITORY), "before": partial(run, earlier)}, 3)
        table.add_row(name, *ratios(*seconds.values()))
    return table


def _videos(earlier: Path, *options: object) -> tuple[list[Cost], str]:
    """Now and before, and their rho2s in words."""
    command = ["-m", "pipeline", "replay", "--dataset", "kuairec", "--json", *options]
    costs = [cost_of(command, code) for code in (REPOSITORY, earlier)]
    return costs, _beside(*(json.loads(each.output)["mean_rho2"] for each in costs))


def _beside(now: float, before: float) -> str:
    return f"{now / before:.3f}: {now:.4g} against {before:.4g}"


def kuairec(earlier: Path) -> Table:
    in_new_process(write_kuairec)
    (now, before), rho2 = _videos(earlier, "--source", Path("KuaiRec.zip").resolve())
    table = new_table("A synthetic zip of KuaiRec's size, over the earlier run", "peak GB", "rho2")
    memory = _beside(now.gigabytes, before.gigabytes)
    table.add_row("", *ratios(now[:2], before[:2]), memory, rho2)
    return table


def liked(earlier: Path) -> Table:
    in_new_process(write_liked, folder := Path("liked").resolve())
    few = "--set draws=20 --no-sweep --resamples 0 --repeats 20 --no-report --jobs 1"
    table = Table("", "rho2", title="KuaiRec's whole matrix as 0 and 1, over the earlier run")
    table.add_row("20 draws of videos", _videos(earlier, "--source", folder, *few.split())[1])
    return table


def main() -> None:
    if len(sys.argv) < 2 or not Path(sys.argv[1], "pipeline").is_dir():
        sys.exit("Name the folder of an earlier checkout, such as `git worktree add` makes.")
    earlier = Path(sys.argv.pop(1)).resolve()
    parts = [nightly, arms, first, later, loops, kuairec, liked]
    for code in (earlier, REPOSITORY):
        subprocess.run([sys.executable, "-m", "compileall", "-q", code / "pipeline"], check=True)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        print_parts({part.__name__: part for part in parts}, earlier)


if __name__ == "__main__":
    main()
