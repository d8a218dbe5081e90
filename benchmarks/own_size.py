"""A log replayed at its own size: do strides agree with single units, and do the intervals hold?

The logs are synthetic. Name the parts to run: agreement, coverage, equal.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
from rich.table import Table
from scipy.special import ndtri

import pipeline
from benchmarks.parts import on_all_cores, print_parts
from pipeline.policies.catalog import record_of

ROLES = {"arm": "arm", "reward": "y", "surrogate": "x", "sweep": False}
PAIRS = (("gittins", "t-ucb"), ("mla-gittins", "gittins"), ("thompson", "t-ucb"))
POLICIES = ["t-ucb", "thompson", "gittins", "mla-gittins", "uniform"]
FIRST_SEED, LOGS, EQUAL_LOGS = 5000, 40, 500


class Case(NamedTuple):
    kind: str
    units: int
    arms: int
    spread: float = 12.0  # from the worst arm to the best, in standard errors of a mean

    def log(self, seed: int, times: int = 1) -> pl.DataFrame:
        """With `times` as many rows from the same population."""
        random, rows = np.random.default_rng(seed), self.units * times
        arm, x = random.integers(self.arms, size=rows), random.standard_normal(rows)
        lead = self.spread * arm / (self.arms - 1) / (self.units / self.arms) ** 0.5
        z = 0.6 * x + 0.8 * random.standard_normal(rows)
        y = z + lead
        if self.kind != "Gaussian":
            y = 1.0 * (z < ndtri(0.05 + 0.22 * lead))
        if self.kind == "revenue":
            y *= random.lognormal(3, 0.7, rows)
        return pl.DataFrame({"arm": arm, "y": y, "x": x})


CASES = [
    Case(kind, units, arms)
    for kind, arms in (("Gaussian", 8), ("clicks", 4), ("revenue", 3))
    for units in (20_000, 200_000)
]


def savings(result: pipeline.Result) -> dict[tuple[str, str], dict[str, Any]]:
    return {(row["policy"], row["baseline"]): row for row in result.summary["comparisons"]}


def agreement() -> Table:
    """The savings against the baseline and the twins. Rare bad runs leave some luck in each."""
    table = Table("case", "largest difference", "its standard error", "regret over exact", "advice")
    for case in CASES:
        log, options = case.log(FIRST_SEED), ROLES | {"resamples": 20}
        strides = pipeline.replay(log, **options, repeats=8000)
        exact = pipeline.replay(log, **options, repeats=8000, horizon=case.units)
        ours, theirs = savings(strides), savings(exact)
        differences = [
            (
                abs(ours[pair]["reduction"] - theirs[pair]["reduction"]),
                np.hypot(*(each[pair]["high"] - each[pair]["low"] for each in (ours, theirs)))
                / 3.92,
            )
            for pair in ours.keys() & theirs.keys()
            if pair[1] in ("t-ucb", record_of(pair[0]).twin) and ours[pair]["reduction"] > -0.5
        ]
        ratios = (strides.policies["regret"] / exact.policies["regret"]).to_numpy()
        advice = " and ".join(str(each.summary["verdict"]["policy"]) for each in (strides, exact))
        cells = (f"{share:.1%}" for share in max(differences))
        table.add_row(str(case), *cells, f"{ratios.min():.2f} to {ratios.max():.2f}", advice)
    return table


def _intervals(task: tuple[Case, int]) -> list[tuple[float, float]]:
    case, seed = task
    found = savings(pipeline.replay(case.log(seed), **ROLES, policies=POLICIES, seed=seed, jobs=1))
    return [(found[pair]["resampled_low"], found[pair]["resampled_high"]) for pair in PAIRS]


def coverage() -> Table:
    """The truth is a replay unit by unit, on 50 times the rows. It takes half an hour."""
    table = Table("case", *(" against ".join(pair) for pair in PAIRS))
    for case in CASES:
        options = {"horizon": case.units, "offline_size": case.units // case.arms, "resamples": 0}
        whole = case.log(FIRST_SEED - 1, times=50)
        truth = savings(pipeline.replay(whole, **ROLES, **options, policies=POLICIES, repeats=2000))
        values = np.array([truth[pair]["reduction"] for pair in PAIRS])
        tasks = [(case, seed) for seed in range(FIRST_SEED, FIRST_SEED + LOGS)]
        lows, highs = np.transpose(on_all_cores(_intervals, tasks), (2, 0, 1))
        covered = ((lows <= values) & (values <= highs)).mean(axis=0)
        table.add_row(str(case), *(f"{share:.0%}" for share in covered))
    return table


def _could_get_a_bandit(task: tuple[int, int]) -> bool:
    """No verdict names a policy while the log's arms are in doubt."""
    users, seed = task
    buyers = np.random.default_rng(seed).binomial(users // 4, 0.04, 4)
    log = pl.DataFrame({"arm": [*"abcd"], "y": buyers, "n": users // 4})
    return not pipeline.check(log, arm="arm", reward="y", trials="n").summary["distinction"][
        "doubt"
    ]


def equal() -> Table:
    table = Table("units", "equal arms that could get a bandit")
    for users in (20_000, 1_500_000, 50_000_000):
        tasks = [(users, users + seed) for seed in range(EQUAL_LOGS)]
        table.add_row(f"{users:,}", f"{np.mean(on_all_cores(_could_get_a_bandit, tasks)):.1%}")
    return table


if __name__ == "__main__":
    print_parts({"agreement": agreement, "coverage": coverage, "equal": equal})
