"""A month of nightly shares and audits, beside a fixed A/B test and a plain Thompson script.

python -m benchmarks.whole_loop [worlds] [low_traffic]
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from rich.table import Table

from benchmarks.parts import print_parts
from pipeline.inference import adaptive
from pipeline.inference.anomalies import anomalies_in, decide_the_answer, silent_since
from pipeline.inference.cells import Cells
from pipeline.inference.estimates import Z
from tests.months import DAYS, WEEK, WORLDS, Nightly, World, month, winner_of

MONTHS, FIRST_SEED = 500, 100_000  # the constants were chosen on lower seeds
FLOOR, DRAWS, TEST_DAYS = 0.01, 2000, 14
Policy = Callable[[list[np.ndarray]], np.ndarray]


def script(days: list[np.ndarray], posterior: str, seed: int) -> np.ndarray:
    """Thompson sampling on the totals so far, as a team would write it."""
    if not days:
        return np.full(3, 1 / 3)
    random, (users, sums, squares) = np.random.default_rng([seed, len(days)]), np.sum(days, axis=0)
    if posterior == "beta":
        draws = random.beta(1 + sums, 1 + users - sums, (DRAWS, 3))
    else:
        means = sums / users
        draws = random.normal(means, np.sqrt((squares / users - means**2) / users), (DRAWS, 3))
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


def is_stopped(cells: Cells) -> bool:
    found = anomalies_in(cells, WEEK, cells.units == 0)
    return decide_the_answer(found, cells, WEEK) or silent_since(cells) is not None


def our_month(world: World, seed: int) -> dict[str, float]:
    nightly, first, has_broken, has_stopped, after_fall = Nightly(), {}, False, False, np.nan
    for days, shares in month(world, nightly, seed):
        cells = nightly.cells
        has_broken, has_stopped = has_broken or nightly.since > 0, has_stopped or is_stopped(cells)
        after_fall = shares[1] if len(days) == 10 else after_fall
        for control in {None, 0} - first.keys():
            if (winner := winner_of(cells, nightly.since, control)) is not None:
                first[control] = winner, len(days)
    (winner, day), (against_control, _) = (first.get(each, (None, np.nan)) for each in (None, 0))
    gaps, gains, truth = [], [], world.table
    for k in (1, 2):
        gap, weights = adaptive.gap_of(cells, k, 0), adaptive.period_weights(cells, k, 0)
        due = np.average(truth[:, k] - truth[:, 0], weights=weights)
        gaps.append(abs(gap.value - due) <= Z * gap.error)
    for baseline in (adaptive.even_split(cells), adaptive.only(cells, 0)):
        gain, users = adaptive.gain_over(cells, baseline), cells.units.sum(axis=1, keepdims=True)
        gains.append(
            abs(gain.value - np.sum((cells.units - baseline * users) * truth)) <= gain.margin
        )
    last_week = truth[-WEEK:].mean(axis=0)
    return {
        "regret": regret(world, days),
        "wrong Yes": winner is not None and last_week[winner] < last_week.max(),
        "right Yes": winner is not None and last_week[winner] == last_week.max(),
        "its median day": day,
        "with a control: wrong": against_control not in (None, world.best),
        "right": against_control == world.best,
        "a break": has_broken,
        "stopped": has_stopped,
        "b under half on day 11": after_fall < 0.5,
        "gaps cover": np.mean(gaps),
        "gain covers": gains[0],
        "over control": gains[1],
    }


def worlds() -> Table:
    table, seeds = Table(title=f"{MONTHS} synthetic months of {DAYS} days each"), range(MONTHS)
    for name, world in WORLDS.items():
        posterior = "normal" if world.is_revenue else "beta"
        others: dict[str, Callable[[int], Policy]] = {
            "A/B test": lambda seed: ab_test,
            "script": lambda seed, kind=posterior: partial(script, posterior=kind, seed=seed),
            "no breaks": lambda seed: Nightly(breaks=False),
        }
        months = [
            {key: played(world, each(seed), FIRST_SEED + seed)[0] for key, each in others.items()}
            | our_month(world, FIRST_SEED + seed)
            for seed in seeds
        ]
        if not table.columns:
            for column in ("world", *months[0]):
                table.add_column(column)
        row = {key: f"{np.mean([each[key] for each in months]):z.1%}" for key in months[0]}
        days = [each["its median day"] for each in months if each["its median day"] > 0]
        table.add_row(
            name, *(row | {"its median day": f"{np.median(days):g}" if days else ""}).values()
        )
    return table


def low_traffic() -> Table:
    """The two scripts differ only in their posteriors, and neither has period effects."""
    policies: dict[str, Callable[[int], Policy]] = {
        "script, with a beta posterior": lambda seed: partial(script, posterior="beta", seed=seed),
        "script, with a normal one": lambda seed: partial(script, posterior="normal", seed=seed),
        **{
            f"shares --floor {floor}": lambda seed, floor=floor: Nightly(floor, breaks=False)
            for floor in (0.01, 0.05, 0.1)
        },
    }
    table = Table("policy", "regret", "ends on a wrong leader", title=f"{2 * MONTHS:,} months")
    for name, policy in policies.items():
        seeds = range(FIRST_SEED, FIRST_SEED + 2 * MONTHS)
        found = [played(WORLDS["low traffic"], policy(seed), seed) for seed in seeds]
        table.add_row(name, *(f"{each:.1%}" for each in np.mean(found, axis=0)))
    return table


if __name__ == "__main__":
    print_parts({"worlds": worlds, "low_traffic": low_traffic})
