"""Months of nightly shares and audits, beside a fixed A/B test and a plain Thompson script.

python -m benchmarks.whole_loop [worlds] [policies] [by-user] [low-traffic]

MONTHS and FIRST_SEED in the environment change how many months there are, and which.
"""

import os
from collections.abc import Callable, Iterable
from functools import partial
from itertools import product

import numpy as np
import polars as pl
from rich.table import Table

from benchmarks.parts import on_all_cores, print_parts
from pipeline.inference import adaptive
from pipeline.inference.anomalies import anomalies_in, decide_the_answer, silent_since
from pipeline.inference.breaks import last_break
from pipeline.inference.cells import Cells
from pipeline.inference.estimates import Z
from pipeline.log.settled.pace import shares_move
from tests.months import (
    DAYS,
    WEEK,
    WORLDS,
    Nightly,
    World,
    cells_of_days,
    month,
    month_by_user,
    winner_of,
)

MONTHS = int(os.environ.get("MONTHS", "500"))
FIRST_SEED = int(os.environ.get("FIRST_SEED", "200000"))  # the constants were chosen on lower ones
FLOOR, DRAWS, TEST_DAYS = 0.01, 2000, 14
ADVISED = ("gittins", "ucb", "t-ucb", "ab-sequential")  # beside thompson, and without scores
Policy = Callable[[list[np.ndarray]], np.ndarray]
Figures = dict[str, float]  # of one month. NaN for one that it does not have.


def script(days: list[np.ndarray], is_revenue: bool, seed: int) -> np.ndarray:
    """Thompson sampling on the totals so far, as a team would write it."""
    if not days:
        return np.full(3, 1 / 3)
    random, (users, sums, squares) = np.random.default_rng([seed, len(days)]), np.sum(days, axis=0)
    if is_revenue:
        means = sums / users
        draws = random.normal(means, np.sqrt((squares / users - means**2) / users), (DRAWS, 3))
    else:
        draws = random.beta(1 + sums, 1 + users - sums, (DRAWS, 3))
    return FLOOR + (1 - 3 * FLOOR) * np.bincount(draws.argmax(axis=1), minlength=3) / DRAWS


def ab_test(days: list[np.ndarray]) -> np.ndarray:
    if len(days) < TEST_DAYS:
        return np.full(3, 1 / 3)
    users, sums, _ = np.sum(days[:TEST_DAYS], axis=0)
    return np.eye(3)[(sums / users).argmax()]


def regret(world: World, days: list[np.ndarray]) -> float:
    """Against the best single arm, as a share of what that would have earned."""
    users = np.array(days)[:, 0]
    best = (users.sum(axis=1) @ world.table).max()
    return float(1 - np.sum(users * world.table) / best)


def played(world: World, policy: Policy, seed: int) -> tuple[float, bool]:
    """The regret, and whether another arm than the best has the largest share at the end."""
    *_, (days, shares) = month(world, policy, seed)
    return regret(world, days), shares.argmax() != world.best


def audited(world: World, nights: Iterable[Cells]) -> Figures:
    """With a look on every night, and with no control and the first arm as one."""
    first, has_stopped = {}, False
    for cells in nights:
        found, odd = last_break(cells, WEEK), anomalies_in(cells, WEEK, cells.units == 0)
        has_stopped |= decide_the_answer(odd, cells, WEEK) or silent_since(cells) is not None
        for control in {None, 0} - first.keys():
            if (winner := winner_of(cells, found, control)) is not None:
                first[control] = winner, len(cells.units)
    (winner, day), (against_control, _) = (first.get(each, (None, np.nan)) for each in (None, 0))
    gaps, gains, truth = [], [], world.table[: len(cells.units)]
    for k in (1, 2):
        gap, weights = adaptive.gap_of(cells, k, 0), adaptive.period_weights(cells, k, 0)
        due = np.average(truth[:, k] - truth[:, 0], weights=weights)
        gaps.append(abs(gap.value - due) <= Z * gap.error)
    for baseline in (adaptive.even_split(cells), adaptive.only(cells, 0)):
        known = adaptive.while_known(cells, baseline)
        served = cells.units * known.sum(axis=1, keepdims=True)
        due = np.sum((served - known * served.sum(axis=1, keepdims=True)) * truth)
        gain = adaptive.gain_over(cells, known, found.since if found else 0)
        gains.append(abs(gain.value - due) <= gain.margin + 1e-9)
    is_best = world.table[-WEEK:].mean(axis=0) == world.table[-WEEK:].mean(axis=0).max()
    return {
        "wrong Yes": winner is not None and not is_best[winner],
        "with a control": against_control not in (None, world.best),
        "right Yes": winner is not None and is_best[winner],
        "its median day": day,
        "gaps cover": np.mean(gaps),
        "gains cover": np.mean(gains),
        "stopped": has_stopped,
    }


def our_month(world: World, seed: int, policy: str) -> Figures:
    horizon = sum(map(world.users, range(DAYS))) if policy == "gittins" else None
    nightly = Nightly(policy, horizon)
    days, shares, nights = zip(
        *((*night, nightly.cells) for night in month(world, nightly, seed)), strict=True
    )
    best = np.array(shares)[:, world.best]
    after_a_lead = best[1:][best[:-1] > 0.5]
    return {
        "regret": regret(world, days[-1]),
        **audited(world, nights),
        "best under even": np.mean(after_a_lead < 1 / 3 - 1e-9) if len(after_a_lead) else np.nan,
        "b under half on day 11": shares[9][1] < 0.5,
        "by day 13": min(each[1] for each in shares[9:12]) < 0.5,
    }


def beside_the_others(world: World, seed: int) -> Figures:
    plain = partial(script, is_revenue=world.is_revenue, seed=seed)
    others = {"A/B test": played(world, ab_test, seed)[0], "script": played(world, plain, seed)[0]}
    return others | our_month(world, seed, "thompson")


def users_month(world: World, seed: int, policy: str) -> Figures:
    """Whether the shares move is read off the first two weeks, before which nothing ships."""
    rows = month_by_user(world, policy, seed)
    days, cells = np.zeros((DAYS, 3, 3)), (rows["time"].to_numpy(), rows["arm"].to_numpy())
    for power in range(3):
        np.add.at(days[:, power], cells, rows["y"].to_numpy() ** power)
    moves = bool(shares_move(rows.filter(pl.col("time") < 2 * WEEK)))
    nights = (days[:count] for count in range(1, DAYS + 1) if days[count - 1].any())
    found = audited(world, (cells_of_days(each)._replace(shares_move=moves) for each in nights))
    return found | {"seen to move": moves}


def low_traffic_month(world: World, seed: int) -> Figures:
    plain = partial(script, is_revenue=False, seed=seed)
    names = "script: regret", "wrong leader", "shares: regret", "its wrong leader"
    return dict(
        zip(names, played(world, plain, seed) + played(world, Nightly(), seed), strict=True)
    )


def _of_world(figures_of: Callable[[World, int], Figures], name: str, seed: int) -> Figures:
    return figures_of(WORLDS[name], seed)


def table_of(runs: dict[str, Callable[..., Figures]], worlds: Iterable[str], months: int) -> Table:
    table = Table("", "world", title=f"{months:,} synthetic months of {DAYS} days each")
    seeds = range(FIRST_SEED, FIRST_SEED + months)
    for run, name in product(runs, worlds):
        found = on_all_cores(partial(_of_world, runs[run], name), seeds)
        if len(table.columns) == 2:
            for column in found[0]:
                table.add_column(column)
        table.add_row(run, name, *(_summed_up(key, found) for key in found[0]))
    return table


def _summed_up(key: str, months: list[Figures]) -> str:
    if not (known := [each[key] for each in months if not np.isnan(each[key])]):
        return ""
    return f"{np.median(known):g}" if "median" in key else f"{np.mean(known):z.1%}"


PARTS = {
    "worlds": partial(table_of, {"thompson": beside_the_others}, WORLDS, MONTHS),
    "policies": partial(
        table_of, {name: partial(our_month, policy=name) for name in ADVISED}, WORLDS, MONTHS // 2
    ),
    "by-user": partial(
        table_of,
        {name: partial(users_month, policy=name) for name in ("ucb", "thompson")},
        WORLDS,
        MONTHS // 2,
    ),
    "low-traffic": partial(table_of, {"": low_traffic_month}, ["low traffic"], 6 * MONTHS),
}

if __name__ == "__main__":
    print_parts(PARTS)
