"""Months of a running experiment with a known truth, and the nightly loop on their daily totals."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
from numba import njit

from pipeline import Bandit
from pipeline.inference.breaks import State, last_break, shares_after
from pipeline.inference.cells import Cells, modelled_variances
from pipeline.inference.shipping import Rule, decide, default_tolerance
from pipeline.policies.arm_totals import ArmTotals

DAYS, WEEK, MONDAY = 28, 7, date(2025, 6, 2)
STEADY = np.array([0.04, 0.046, 0.036])
BUYING, SIGMA = 0.02, 1.5  # of revenue: the share of users that buy, and their lognormal amounts


class World(NamedTuple):
    """Days count from 0, which is a Monday."""

    means: Callable[[int], np.ndarray]
    users: Callable[[int], int] = lambda day: 3000
    is_revenue: bool = False

    @property
    def table(self):
        return np.array([self.means(day) for day in range(DAYS)])

    @property
    def best(self):
        """The arm to ship: that of the last week."""
        return int(self.table[-WEEK:].mean(axis=0).argmax())


def is_weekend(day):
    return day % WEEK >= 5


def steady(rates, users):
    return World(lambda day: np.array(rates), lambda day: users)


def breaking(rate):
    return World(lambda day: np.array([0.04, 0.05 if day < 9 else rate, 0.036]))


WORLDS = {
    "steady": steady(STEADY, 3000),
    "ten times": steady(STEADY, 30_000),
    "low traffic": steady([0.04, 0.052, 0.034], 200),
    "sale": World(
        lambda day: STEADY * (1 + 2 * (day == 9)), lambda day: 15_000 if day == 9 else 3000
    ),
    "weekly cycle": World(lambda day: STEADY / (1 + is_weekend(day))),
    "weekend": World(
        lambda day: np.array([0.062, 0.04, 0.045] if is_weekend(day) else [0.04, 0.044, 0.036])
    ),
    "novelty": World(lambda day: np.array([0.04, 0.036 + 0.02 * max(1 - day / 8, 0), 0.037])),
    "rare": steady([0.005, 0.0055, 0.0045], 20_000),
    "revenue": steady([1, 1.15, 0.9], 10_000)._replace(is_revenue=True),
    "dead": breaking(0.0),
    "halved": breaking(0.025),
    "a dip": World(lambda day: np.array([0.04, 0.0225 if 13 <= day < 16 else 0.05, 0.036])),
    "equal": steady([0.04] * 3, 3000),
    "holiday": World(lambda day: STEADY / (1 + (16 <= day < 19))),
    "campaign": World(
        lambda day: STEADY * (0.4 if 2 <= day < 6 else 1),
        lambda day: 9000 if 2 <= day < 6 else 3000,
    ),
    # The first users are the keenest.
    "ramp": World(
        lambda day: STEADY * (1 + max(1 - day / 7, 0)), lambda day: min(300 * 2**day, 10_000)
    ),
    "near 100%": steady([0.99, 0.9995, 0.995], 1500),
    "weekdays only": World(lambda day: STEADY, lambda day: 0 if is_weekend(day) else 3000),
}


def one_day(world, day, shares, random):
    """Each arm's users, and the sums of their rewards and of the squares: shape (3, arm)."""
    users = random.multinomial(world.users(day), shares)
    if not world.is_revenue:
        hits = random.binomial(users, world.means(day))
        return np.array([users, hits, hits], float)
    orders = [
        mean / BUYING * random.lognormal(-(SIGMA**2) / 2, SIGMA, buyers)
        for mean, buyers in zip(world.means(day), random.binomial(users, BUYING), strict=True)
    ]
    return np.array([users, [each.sum() for each in orders], [each @ each for each in orders]])


def cells_of_days(days):
    units, sums, squares = np.transpose(days, (1, 0, 2))
    means = sums / units.clip(1)
    spreads = (squares / units.clip(1) - means**2).clip(0)
    variances = modelled_variances(units, means, spreads)
    return Cells(units, units, means, means, np.ones(units.shape, bool), spreads, variances)


def totals_of(day):
    return {
        k: ArmTotals(int(n), y / n, max(yy - y * y / n, 0) / max(n - 1, 1), highest=y and yy / y)
        for k, (n, y, yy) in enumerate(day.T)
        if n
    }


class Nightly:
    """What `pipeline shares` does with such totals, without its files."""

    def __init__(self, policy="thompson", horizon=None):
        self.policy, self.horizon = policy, horizon
        self.since, self.fed, self.bandit = None, 0, None

    def __call__(self, days):
        if days and not days[-1].any():  # the export has no new row
            return self.shares
        self.cells = cells_of_days(days) if days else None
        self.found = self.cells and last_break(self.cells, WEEK)
        if (since := self.found.since if self.found else 0) != self.since:
            served = int(sum(day[0].sum() for day in days[:since]))
            horizon = self.horizon and max(self.horizon - served, 1)
            self.bandit = Bandit(self.policy, arms=range(3), horizon=horizon)
            self.since = self.fed = since
        for day in days[self.fed :]:
            if day.any():
                self.bandit.update_period(totals_of(day))
        self.fed, self.shares = len(days), np.array([*self.bandit.shares().values()])
        if self.found:
            self.shares = shares_after(self.found, self.shares, self.found.arm)
        return self.shares


def winner_of(cells, found, control):
    """What `pipeline audit` says with its default tolerance, after the break that was `found`."""
    if found and found.state is State.UNEXPLAINED:
        return None
    mean = np.average(cells.means, weights=cells.units)
    variance = np.average(cells.spreads + (cells.means - mean) ** 2, weights=cells.units)
    rule = Rule(default_tolerance(variance, mean), 0.05, WEEK, control)
    decision = decide(cells.between(found.since if found else 0), rule)
    return None if decision.obstacle else decision.arm


def month(world, policy, seed):
    """The days so far, on each night."""
    random, days = np.random.default_rng(seed), []
    shares = policy(days)
    for day in range(DAYS):
        days = [*days, one_day(world, day, shares, random)]
        shares = policy(days)
        yield days, shares


def month_by_user(world, policy, seed):
    """The rows of a "ucb" or a "thompson" that learns after each user, and knows no calendar."""
    users = [world.users(day) for day in range(DAYS)]
    day, random = np.repeat(np.arange(DAYS), users), np.random.default_rng(seed)
    means = world.table[day]
    if world.is_revenue:
        amounts = random.lognormal(-(SIGMA**2) / 2, SIGMA, means.shape)
        rewards = (random.random(means.shape) < BUYING) * means / BUYING * amounts
    else:
        rewards = 1.0 * (random.random(means.shape) < means)
    bonuses = random.standard_normal(means.shape)
    if policy == "ucb":
        bonuses[:] = np.sqrt(2 * np.log(np.arange(len(day)) + 2))[:, None]
    arms = _serve(rewards, bonuses, 1 / BUYING if world.is_revenue else 1.0)
    moments = day + np.concatenate([np.arange(count) / max(count, 1) for count in users])
    columns = {"arm": arms, "y": rewards[np.arange(len(day)), arms], "moment": moments}
    return pl.DataFrame(columns | {"time": day}).with_columns(count=1.0)


@njit
def _serve(rewards, bonuses, usual):
    """Each arm starts from one reward of 0 and one of the usual size."""
    counts, sums, squares = np.full(3, 2.0), np.full(3, usual), np.full(3, usual**2)
    arms = np.zeros(len(rewards), np.int64)
    for i in range(len(rewards)):
        best = -np.inf
        for k in range(3):
            mean = sums[k] / counts[k]
            index = mean + bonuses[i, k] * np.sqrt((squares[k] / counts[k] - mean**2) / counts[k])
            if index > best:
                best, arms[i] = index, k
        k = arms[i]
        counts[k] += 1
        sums[k] += rewards[i, k]
        squares[k] += rewards[i, k] ** 2
    return arms


def as_log(days, world=WORLDS["steady"]):
    """The keywords of `pipeline.shares` and `pipeline.audit`. The arms are a, b and c."""
    rows = [
        (MONDAY + timedelta(number), arm, *cell)
        for number, day in enumerate(days)
        for arm, cell in zip("abc", day.T.tolist(), strict=True)
        if day.any()
    ]
    log = pl.DataFrame(rows, ["day", "arm", "users", "y", "yy"], orient="row")
    roles = {"arm": "arm", "reward": "y", "trials": "users", "time": "day", "period": "day"}
    return roles | ({"log": log, "squares": "yy"} if world.is_revenue else {"log": log.drop("yy")})
