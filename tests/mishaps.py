"""Seeded logs of a running experiment with a clear leader, and what may go wrong in exports."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from tests.months import Nightly

ARMS = LEADER, RIVAL, WORST = "best", "next", "worst"
RATES, USERS = np.array([0.06, 0.04, 0.034]), 1500
START = datetime(2025, 6, 2)
SHAPES = ("totals", "rows", "tables")
DAY, ARM, Y = pl.col("day"), pl.col("arm"), pl.col("y")


class Case(NamedTuple):
    units: pl.DataFrame  # user, day, arm, y, and which `copy` of the row it is
    is_revenue: bool
    random: np.random.Generator

    @property
    def last(self):
        return self.units["day"].max()

    def some_day(self):
        """The last one as often as all the others."""
        return self.last if self.random.random() < 0.5 else int(self.random.integers(self.last))

    def cell(self, arm=None, day=None):
        arm = arm or self.random.choice(ARMS)
        return (arm == ARM) & ((self.some_day() if day is None else day) == DAY)

    def lately(self):
        return self.last - int(self.random.integers(1, 8)) <= DAY

    def rewarded(self, where, reward):
        return self.units.with_columns(y=pl.when(where).then(reward).otherwise(Y))

    def doubled(self, where):
        return self.units.vstack(self.units.filter(where).with_columns(copy=pl.lit(1, pl.Int64)))

    def joined_by(self, count, arm, day, reward):
        users = self.units["user"].max() + 1 + np.arange(count)
        more = {"user": users, "day": day, "arm": arm, "y": float(reward), "copy": 0}
        return self.units.vstack(pl.DataFrame(more).cast(self.units.schema))

    def size(self, low, high):
        return int(np.exp(self.random.uniform(np.log(low), np.log(high))))


def clean_case(seed, is_even, is_revenue):
    """Of 10 to 20 days. Logs on which the shares would not give the leader 90% are drawn again."""
    random = np.random.default_rng(seed)
    while True:
        nightly, days, frames = Nightly(), [], []
        for day in range(random.integers(10, 21)):
            shares = np.full(3, 1 / 3) if is_even else nightly(days)
            arms = random.choice(3, round(USERS * random.lognormal(0, 0.05)), p=shares)
            y = 1.0 * (random.random(len(arms)) < RATES[arms])
            y *= random.lognormal(3, 0.8, len(arms)).round(2) if is_revenue else 1
            days.append(np.array([np.bincount(arms, each, 3) for each in (y**0, y, y * y)]))
            frames.append(pl.DataFrame({"day": day, "arm": np.array(ARMS)[arms], "y": y}))
        if nightly(days)[0] > 0.9:
            units = pl.concat(frames).with_row_index("user").with_columns(copy=0)
            return Case(units.cast(dict.fromkeys(["user", "day", "copy"], int)), is_revenue, random)


def _overlapping(case):
    nights = range(1, case.last + 1)
    earlier = (case.units.filter(night > DAY).with_columns(copy=night) for night in nights)
    return pl.concat([case.units, *earlier], how="vertical_relaxed")


def _cut(case):
    ordered = case.units.sort("day", ARM.replace_strict(ARMS, case.random.permutation(3)))
    return ordered.head(-case.size(USERS / 10, USERS))


MISHAPS = {
    "the leader's last row is lost": lambda c: c.units.filter(~c.cell(LEADER, c.last)),
    "a cell is lost": lambda c: c.units.filter(~c.cell()),
    "a day is lost": lambda c: c.units.filter(c.some_day() != DAY),
    "the file is cut": _cut,
    "a cell is empty": lambda c: c.rewarded(c.cell(), None),
    "the last days are empty": lambda c: c.rewarded(c.lately(), None),
    "the last days are 0": lambda c: c.rewarded(c.lately(), 0.0),
    "a cell is sent twice": lambda c: c.doubled(c.cell()),
    "a day is sent twice": lambda c: c.doubled(c.some_day() == DAY),
    "an arm is sent twice": lambda c: c.doubled(ARM == RIVAL),
    "the exports overlap": _overlapping,
    "rows lie in the future": lambda c: c.joined_by(
        30, RIVAL, (datetime.now() - START).days + 99, 0
    ),
    "a bot converts": lambda c: c.joined_by(
        c.size(100, 2000), WORST, c.some_day(), 20 if c.is_revenue else 1
    ),
    "a bot only views": lambda c: c.joined_by(c.size(1000, 50_000), LEADER, c.some_day(), 0),
    "a stray label": lambda c: c.joined_by(c.size(1, 8), "undefined", c.some_day(), 0),
    "one vast order": lambda c: c.joined_by(1, WORST, c.some_day(), c.size(1e4, 1e7)),
    "a day in cents": lambda c: c.rewarded(c.some_day() == DAY, 100 * Y),
    "a cell in cents": lambda c: c.rewarded(c.cell(), 100 * Y),
    "cents from some day on": lambda c: c.rewarded(c.lately(), 100 * Y),
}
NEED_REVENUE = [*MISHAPS][-4:]
SWAP = ARM.replace({LEADER: WORST, WORST: LEADER})
# Each gives a log that a true change of the arms would give too.
UNSEEN = {
    "the leader's last rewards are lost": lambda c: c.rewarded((ARM == LEADER) & c.lately(), 0.0),
    "two labels are swapped throughout": lambda c: c.units.with_columns(arm=SWAP),
    "a bot converts a little every day": lambda c: c.rewarded(
        (ARM == RIVAL) & (pl.col("user") % 25 == 0), 20.0 if c.is_revenue else 1.0
    ),
}


def exported(units, shape, is_revenue):
    """The keywords of `pipeline.shares` and `pipeline.audit`."""
    seconds = pl.col("user") * 7919 % 80_000
    units = units.with_columns(seen=START + pl.duration(days=DAY, seconds=seconds))
    roles = {"arm": "arm", "reward": "y", "time": "seen", "period": "day"}
    if shape == "rows":
        return roles | {"log": units.select("user", "seen", "arm", "y"), "unit": "user"}
    if shape == "tables":
        users = units.filter(copy=0).select("user", "seen", "arm")
        at = pl.col("seen") + pl.duration(minutes=5)
        orders = units.filter(Y.ne_missing(0)).select("user", "y", order=pl.col("user") + 9, at=at)
        return roles | {"log": users, "outcomes": orders, "unit": "user", "since": "seen,at"}
    known = pl.when(Y.count() > 0)
    totals = units.group_by("copy", pl.col("seen").dt.date(), "arm").agg(
        users=pl.len(), y=known.then(Y.sum()), yy=known.then((Y * Y).sum())
    )
    totals = totals.sort("copy", "seen", "arm").drop("copy", *["yy"] * (not is_revenue))
    return roles | {"log": totals, "trials": "users", "squares": "yy" if is_revenue else None}
