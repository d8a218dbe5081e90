"""Simulated worlds with a known truth. The benchmarks use them too."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline import Bandit
from pipeline.core.pools import Pools, pools_of


def signal_log(means, carried, rows, seed, rho2=0.4, exact=False):
    """Rewards y with these means and a variance of 1. The signal x carries part of the effect."""
    noises = np.random.default_rng(seed).standard_normal((2, len(means), rows))
    if exact:
        noises -= noises.mean(axis=2, keepdims=True)
    x = carried * means[:, None] + np.sqrt(rho2) * noises[0]
    y = x + (1 - carried) * means[:, None] + np.sqrt(1 - rho2) * noises[1]
    return pl.DataFrame({"arm": np.repeat(range(len(means)), rows), "x": x.ravel(), "y": y.ravel()})


DAYS = 30


def bandit_month(policy, means, trend, kind, seed, traffic=500, floor=0.01):
    """Each day's rewards by arm, under a bandit. All means rise by `trend` over the month."""
    random, month = np.random.default_rng(seed), []
    name = "thompson" if policy == "greedy" else policy
    bandit = Bandit(name, arms=range(len(means)), floor=floor, horizon=DAYS * traffic)
    sums, counts = np.zeros((2, len(means)))
    for day in range(DAYS):
        shares = np.array(list(bandit.shares().values()))
        if policy == "greedy" and day:
            shares = floor + (1 - floor * len(means)) * (
                np.arange(len(means)) == (sums / counts).argmax()
            )
        sizes = np.diff(
            np.floor(shares.cumsum() * traffic + random.random()).clip(max=traffic), prepend=0
        ).astype(int)
        today = means + trend * day / DAYS
        if kind == "0/1":
            rewards = [
                1.0 * (random.random(n) < mean) for n, mean in zip(sizes, today, strict=True)
            ]
        else:
            rewards = [
                mean + 0.3 * (random.lognormal(-0.5, 1, n) - 1)
                for n, mean in zip(sizes, today, strict=True)
            ]
        bandit.update_period(dict(enumerate(rewards)))
        sums, counts = sums + [each.sum() for each in rewards], counts + sizes
        month.append(rewards)
    return month


def daily_totals(month):
    rows = [
        (date(2025, 3, 1) + timedelta(day), f"arm {k}", len(rewards), int(rewards.sum()))
        for day, arms in enumerate(month)
        for k, rewards in enumerate(arms)
    ]
    return pl.DataFrame(rows, ["day", "arm", "units", "hits"], orient="row")


def pools_of_month(month: list[list[np.ndarray]]) -> Pools:
    by_arm = list(zip(*month, strict=True))
    rewards = [np.concatenate(days) for days in by_arm]
    periods = np.concatenate([np.repeat(range(len(month)), [*map(len, days)]) for days in by_arm])
    return replace(pools_of(rewards, [0 * each for each in rewards]), periods=periods)


COLUMNS = {"by": "test", "arm": "arm", "reward": "clicks", "trials": "views"}


def simulated(seed: int, count: int = 200, effective: float = 0.3) -> pl.DataFrame:
    """Totals of 2 to 5 arms an experiment, with their true `rate`. Only some have an effect."""
    random = np.random.default_rng(seed)
    arms = random.integers(2, 6, count)
    test = np.repeat(np.arange(count), arms)
    spread = (random.random(count) < effective) * random.lognormal(np.log(0.25), 0.4, count)
    usual = random.lognormal(np.log(0.05), 0.5, count)
    rate = (usual[test] * np.exp(spread[test] * random.standard_normal(len(test)))).clip(max=0.9)
    views = random.integers(1500, 5000, count)[test]
    columns = {"test": test, "views": views, "clicks": random.binomial(views, rate), "rate": rate}
    return pl.DataFrame(columns).with_columns(arm=pl.int_range(pl.len()).over("test"))
