"""How often a choice is wrong, what a useless surrogate costs, and successive rejects."""

import sys

import numpy as np

from benchmarks.real_data import world
from pipeline.core.pools import Pools
from pipeline.inference.effects import on_equal_items
from pipeline.inference.items import items_of
from pipeline.policies.strategies import STRATEGIES
from pipeline.replays.choosing.scenario import Choosing
from pipeline.replays.compute.blocks import Outcomes, Run
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.scenario import Outcome
from pipeline.replays.worlds.offline_samples import Offline
from tests.simulated_arms import hard, successive_rejects

REAL = {"WMT23": 0.25, "MMLU-Pro": 0.01, "MMLU-Pro, 45": 0.02, "SWE-bench": 0.02}
HARD = {"Gaussian": 0.1, "lognormal": 0.3, "negated lognormal": 0.3, "rare": 0.01}
AMPLE = 10**6


def played(pools: Pools, tolerance: float, repeats: int, size: int | None = AMPLE) -> Outcomes:
    scenario = Choosing(tolerance, 0.05, 10**7, offline=Offline("population", size))
    return play_runs(pools, [Run(scenario, tuple(STRATEGIES), range(repeats))], Workers())[0]


def with_budget(pools: Pools, tolerance: float, budget: int, told: bool, repeats: int) -> Outcome:
    offline = Offline("population", None if pools.offline else AMPLE)
    scenario = Choosing(tolerance, 0.05, budget, told, offline=offline)
    run = Run(scenario, ("mla-paired-race",), range(repeats))
    return play_runs(pools, [run], Workers())[0]["mla-paired-race"]


def show(name: str, outcomes: Outcomes) -> None:
    wrong = " | ".join(f"{each.each['wrong'].mean():.1%}" for each in outcomes.values())
    print(f"| {name} | {wrong} |", *(f"{each.loss.mean():,.0f}" for each in outcomes.values()))


def promise() -> None:
    print("wrong choices, then labels:", *STRATEGIES)
    for name, tolerance in REAL.items():
        show(name, played(world(name), tolerance, 400 if "45" in name else 1000))
    for kind, tolerance in HARD.items():
        for arms in (2, 10, 100):
            repeats = {2: 2000, 10: 1000, 100: 200}[arms]
            wide = tolerance * (1.8 if arms == 100 else 1)  # or they would take long
            show(f"{kind}, {arms} arms", played(hard(kind, arms, wide), wide, repeats))
    show("20 offline units", played(hard("Gaussian", 5, 0.1, 0.8), 0.1, 2000, size=20))
    show("a wrong arm favoured", played(hard("Gaussian", 5, 0.1, favoured=1), 0.1, 2000))


def budgets() -> None:
    """The promise of a race that is told a budget near what it needs."""
    for kind, tolerance in HARD.items():
        pools = hard(kind, 10, tolerance)
        needed = with_budget(pools, tolerance, 10**7, False, 200).loss.mean()
        for budget in (int(needed * factor) for factor in (0.5, 1, 2)):
            for told in (True, False):
                each = with_budget(pools, tolerance, budget, told, 1000).each
                shares = (f"{key} {share.mean():.1%}" for key, share in each.items())
                print(f"{kind}, {budget:,} labels, {'told' if told else 'not told'}:", *shares)


def useless() -> None:
    for arms, tolerance in ((2, 0.1), (10, 0.1), (10, 0.5)):
        found = played(hard("Gaussian", arms, tolerance, rho2=0), tolerance, 2000)
        twins = [name for name in found if not STRATEGIES[name].uses_surrogate]
        costs = (found[f"mla-{name}"].loss.mean() / found[name].loss.mean() - 1 for name in twins)
        print(f"useless surrogate, {arms} arms:", *(f"{cost:+.1%}" for cost in costs))


def rivals(repeats: int = 4000) -> None:
    print("right: successive rejects, ours told its budget, ours not told. Then undecided")
    for name in ("WMT23", "MMLU-Pro, 45", "SWE-bench"):
        pools, random = world(name), np.random.default_rng(0)
        items = items_of(pools)
        table = np.where(items >= 0, pools.values[items, 0], np.nan)
        for budget in (each * len(pools.labels) for each in (10, 30, 100, 300)):
            choices = [successive_rejects(table, budget, random) for _ in range(repeats)]
            ours = [with_budget(pools, REAL[name], budget, told, repeats) for told in (True, False)]
            shares = [pools.truth.gap[choices] <= REAL[name]]
            shares += [~each.each["missed"] for each in ours]
            shares += [each.each["undecided"] for each in ours]
            print(f"| {name} | {budget:,} |", *(f"{share.mean():.1%} |" for share in shares))


def finite() -> None:
    """Each item is used once. SySRs guesses right in 65% and 96% at these two budgets."""
    gsm8k = world("GSM8K")
    for budget in (4000, 8000):
        run = Run(Choosing(0.0, 0.05, budget, True, True), ("paired-race",), range(2000))
        missed = play_runs(gsm8k, [run], Workers())[0]["paired-race"].each["missed"]
        print(f"GSM8K, {budget:,} labels: {1 - missed.mean():.1%} right")
    print("tolerance, share of all labels, most labels, wrong, undecided")
    for name, tolerance in (REAL | {"GSM8K": 0.01}).items():
        pools = on_equal_items(world(name))
        for each in (0.0, tolerance):
            scenario = Choosing(each, 0.05, len(pools.values), finite=True)
            (found,) = play_runs(pools, [Run(scenario, ("paired-race",), range(1000))], Workers())
            labels, figures, _ = found["paired-race"]
            shares = [labels.mean() / len(pools.values), labels.max() / len(pools.values)]
            shares += [figures["wrong"].mean(), figures["undecided"].mean()]
            print(f"| {name} | {each} |", *(f"{share:.1%} |" for share in shares))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("promise", "budgets", "useless", "rivals", "finite"):
        globals()[part]()
