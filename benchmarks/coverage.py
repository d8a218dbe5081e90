"""How often the intervals hold the truth, on simulated data.

Part one: the own policies' confidence bound for one arm's mean, which has no proof.
Part two: the report's intervals for a saving, over many logs from one known population.
"""

import sys
from dataclasses import replace

import numpy as np
from rich.console import Console
from rich.table import Table

from pipeline import Bandit
from pipeline.engine import intervals
from pipeline.engine.blocks import Run
from pipeline.engine.experiment import run_experiment
from pipeline.engine.offline import Offline
from pipeline.engine.play import Scenario
from pipeline.engine.pools import Pools, pools_of
from pipeline.engine.runner import Workers, play_runs

POLICIES = ("ucb", "mla-ucb", "thompson", "mla-thompson")
PAIRS = (("mla-ucb", "ucb"), ("mla-thompson", "ucb"), ("mla-thompson", "thompson"))
MEANS = (0.0, 0.2, 0.3, 0.6)


def draw(kind: str, random: np.random.Generator, rows: int, rho2: float = 0.4) -> np.ndarray:
    """Rewards with a mean of 0 and a variance of 1, and their surrogates."""
    signal, noise = random.standard_normal((2, rows))
    latent = np.sqrt(rho2) * signal + np.sqrt(1 - rho2) * noise
    if kind == "lognormal":
        latent = (np.exp(0.5 * latent - 0.125) - 1) / np.sqrt(np.expm1(0.25))
    return np.array([latent, signal])


def bound_failures(trials: int) -> Table:
    table = Table("rewards", "rho2", "n", "N", "level", "mla-ucb", "mla-ucb-tight", "t-ucb")
    random = np.random.default_rng(0)
    cases = [
        ("Gaussian", r, n, size)
        for r in (0, 0.5, 0.9)
        for n, size in ((5, 1000), (20, 20), (20, 1000))
    ]
    for kind, rho2, n, size in [*cases, ("lognormal", 0.5, 20, 1000)]:
        failures = dict.fromkeys(("mla-ucb", "mla-ucb-tight", "t-ucb"), 0)
        for _ in range(trials):
            units, offline = draw(kind, random, n, rho2).T, random.standard_normal(size)
            for policy in failures:
                bandit = Bandit(policy, {"a": offline})
                for reward, surrogate in units:
                    bandit.update("a", reward, surrogate)
                failures[policy] += bandit.bounds()["a"] < 0
        level = 1 / (2 * (n + 1) * np.sqrt(np.log(n + 1)))
        shares = (f"{share:.1%}" for share in (level, *np.divide([*failures.values()], trials)))
        table.add_row(kind, str(rho2), str(n), str(size), *shares)
    return table


def log_of(kind: str, rows: int, seed: int) -> Pools:
    random = np.random.default_rng(seed)
    arms = [draw(kind, random, rows) for _ in MEANS]
    rewards = [mean + arm[0] for mean, arm in zip(MEANS, arms, strict=True)]
    return pools_of(
        rewards, [arm[1] for arm in arms], [random.standard_normal(rows) for _ in MEANS]
    )


def interval_coverage(logs: int) -> Table:
    """The truth is the saving on the population, with a fresh offline sample of the log's size."""
    table = Table("rewards", "rows per arm", "saving", "truth", "this log", "other units")
    scenario = Scenario(horizon=300)
    for kind, rows in (("Gaussian", 300), ("Gaussian", 3000), ("lognormal", 1000)):
        ideal = Run(
            replace(scenario, offline=Offline("population", rows)), POLICIES, range(100_000)
        )
        (outcome,) = play_runs(log_of(kind, 2_000_000, seed=2**31), [ideal], Workers())
        regret = dict(zip(POLICIES, outcome.regret.mean(axis=1), strict=True))
        truths = [1 - regret[policy] / regret[baseline] for policy, baseline in PAIRS]
        covered = np.zeros((len(PAIRS), 2))
        for seed in range(logs):
            found = run_experiment(
                log_of(kind, rows, seed),
                replace(scenario, seed=seed),
                POLICIES,
                1000,
                sweep=False,
                resamples=100,
                workers=Workers(),
            )
            for i, (pair, truth) in enumerate(zip(PAIRS, truths, strict=True)):
                inner = intervals.reduction_interval(*map(found.regret, pair))
                outer = intervals.resampled_reduction(*(found.resampled[p] for p in pair), inner)
                covered[i] += [each.low <= truth <= each.high for each in (inner, outer)]
        for pair, truth, counts in zip(PAIRS, truths, covered, strict=True):
            shares = (f"{share:.1%}" for share in (truth, *counts / logs))
            table.add_row(kind, f"{rows:,}", " against ".join(pair), *shares)
    margin = 1.96 * np.sqrt(0.95 * 0.05 / logs)
    table.caption = f"{logs} logs: a share near 95% is good to ± {margin:.1%}"
    return table


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    Console(width=120).print(bound_failures(20 * count), interval_coverage(count))
