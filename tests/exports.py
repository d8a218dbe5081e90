"""Clean exports of a running experiment, for tests to break."""

import warnings
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

import pipeline

DAILY = {"arm": "arm", "reward": "clicks", "trials": "views", "time": "day", "period": "day"}
JOINED = {"arm": "arm", "unit": "user", "reward": "revenue", "since": "seen,at"}
JOINED |= {"time": "seen", "period": "day"}
RATES = {"old": 0.04, "bold": 0.055, "plain": 0.035}


def daily_totals(days=14, rates=RATES, start=date(2025, 6, 1), seed=0):
    random = np.random.default_rng(seed)
    rows = [
        (start + timedelta(day), arm, views, random.binomial(views, rate))
        for day in range(days)
        for (arm, rate), views in zip(rates.items(), random.poisson(1000, 9).tolist(), strict=False)
    ]
    return pl.DataFrame(rows, ["day", "arm", "views", "clicks"], orient="row")


def users_and_orders(days=14, traffic=400, seed=0):
    """Equal arms, whose users order within a day."""
    random, size = np.random.default_rng(seed), days * traffic
    seconds = np.sort(random.integers(days * 86_400, size=size))
    users = pl.DataFrame({"user": range(size), "arm": random.choice(["a", "b"], size)})
    users = users.with_columns(seen=datetime(2025, 3, 3) + pl.duration(seconds=pl.Series(seconds)))
    buyers = users.filter(random.random(size) < 0.15)
    orders = buyers.select(
        "user",
        order=pl.int_range(pl.len()),
        at=pl.col("seen") + pl.duration(seconds=pl.Series(random.integers(9999, size=len(buyers)))),
        revenue=random.lognormal(3, 0.5, len(buyers)).round(),
    )
    return users, orders


def found(code, log, command=pipeline.check, **options):
    """The findings with that code."""
    return [each for each in command(log, **options).summary["findings"] if each["code"] == code]


def shares_and_warnings(log, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        shares = pipeline.shares(log, **options)
    return shares, " ".join(str(each.message) for each in caught)
