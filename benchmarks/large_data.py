"""Time and peak memory from a large synthetic input to its report. Needs about 5 GB of disk."""

import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from typing import Any

LOG = "--log log.parquet --arm variant --reward spend --unit user --surrogate predicted"
JOINED = "--log log.parquet --outcomes events.parquet --arm variant --reward spend --unit user"
JOINED += " --since seen,on --periods 14"
TOTALS = "--log log.csv --arm variant --reward hits --trials visitors"


def write_log(rows: int) -> None:
    import numpy as np
    import pyarrow as pa
    from pyarrow import parquet

    random, size = np.random.default_rng(0), 1_000_000
    labels = pa.array([f"variant {k}" for k in range(20)])

    def chunk(start: int) -> pa.Table:
        arms, (signal, noise) = random.integers(20, size=size), random.standard_normal((2, size))
        spend = arms / 19 + 0.5 * signal + 0.75**0.5 * noise
        users = np.arange(start, start + size)
        columns = {"user": users, "variant": labels.take(arms), "spend": spend, "predicted": signal}
        return pa.table(columns | {"unused": noise})

    with parquet.ParquetWriter("log.parquet", chunk(0).schema) as writer:
        for start in range(0, rows, size):
            writer.write_table(chunk(start))


def write_totals(trials: int) -> None:
    import numpy as np
    import polars as pl

    arms = np.arange(1000) % 4
    hits = np.random.default_rng(0).binomial(trials, 0.05 + 0.01 * arms)
    pl.DataFrame({"variant": arms, "visitors": trials, "hits": hits}).write_csv("log.csv")


def write_two_tables(users: int) -> None:
    """Three events for each user, on average."""
    import numpy as np
    import polars as pl

    random, day = np.random.default_rng(0), np.datetime64("2025-01-01", "us")
    ids = pl.format("user-{}", "user").alias("user")
    seen = day + random.integers(14 * 86_400, size=users) * 10**6
    people = {"user": np.arange(users), "variant": np.arange(users) % 4, "seen": seen}
    pl.DataFrame(people).with_columns(ids).write_parquet("log.parquet")
    who = random.integers(users, size=3 * users)
    on = seen[who] + random.integers(-86_400, 7 * 86_400, len(who)) * 10**6
    events = {"user": who, "on": on, "spend": random.exponential(20 + who % 4).round(2)}
    pl.DataFrame(events).with_columns(ids).write_parquet("events.parquet")


def write_kuairec() -> None:
    from tests.kuairec_archive import PUBLISHED, tables, write_archive

    write_archive(Path("KuaiRec.zip"), tables(**PUBLISHED))


def replay(options: str) -> dict[str, float]:
    started, fitting = time.perf_counter(), 0.0
    import lightgbm

    from pipeline.cli import main

    train = lightgbm.train

    def timed_train(*arguments: Any, **keywords: Any) -> Any:
        nonlocal fitting
        fitting -= time.perf_counter()
        booster = train(*arguments, **keywords)
        fitting += time.perf_counter()
        return booster

    lightgbm.train = timed_train
    sys.argv = ["pipeline", "replay", "--json", *options.split()]
    with redirect_stdout(StringIO()) as output, suppress(SystemExit):
        main()
    per_gigabyte = 1e9 if sys.platform == "darwin" else 1e9 / 1024
    return {
        "seconds": time.perf_counter() - started,
        "of which in LightGBM's fit": fitting,
        "peak GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_gigabyte,
        "mean rho2": json.loads(output.getvalue())["mean_rho2"],
    }


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that each peak of memory is that of one job."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    cases = {
        "warm-up, which compiles": (LOG, write_log, 1_000_000),
        "5 million rows": (LOG, write_log, 5_000_000),
        "50 million rows": (LOG, write_log, 50_000_000),
        "2 million rows, trained": (LOG.replace("--surrogate", "--features"), write_log, 2_000_000),
        "10^5 trials in 1,000 rows": (TOTALS, write_totals, 100),
        "10^9 trials in 1,000 rows": (TOTALS, write_totals, 1_000_000),
        "1 million users, two tables": (JOINED, write_two_tables, 1_000_000),
        "10 million users, two tables": (JOINED, write_two_tables, 10_000_000),
        "KuaiRec's size": ("--dataset kuairec --source KuaiRec.zip", write_kuairec),
        "KuaiRec's size, contextual": (
            "--dataset kuairec --source KuaiRec.zip --contextual",
            write_kuairec,
        ),
    }
    results = {}
    for name, (options, *writing) in cases.items():
        if sys.argv[1:] and not any(word in name for word in ["warm-up", *sys.argv[1:]]):
            continue
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            in_new_process(*writing)
            results[name] = in_new_process(replay, options)
        print(f"{name}: " + ", ".join(f"{key} {value:.2f}" for key, value in results[name].items()))
    for large, small in (
        ("50 million rows", "5 million rows"),
        ("10 million users, two tables", "1 million users, two tables"),
    ):
        if large in results and small in results:
            print(
                f"{large}: {results[large]['seconds'] / results[small]['seconds']:.1f} times a "
                "tenth's time"
            )


if __name__ == "__main__":
    main()
