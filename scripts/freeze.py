"""Freeze what the commands give on seeded logs, to show that a refactor changes nothing.

    python -m scripts.freeze before         # on the earlier commit
    python -m scripts.freeze after before   # on the later one: lists what differs

The frozen files are not committed, since their last digits depend on the processor.
"""

import json
import math
import re
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from datetime import datetime, timedelta
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pipeline.cli import main as pipeline

PRECISION = 1e-9  # which allows for another order of summing
QUICK = "--repeats 30 --resamples 20"
ROWS = "--log rows.parquet --arm arm --reward y"
DAYS = "--time seen --period day"
TOTALS = "--log totals.parquet --arm arm --reward hits --trials units --time day --period day"
ITEMS = "--log items.parquet --arm model --unit item --reward right"
JOINED = (
    "--log users.parquet --outcomes orders.parquet --arm arm --unit user --reward amount "
    f"--since seen,at --window 3d {DAYS}"
)
ARCHIVE = "--log archive.parquet --by test --arm arm --reward hits --trials units"
REPLAYS = {
    "plain": f"{ROWS} --horizon 300",
    "scored": f"{ROWS} --surrogate x --horizon 300 --control a",
    "trained": f"{ROWS} --features age --horizon 300 --unit user",
    "weighted": f"{ROWS} --surrogate pred_{{arm}} --propensity p --horizon 300 --minimize",
    "batches": f"{ROWS} --surrogate x --horizon 40 --batch-size 5 --gaps logged",
    "holdout": f"{ROWS} --surrogate x --unit user --horizon 300 --offline-from holdout",
    "few-labels": f"{ITEMS.replace('right', 'some')} --surrogate judge,other --horizon 300",
    "picked": f"{ITEMS.replace('right', 'picked')} --surrogate judge --horizon 300",
    "periods": f"{ROWS} --surrogate x --periods 8 --after 2000",
    "calendar": f"{ROWS} --surrogate pred_{{arm}} {DAYS} --control a",
    "totals": f"{TOTALS} --control a",
    "undated": "--log totals.parquet --arm arm --reward hits --trials units --periods 8",
    "early": f"{ROWS} --early x --periods 8 --delay 3",
    "window": JOINED,
    "choosing": f"{ITEMS} --surrogate judge --goal choose",
    "missing-items": f"{ITEMS.replace('right', 'most')} --goal choose --finite",
    "contextual": f"{ROWS} --surrogate pred_{{arm}} --contextual --horizon 300",
    "segments": f"{ROWS} --features age --contextual --horizon 300",
    "archive": f"{ARCHIVE} --periods 5",
    "ranked-archive": f"{ARCHIVE} --surrogate guess --horizon 300",
}
RUNNING = {
    "totals": TOTALS,
    "lowest": f"{TOTALS} --minimize --delay 2",
    "scored": f"{ROWS} --surrogate pred_{{arm}} {DAYS} --unit user",
    "early": f"{ROWS} --early x --delay 3 {DAYS}",
    "window": JOINED,
}


def logs() -> dict[str, pl.DataFrame]:
    random, size = np.random.RandomState(0), 4200
    arm, day, age = random.randint(3, size=size), np.arange(size) // 300, random.normal(size=size)
    seen = [datetime(2025, 3, 3) + timedelta(each / 300) for each in range(size)]
    effects = np.array([0.0, 0.15, 0.3]) + np.outer(age, [1.0, 0.5, 1.2])
    y = effects[range(size), arm] + day / 10 + random.normal(size=size)
    rows = pl.DataFrame(
        {"user": random.randint(3000, size=size), "seen": seen, "arm": np.array([*"abc"])[arm]}
        | {"y": y, "age": age, "x": effects[range(size), arm] + random.normal(0, 0.5, size)}
        | {f"pred_{name}": effects[:, k] - k for k, name in enumerate("abc")}
        | {"p": random.uniform(0.3, 0.37, size)}
    )
    users = rows.select("seen", "arm").with_row_index("user")
    wait = pl.duration(hours=pl.Series(random.randint(1, 96, size)))
    orders = users.select("user", at=pl.col("seen") + wait, amount=y.clip(0).round(2))
    orders = orders.filter(pl.col("amount") > 1, pl.col("at") <= seen[-1])

    days = np.arange(42) // 3
    units = (1000 + np.tile([-50, -20, 70], 14) * days).astype(int)
    hits = random.binomial(units, np.tile([0.04, 0.045, 0.055], 14) + days / 400)
    totals = pl.DataFrame({"day": days, "arm": [*"abc"] * 14, "units": units, "hits": hits})

    ability = np.add.outer([0.0, 0.2, 0.6], random.normal(size=400)).ravel()
    right, lots = 1.0 * (ability + random.normal(size=1200) > 0), random.random_sample(1200)
    items = pl.DataFrame(
        {"model": np.repeat([*"abc"], 400), "item": np.tile(range(400), 3), "right": right}
        | {name: ability + random.normal(size=1200) for name in ("judge", "other")}
    ).with_columns(
        some=pl.when(pl.Series(lots < 0.25)).then("right"),
        most=pl.when(pl.Series(lots < 0.85)).then("right"),
        picked=pl.when(pl.Series(lots) < 0.15 + 0.4 * (pl.col("judge") > 0)).then("right"),
    )

    steps = random.normal(0, 0.25, 90)
    archive = pl.DataFrame(
        {"test": np.arange(90) // 3, "arm": [*"abc"] * 30, "units": 2000}
        | {"hits": random.binomial(2000, 0.05 * np.exp(steps))}
        | {"guess": steps + random.normal(0, 0.2, 90)}
    )
    found = {"rows": rows, "users": users, "orders": orders, "totals": totals}
    return found | {"items": items, "archive": archive}


def commands() -> Iterator[tuple[str, str]]:
    for name, options in REPLAYS.items():
        yield f"replay-{name}", f"replay {options} {QUICK} --out replay-{name}"
    for name, options in RUNNING.items():
        yield f"shares-{name}", f"shares {options}"
        yield f"audit-{name}", f"audit {options} --control a --out audit-{name}"


def freeze(folder: Path) -> None:
    folder.mkdir(parents=True)
    with chdir(folder):
        for name, log in logs().items():
            log.write_parquet(f"{name}.parquet")
        for name, command in commands():
            sys.argv, out, err = ["pipeline", *command.split(), "--json"], StringIO(), StringIO()
            with redirect_stdout(out), redirect_stderr(err), suppress(SystemExit):
                pipeline()
            if not out.getvalue():
                sys.exit(f"{name} failed: {err.getvalue()}")
            Path(f"{name}.json").write_text(out.getvalue(), "utf-8")


def differences(now: Any, before: Any, place: str) -> Iterator[str]:
    if isinstance(now, dict) and isinstance(before, dict):
        for key in sorted((now.keys() | before.keys()) - {"fingerprint"}):
            yield from differences(now.get(key), before.get(key), f"{place}.{key}")
    elif isinstance(now, list) and isinstance(before, list) and len(now) == len(before):
        for number, pair in enumerate(zip(now, before, strict=True)):
            yield from differences(*pair, f"{place}[{number}]")
    elif isinstance(now, float) and isinstance(before, float):
        if not math.isclose(now, before, rel_tol=PRECISION, abs_tol=PRECISION**1.5):
            yield f"{place}: {before} became {now}"
    elif now != before:
        yield f"{place}: {before!r:.300} became {now!r:.300}"


def frozen(folder: Path) -> dict[str, Any]:
    found = {file.stem: json.loads(file.read_text("utf-8")) for file in folder.glob("*.json")}
    for report in folder.glob("*/report.md"):
        found[f"{report.parent.name}/report"] = re.split(r"\n+", report.read_text("utf-8"))
    return found


if __name__ == "__main__":
    here, *earlier = map(Path, sys.argv[1:])
    freeze(here)
    if earlier:
        changes = list(differences(frozen(here), frozen(earlier[0]), ""))
        print("\n".join(changes) or f"All {len(frozen(here))} summaries and reports are the same.")
        sys.exit(bool(changes))
