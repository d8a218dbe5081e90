"""The policies on real data, on traps, with a wrong horizon, and beside other people's.

Each line gives savings in percent against its first policy, unless it says otherwise.
"""

import sys

import numpy as np

from benchmarks.real_data import fresh
from pipeline.core.pools import Pools
from pipeline.policies.regret import rule_of
from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.intervals import reduction_interval
from pipeline.replays.rounds.scenario import Rounds, play
from pipeline.replays.worlds.offline_samples import Offline, offline_means
from tests.simulated_arms import arms_of, trap

OURS = ("ucb", "mla-ucb", "thompson", "mla-thompson", "gittins", "mla-gittins")
HORIZONS = {"MMLU-Pro": 20_000, "MMLU-Pro, 45": 5000, "WMT23": 5000, "persuasion": 5000}
HORIZONS |= {"KuaiRec": 2000, "SWE-bench": 5000, "Hillstrom, visit": 5000}


def regrets(
    pools: Pools, horizon: int, policies: tuple[str, ...], repeats: int, size: int | None = None
) -> dict[str, np.ndarray]:
    run = Run(Rounds(horizon, offline=Offline("population", size)), policies, range(repeats))
    return {name: outcome.loss for name, outcome in play_runs(pools, [run], Workers())[0].items()}


def show(title: str, found: dict[str, np.ndarray], quantiles: tuple[float, ...] = ()) -> None:
    first = next(iter(found.values()))
    print(f"{title}: regret {first.mean():,.1f}", flush=True)
    for name, regret in found.items():
        saving, low, high = (100 * x for x in reduction_interval(regret, first))
        tail = "".join(f", {q:.1%}: {np.quantile(regret, q):,.0f}" for q in quantiles)
        print(f"  {name.split(':')[-1]:14} {saving:5.1f} ({low:.1f} to {high:.1f}){tail}")


def real() -> None:
    for name, horizon in HORIZONS.items():
        show(f"{name}, {horizon:,}", regrets(fresh(name), horizon, OURS, 4000), (0.99,))


def disasters() -> None:
    policies = ("ucb", "mla-thompson", "mla-gittins")
    for name in ("MMLU-Pro", "WMT23", "persuasion", "Hillstrom, spend"):
        show(f"{name}, 100,000", regrets(fresh(name), 10**5, policies, 3000), (0.99, 0.999))


def traps() -> None:
    for lead, spread in ((1 / 19, 1), (0.2, 1), (0.5, 1), (0.1, 0.4)):
        for horizon in (5000, 10**5):
            found = regrets(trap(lead, spread), horizon, ("thompson", "mla-gittins"), 400, 2000)
            show(f"trap: lead {lead:.2f}, spread {spread}, {horizon:,}", found)
    for arms in (3, 5, 20):
        noises = np.random.default_rng(0).standard_normal((20, arms))
        worlds = [arms_of("Gaussian", np.linspace(0, arms / 15, arms), x, 0, 0) for x in noises]
        each = [regrets(pools, 5000, ("gittins", "mla-gittins"), 500, 2000) for pools in worlds]
        show(f"noise, {arms} arms", {k: np.concatenate([x[k] for x in each]) for k in each[0]})


def wrong_horizons() -> None:
    for name in ("MMLU-Pro", "WMT23", "persuasion"):
        pools, repeats = fresh(name), range(1000)
        scenario = Rounds(HORIZONS[name], offline=Offline("population"))
        means = offline_means(pools, scenario.offline, 0, repeats)
        found = regrets(pools, scenario.horizon, ("ucb",), len(repeats))
        for factor in (0.1, 1, 10):
            rule = rule_of("mla-gittins", horizon=int(factor * scenario.horizon))
            found[f"told {factor} T"] = play(pools, scenario, rule, repeats, means).regret[:, -1]
        show(name, found)


def outsiders() -> None:
    for name in ("MMLU-Pro", "SWE-bench", "WMT23", "persuasion"):
        pools, classes = fresh(name), ["RiverUCB", "RiverGreedy", "RiverThompson"]
        if np.isin(pools.values[:, 0], (0, 1)).all():
            classes += ["RiverBayesUCB", "BetaThompson"]
        theirs = (f"benchmarks.outsiders:{each}" for each in classes)
        show(f"{name}, 5,000", regrets(pools, 5000, ("ucb", "gittins", "mla-gittins", *theirs), 40))


PARTS = {f.__name__: f for f in (real, traps, wrong_horizons, disasters, outsiders)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
