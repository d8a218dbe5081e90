"""Months of the nightly commands, where the worse arm only makes people buy sooner.

python -m benchmarks.sooner

The export has a table of users and one of orders, and no option says how long orders take.
"""

import os
import warnings
from datetime import datetime, timedelta

import numpy as np
import polars as pl
from rich.console import Console
from rich.table import Table

import pipeline
from benchmarks.parts import on_all_cores
from benchmarks.whole_loop import FIRST_SEED, script
from tests.months import DAYS, WEEK

MONTHS = int(os.environ.get("MONTHS", "40"))
ARMS, USERS, START = np.array(["a", "b", "c"]), 1000, datetime(2025, 6, 2)
RATES, WAITS = np.array([0.12, 0.1, 0.09]), np.array([2.0, 0.2, 2.0])  # the mean ones, in days
ROLES = {"arm": "arm", "unit": "user", "reward": "y", "time": "seen", "period": "day"}


def users_of(day: int, shares: np.ndarray, random: np.random.Generator) -> pl.DataFrame:
    """With the times in days, and no `ordered` for one who never buys."""
    arms, seen = random.choice(3, USERS, p=shares / shares.sum()), day + random.random(USERS)
    waits = np.where(random.random(USERS) < RATES[arms], random.exponential(WAITS[arms]), np.nan)
    columns = {"user": day * USERS + np.arange(USERS), "k": arms, "arm": ARMS[arms]}
    return pl.DataFrame(columns | {"seen": seen, "ordered": seen + waits}, nan_to_null=True)


def exported(users: pl.DataFrame, night: int) -> dict[str, object]:
    def dated(name: str) -> pl.Expr:
        return (START + pl.duration(seconds=(pl.col(name) * 86_400).cast(int))).alias(name)

    orders = users.filter(pl.col("ordered") < night).select("user", dated("ordered"), y=1)
    as_of = f"{START + timedelta(night):%Y-%m-%d}"
    log = users.select("user", "arm", dated("seen"))
    return ROLES | {"log": log, "outcomes": orders, "as_of": as_of, "control": "a"}


def regret(users: pl.DataFrame) -> float:
    return float(1 - RATES[users["k"]].mean() / RATES.max())


def scripts_regret(seed: int) -> float:
    """It counts the orders so far."""
    random, users = np.random.default_rng(seed), pl.DataFrame()
    shares = np.full(3, 1 / 3)
    for day in range(DAYS):
        users = users.vstack(users_of(day, shares, random))
        bought = (users["ordered"] < day + 1).fill_null(False).to_numpy()
        totals = [np.bincount(users["k"], each, 3) for each in (None, bought, bought)]
        shares = script([np.array(totals)], is_revenue=False, seed=seed * DAYS + day)
    return regret(users)


def one_month(seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore", UserWarning)
    random, users = np.random.default_rng(seed), pl.DataFrame()
    shares, stops, winner = np.full(3, 1 / 3), 0, None
    for night in range(1, DAYS + 1):
        users = users.vstack(users_of(night - 1, shares, random))
        options = exported(users, night)
        try:
            found = pipeline.shares(**options | {"control": None})
            shares = np.array([found[arm] for arm in ARMS])
        except pipeline.InputError:
            stops += 1
        if night >= 2 * WEEK and (winner is None or night == DAYS):
            audit = pipeline.audit(**options)
            winner = winner or audit.winner
    ends = audit.arms.select("over_control_low", "over_control_high").to_numpy()
    covers = (ends[:, 0] <= RATES - RATES[0]) & (RATES - RATES[0] <= ends[:, 1])
    return {
        "script": scripts_regret(seed),
        "regret": regret(users),
        "wrong Yes": winner not in (None, "a"),
        "right Yes": winner == "a",
        "gaps cover": covers[1:].mean(),
        "stopped": stops > 0,
        "nights stopped": stops / DAYS,
    }


if __name__ == "__main__":
    months = pl.DataFrame(on_all_cores(one_month, range(FIRST_SEED, FIRST_SEED + MONTHS)))
    table = Table(*months.columns, title=f"{MONTHS} synthetic months")
    table.add_row(*(f"{each:.1%}" for each in months.mean().row(0)))
    Console(width=190).print(table)
