"""A company's log against the time that polars takes to read and group it. All data are synthetic.

python -m benchmarks.company_log [commands] [joins] [huge] [arms]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from pyarrow import parquet
from rich.table import Table

import pipeline
from benchmarks.parts import print_parts

SMALL, LARGE, HUGE = 50_000, 5_000_000, 50_000_000
MEANS, DAYS, TREND = np.array([1.0, 1.01, 1.02, 1.03, 1.05]), 28, 0.2
START = int(datetime.fromisoformat("2025-03-01T00:00Z").timestamp())
ROLES = "--arm arm --reward spend --surrogate score --unit user --time seen --period day"
JOINED = "--arm arm --unit user --reward amount --since seen,ordered --window 7d"


def rows_of(count: int, seed: int = 0, first: int = 0) -> pl.DataFrame:
    random = np.random.default_rng(seed)
    arms, scores = random.integers(len(MEANS), size=count), random.normal(size=count)
    seconds = random.integers(DAYS * 86_400, size=count)
    means = MEANS[arms] + TREND * seconds / (DAYS * 86_400)
    return pl.DataFrame(
        {
            "user": first + random.permutation(count),
            "seen": pl.from_epoch(pl.Series(START + seconds)),
            "arm": pl.Series([f"variant {k}" for k in range(len(MEANS))]).gather(arms),
            "spend": (means + 0.6 * scores + 0.8 * random.normal(size=count)).round(4),
            "score": scores.round(4),
        }
    )


def written(rows: pl.DataFrame, file: Path) -> Path:
    if file.suffix == ".csv":
        rows.write_csv(file, datetime_format="%Y-%m-%d %H:%M:%S")
    else:
        rows.write_parquet(file)
    return file


def timed(command: str, log: Path, options: str = ROLES) -> tuple[float, float]:
    """Seconds and gigabytes of a whole command, in an empty folder."""
    program = Path(sys.executable).with_name("pipeline")
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        words = [program, command, "--log", log, *options.split()]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(words, cwd=folder, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, words
        return time.perf_counter() - started, usage.ru_maxrss / 1e6


def floor_of(log: Path) -> float:
    started = time.perf_counter()
    rows = pl.read_csv(log, try_parse_dates=True) if log.suffix == ".csv" else pl.read_parquet(log)
    rows.group_by("arm", pl.col("seen").dt.date()).agg(pl.mean("spend", "score"))
    return time.perf_counter() - started


def small_log(folder: Path) -> Path:
    log = written(rows_of(SMALL), folder / "small.parquet")
    timed("replay", log)  # which compiles
    return log


def medians(timers: Mapping[str, Callable[[], float]], turns: int = 3) -> dict[str, float]:
    """They take turns, so that a machine whose speed drifts treats them alike."""
    seconds = [[timer() for timer in timers.values()] for _ in range(turns)]
    return dict(zip(timers, np.median(seconds, axis=0).tolist(), strict=True))


def seconds_of(command: str, log: Path) -> float:
    return timed(command, log)[0]


def commands(folder: Path) -> Table:
    names, small = ("replay", "check", "shares", "audit"), small_log(folder)
    table = Table(
        "file",
        "polars",
        f"replay of {SMALL:,} rows",
        *names,
        title=f"Seconds for {LARGE:,} rows, and times the small replay. Medians of three turns.",
    )
    for suffix in ("parquet", "csv"):
        log = written(rows_of(LARGE), folder / f"large.{suffix}")
        timers = {"polars": partial(floor_of, log), "small": partial(seconds_of, "replay", small)}
        seconds = medians(timers | {name: partial(seconds_of, name, log) for name in names})
        cells = (f"{each:.1f} ({each / seconds['small']:.2f})" for each in seconds.values())
        table.add_row(suffix, *cells)
    return table


def joins(folder: Path, users: int = 100_000) -> Table:
    log, random = rows_of(users).select("user", "seen", "arm"), np.random.default_rng(1)
    waits = pl.duration(seconds=pl.Series(random.integers(10 * 86_400, size=2 * users)))
    orders = log.sample(2 * users, with_replacement=True, seed=1).select(
        "user", ordered=pl.col("seen") + waits, amount=random.lognormal(3, 1, 2 * users).round(2)
    )
    seconds = []
    for suffix in ("parquet", "parquet", "csv"):  # the first compiles
        options = f"{JOINED} --outcomes {written(orders, folder / f'orders.{suffix}')}"
        seconds.append(timed("replay", written(log, folder / f"users.{suffix}"), options)[0])
    table = Table("CSV over parquet", title=f"{users:,} users and {2 * users:,} orders")
    table.add_row(f"{seconds[2] / seconds[1]:.2f}")
    return table


def huge(folder: Path) -> Table:
    small_log(folder)
    large = timed("replay", written(rows_of(LARGE), folder / "large.parquet"))[0]
    schema = rows_of(1).to_arrow().schema
    with parquet.ParquetWriter(folder / "huge.parquet", schema) as file:
        for first in range(0, HUGE, 1_000_000):
            file.write_table(rows_of(1_000_000, first, first).to_arrow())
    seconds, memory = timed("replay", folder / "huge.parquet")
    table = Table("seconds", "GB", f"times {LARGE:,} rows", title=f"{HUGE:,} rows")
    table.add_row(f"{seconds:.0f}", f"{memory:.1f}", f"{seconds / large:.1f}")
    return table


def arms(folder: Path, count: int = 40_000) -> Table:
    table, seconds = (
        Table("arms", "CPU seconds", "ratio", title="--contextual, with one arm a unit"),
        [],
    )
    for number in (5, 20, 200):  # the first compiles
        random = np.random.default_rng(0)
        scores, served = random.normal(size=(number, count)), random.integers(number, size=count)
        log = pl.DataFrame({f"pred_{k}": own for k, own in enumerate(scores)}).with_columns(
            arm=served, y=0.3 * scores[served, range(count)] + random.normal(size=count)
        )
        started = time.process_time()
        pipeline.replay(
            log,
            arm="arm",
            reward="y",
            surrogate="pred_{arm}",
            contextual=True,
            repeats=200,
            resamples=20,
        )
        seconds.append(time.process_time() - started)
    for number, own in zip((20, 200), seconds[1:], strict=True):
        table.add_row(str(number), f"{own:.0f}", f"{own / seconds[1]:.1f}")
    return table


PARTS = {part.__name__: part for part in (commands, joins, huge, arms)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print_parts(PARTS, Path(name))
