"""Periods: regret on real data, the calendar, large traffic, speed, and the interval's coverage."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from benchmarks.coverage import Case, log_of
from benchmarks.real_data import fresh, world
from pipeline.core.pools import Pools, pools_of
from pipeline.replays.compute.blocks import Outcomes, Run, play_block
from pipeline.replays.compute.experiment import run_experiment
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.intervals import saving_of, standard_error
from pipeline.replays.periods.drift import with_calendar
from pipeline.replays.periods.scenario import Periods
from pipeline.replays.worlds.offline_samples import Offline
from tests.simulated_arms import arms_of

USUAL = Periods(14, 1000.0, 0.01, test_periods=7, offline=Offline("population", 2000))
POLICIES = (
    "uniform",
    "ab-test",
    "ab-sequential",
    "mla-ab-sequential",
    "ucb",
    "mla-ucb",
    "thompson",
    "mla-thompson",
    "gittins",
    "mla-gittins",
)


def show(
    title: str, pools: Pools, scenario: Periods, policies: tuple[str, ...], repeats: int = 2000
) -> Outcomes:
    (found,) = play_runs(pools, [Run(scenario, policies, range(repeats))], Workers())
    print(title, flush=True)
    for name, (regret, each, _) in found.items():
        error, wrong = standard_error(regret), each["wrong_arm"].mean()
        print(f"  {name:13} {regret.mean():,.1f} ± {error:,.1f}, wrong in {wrong:.1%}")
    return found


def real() -> None:
    pools = fresh("persuasion")
    for floor in (0.01, 0.0):
        show(f"persuasion, floor {floor}", pools, replace(USUAL, floor=floor), POLICIES)
    days = np.random.default_rng(0).integers(14, size=len(pools.values))
    rising = pools.values + np.outer(days / 13, np.sqrt([pools.truth.variance.mean(), 0]))
    for title, values in (("dates at random", pools.values), ("and a rise of 1 sd", rising)):
        dated = with_calendar(replace(pools, values=values, periods=days))
        show(f"{title}: drift {dated.calendar.drift}", dated, USUAL, POLICIES[-4:])


def large() -> None:
    rare = pools_of([1.0 * (np.arange(10**6) < n) for n in (100, 110, 125)], [np.zeros(10**6)] * 3)
    heavy = arms_of("lognormal", np.array([0, 0.02, 0.04]), np.zeros(3), 0.3, 0, 50_000)
    heavy = replace(heavy, values=heavy.values ** [2, 1])
    for name, pools, traffic in (
        ("1 in 10,000", rare, 300_000.0),
        ("heavy tails", heavy, 10_000.0),
    ):
        for drawn in (150, int(traffic)):
            scenario = replace(USUAL, periods=8, traffic=traffic, most_drawn=drawn)
            show(f"{name}, drawing up to {drawn:,}", pools, scenario, ("thompson", "gittins"), 500)


def in_numpy(pools: Pools, repeat: int) -> float:
    """`mla-thompson` in periods, with a level for each, and its chances by quadrature."""
    random, arms, regret = np.random.default_rng(repeat), len(pools.labels), 0.0
    rows = [pools.values[pools.online_of(k)] for k in range(arms)]
    offline = np.array([arm[random.integers(len(arm), size=2000), 1].mean() for arm in rows])
    n, sums, squares = np.zeros(arms), np.zeros((arms, 2)), np.zeros((arms, 2, 2))
    shares = np.full(arms, 1 / arms)
    for _ in range(14):
        counts = random.multinomial(1000, shares)
        units = [
            arm[random.integers(len(arm), size=m)] for arm, m in zip(rows, counts, strict=True)
        ]
        usual = sums / n[:, None] if n.all() else np.column_stack([0 * offline, offline])
        level = np.concatenate([each - mean for each, mean in zip(units, usual, strict=True)]).mean(
            0
        )
        for k, each in enumerate(units):
            sums[k] += (each - level).sum(axis=0)
            squares[k] += (each - level).T @ (each - level)
        n, regret = n + counts, regret + counts @ pools.truth.gap
        means = sums / n[:, None]
        covariances = squares / n[:, None, None] - means[:, :, None] * means[:, None, :]
        slopes = covariances[:, 0, 1] / covariances[:, 1, 1]
        explained = slopes * covariances[:, 0, 1]
        centers = means[:, 0] - slopes * 2000 / (n + 2000) * (means[:, 1] - offline)
        widths = np.sqrt((covariances[:, 0, 0] - explained) / n + explained / (n + 2000))
        grid = np.linspace((centers - 4 * widths).max(), (centers + 5 * widths).max(), 64)
        below = ndtr((grid[:, None] - centers) / widths)
        middle = (below[1:] + below[:-1]) / 2
        chances = (np.diff(below, axis=0) * middle.prod(axis=1, keepdims=True) / middle).sum(axis=0)
        shares = 0.01 + (1 - 0.01 * arms) * chances / chances.sum()
    return regret


def speed() -> None:
    pools = world("persuasion")

    def ours(traffic: float) -> Callable[[], object]:
        run = Run(replace(USUAL, traffic=traffic), ("mla-thompson",), range(500))
        return lambda: play_block(pools, run)

    plays = {
        "NumPy": lambda: [in_numpy(pools, r) for r in range(500)],
        "10^3": ours(1e3),
        "10^7": ours(1e7),
    }
    best = dict.fromkeys(plays, np.inf)
    for name in [*plays] * 5:
        started = time.perf_counter()
        plays[name]()
        best[name] = min(best[name], time.perf_counter() - started)
    print(f"{best['NumPy'] / best['10^3']:.1f} times as fast as NumPy")
    print(f"10^7 units a period take {best['10^7'] / best['10^3']:.2f} times as long as 10^3")


def coverage(logs: int = 200) -> None:
    case = Case("", 1000, means=(0.0, 0.1, 0.15, 0.3))
    scenario = Periods(8, 250.0, 0.01, test_periods=4, offline=Offline("population", 1000))
    policies = ("mla-thompson", "ab-test", "thompson")
    truth = show("the population", log_of(case, 10**6, 2**31), scenario, policies, 100_000)
    savings = [
        1 - truth[policies[0]].loss.mean() / truth[name].loss.mean() for name in policies[1:]
    ]
    covered = np.zeros(2)
    for seed in range(logs):
        main = Run(replace(scenario, seed=seed), policies, range(1000))
        found = run_experiment(log_of(case, case.rows, seed), main, 100, Workers())
        for i, (name, saving) in enumerate(zip(policies[1:], savings, strict=True)):
            _, low, high = saving_of(found.losses(policies[0]), found.losses(name)).other_units
            covered[i] += low <= saving <= high
    print("covered, against ab-test and thompson:", covered / logs)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("real", "large", "speed", "coverage"):
        globals()[part]()
