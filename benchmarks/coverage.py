"""How often the intervals hold the truth, on simulated data.

Part one: the bias of a saving and the coverage of its intervals, over logs from one population.
Part two: the own policies' confidence bound for one arm's mean, which has no proof.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from rich.console import Console
from rich.table import Table

from benchmarks.real_data import pools_from
from pipeline import Bandit
from pipeline.core.pools import Pools, pools_of
from pipeline.inference.adjust import adjusted_means
from pipeline.inference.heterogeneity import evidence_of
from pipeline.inference.shrinkage.shrunk_means import DOUBTFUL, Shrinkage
from pipeline.replays import intervals
from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.experiment import run_experiment
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.likely_world import likely_world
from pipeline.replays.worlds.offline_samples import Offline
from pipeline.replays.worlds.tilting import shifted

POLICIES = ("ucb", "mla-ucb", "thompson", "mla-thompson")
PAIRS = (("mla-ucb", "ucb"), ("mla-thompson", "ucb"), ("mla-thompson", "thompson"))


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


class Case(NamedTuple):
    name: str
    rows: int  # an arm
    kind: str = "Gaussian"
    rho2: float = 0.4
    means: tuple[float, ...] = (0.0, 0.2, 0.3, 0.6)
    horizon: int = 300
    offline_size: int | None = None
    trained: bool = False
    repeats: int = 1000
    share_of_logs: float = 1.0


CLOSE = (0.0, 0.05, 0.1, 0.15)
SIX = np.array([-1.5, -0.7, -0.2, 0.2, 0.7, 1.5])  # with a standard deviation of about 1
SMALL_EFFECTS = {"horizon": 3000, "repeats": 200, "share_of_logs": 0.5}
CASES = [
    Case("Gaussian", 300),
    Case("Gaussian", 3000),
    Case("lognormal", 1000, "lognormal"),
    Case("0/1", 1000, "0/1"),
    Case("trained", 1000, trained=True, share_of_logs=0.5),
    Case("trained on noise", 1000, rho2=0.0, trained=True, share_of_logs=0.5),
    Case("close arms", 1000, "Gaussian", 0.5, CLOSE, 20_000, 10_000, False, 200, 0.3),
    # An arm's error is 0.032 in these.
    Case("equal arms", 1000, means=(0.0,) * 6, **SMALL_EFFECTS),
    Case("effects of 0.7 errors", 1000, means=tuple(0.7 * 0.032 * SIX), **SMALL_EFFECTS),
    Case("effects of 1.5 errors", 1000, means=tuple(1.5 * 0.032 * SIX), **SMALL_EFFECTS),
    Case("strong, trained", 1000, rho2=0.9, trained=True, share_of_logs=0.5),
    Case("strong, equal arms", 1000, "Gaussian", 0.9, (0.0,) * 6, trained=True, **SMALL_EFFECTS),
    Case(
        "strong, effects of 1.5 errors",
        1000,
        "Gaussian",
        0.9,
        tuple(1.5 * 0.01 * SIX),
        trained=True,
        **SMALL_EFFECTS,
    ),
    Case("one winner among 20", 1000, means=(0.0,) * 19 + (0.13,), **SMALL_EFFECTS),
    Case("a control far below", 1000, means=(-0.6, *(0.016 * SIX[1:])), **SMALL_EFFECTS),
]


def log_of(case: Case, rows: int, seed: int) -> Pools:
    random = np.random.default_rng(seed)
    arms = [draw(case.kind, random, rows, case.rho2) for _ in case.means]
    rewards = [mean + arm[0] for mean, arm in zip(case.means, arms, strict=True)]
    if case.kind == "0/1":
        rewards = [1.0 * (arm > 0.5) for arm in rewards]
    scores = [arm[1] for arm in arms]
    pools = pools_of(rewards, scores, scores)
    return replace(pools, offline=replace(pools.offline, units=pools.units))


def cross_fitted(pools: Pools, seed: int) -> tuple[Pools, float]:
    """The pipeline's pools with the score as a feature, and the share of it that is kept."""
    arms = np.repeat(pools.labels, pools.online_sizes)
    with tempfile.TemporaryDirectory() as name:
        reward, feature, path = *pools.values.T, Path(name) / "log"
        pl.DataFrame({"arm": arms, "y": reward, "x": feature}).write_parquet(path)
        fitted = pools_from(
            {"log": path, "arm": "arm", "reward": "y", "features": "x", "seed": seed}
        )
    return fitted, float(np.corrcoef(fitted.values[:, 1], feature)[0, 1] ** 2)


def savings_on(pools: Pools, scenario: Rounds, repeats: int) -> np.ndarray:
    """For each pair: the saving with its interval, as a share and in the reward's units."""
    found = adjusted_means(pools, pools.offline)
    adjusted = found.estimates if found else None
    likely = Shrinkage(evidence_of(pools, adjusted=adjusted), scenario.seed)
    pools = likely_world(pools, likely, scenario, 100, adjusted)
    may_be_zero = likely.evidence.p_value >= DOUBTFUL
    found = run_experiment(pools, Run(scenario, POLICIES, range(repeats)), 100, Workers())
    savings = [intervals.saving_of(*map(found.losses, pair), may_be_zero) for pair in PAIRS]
    return np.array([[*saving.other_units, *saving.amount] for saving in savings])


def true_savings(case: Case) -> np.ndarray:
    """On the population. A trained surrogate scores every unit for every arm."""
    size = case.offline_size or case.rows * (len(case.means) if case.trained else 1)
    scenario = Rounds(case.horizon, offline=Offline("population", size))
    ideal = Run(scenario, POLICIES, range(min(30_000, 2 * 10**7 // case.horizon)))
    population = log_of(case, 4_000_000 // len(case.means), seed=2**31)
    if case.kind != "0/1":  # so that equal arms are exactly equal
        population = shifted(population, np.array(case.means))
    (outcome,) = play_runs(population, [ideal], Workers())
    regret = {name: outcome[name].loss.mean() for name in POLICIES}
    amounts = [regret[baseline] - regret[policy] for policy, baseline in PAIRS]
    shares = [amount / (regret[pair[1]] or 1) for amount, pair in zip(amounts, PAIRS, strict=True)]
    return np.column_stack([shares, amounts])


def interval_coverage(case: Case, logs: int) -> Table:
    found, kept = [], []
    for seed in range(logs):
        pools = log_of(case, case.rows, seed)
        if case.trained:
            pools, share = cross_fitted(pools, seed)
            kept.append(share)
        scenario = Rounds(case.horizon, seed=seed, offline=Offline("population", case.offline_size))
        found.append(savings_on(pools, scenario, case.repeats))
    truths = true_savings(case._replace(rho2=case.rho2 * np.mean(kept or 1.0)))
    table = Table(
        *("saving", "as", "truth", "bias", "width", "coverage"),
        title=f"{case.name}: {logs} logs of {case.rows:,} rows an arm, horizon {case.horizon:,}",
    )
    for i, pair in enumerate(PAIRS):
        for j, (name, form) in enumerate((("a share", ".1%"), ("reward", ".2f"))):
            (saving, low, high), truth = np.array(found)[:, i, 3 * j : 3 * j + 3].T, truths[i, j]
            figures = truth, saving.mean() - truth, np.median(high - low)
            covered = np.mean((low <= truth + 1e-9) & (truth - 1e-9 <= high))
            shown = (format(figure, form) for figure in figures)
            table.add_row(" against ".join(pair), name, *shown, f"{covered:.0%}")
    return table


if __name__ == "__main__":  # [logs] [first case]
    count, first = (int(word) for word in [*sys.argv[1:], *(200, 0)[len(sys.argv) - 1 :]])
    console = Console(width=140)
    for each in CASES[first:]:
        console.print(interval_coverage(each, round(count * each.share_of_logs)))
    if not first:
        console.print(bound_failures(20 * count))
