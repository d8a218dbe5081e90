"""Personalising: on real data beside Vowpal Wabbit, and against known truths.

python -m benchmarks.contextual [real] [nothing] [useless] [truth] [speed]
"""

import time
from typing import Any

import numpy as np
from rich.table import Table

from benchmarks.parts import print_parts
from benchmarks.real_data import world
from tests.simulated_arms import OURS, Population, log_of, population, regrets, replayed

HORIZON, LOGS = 5000, 200
WABBITS = tuple(
    f"benchmarks.wabbit:{name}" for name in ("SquareCB", "BoldSquareCB", "EpsilonGreedy", "Greedy")
)


def on_real_data() -> Table:
    names = ("best arm", *OURS, *(name.partition(":")[2] for name in WABBITS))
    table = Table("data", *names, title=f"Mean reward a unit in {HORIZON:,} rounds, on logged gaps")
    for name in ("WMT23", "Warfarin", "RouterDC"):
        pools = world(name, contextual=True)
        best, cells = pools.truth.mean.max(), []
        for losses in (*regrets(pools, OURS, 1000), *regrets(pools, WABBITS, 3)):
            error = losses.std(ddof=1) / np.sqrt(len(losses))
            cells.append(f"{best - losses.mean() / HORIZON:.4f} ± {error / HORIZON:.4f}")
        table.add_row(name, f"{best:.4f}", *cells)
    return table


def claims_a_gain(summary: dict[str, Any]) -> bool:
    """By the bandit, by the fixed rule, or in any segment."""
    has_segment = any((each["low"] or 0) > 0 for each in summary["contextual"]["segments"])
    return has_segment or summary["verdict"]["policy"] in ("mla-contextual", "follow-scores")


def nothing_to_gain() -> Table:
    title = f"A gain is claimed, of {LOGS} logs in which every unit has the same best arm"
    table = Table("log", "given scores", "trained", title=title)
    for one_arm in (False, True):
        claims = np.zeros(2, int)
        for seed in range(LOGS):
            crowd = population(3, 3000, gaps=0.1 * (seed % 2), suited=0.0, seed=seed)
            log = log_of(crowd, one_arm, seed)
            claims += [claims_a_gain(replayed(log, trained)) for trained in (False, True)]
        table.add_row("one arm a unit" if one_arm else "full table", *map(str, claims))
    return table


def useless_scores() -> Table:
    table = Table("arms", "gaps", "noise", "negated", title="Regret over the twin's, simulated")
    for arms, gaps in ((3, 0.3), (3, 0.05), (10, 0.2), (20, 0.1)):
        crowd, cells = population(arms, 20_000, gaps, suited=0.3, seed=arms), []
        noise = np.random.default_rng(0).standard_normal(crowd.scores.shape)
        for scores in (noise, -crowd.scores):
            mine, twin = regrets(crowd._replace(scores=scores).pools, OURS[:2], 2000).mean(axis=1)
            cells.append(f"{mine / twin:.2f}")
        table.add_row(str(arms), str(gaps), *cells)
    return table


def against_truth(logs: int = 100) -> Table:
    everyone = population(3, 400_000, gaps=0.15, suited=0.3, seed=0)
    mine, twin = regrets(everyone.pools, OURS[:2], 4000, 2000).mean(axis=1)
    title = f"The gain over the twin, in {logs} simulated logs of 4,000 units"
    table = Table("log", "truth", "bias", "width", "coverage", "overlap", title=title)
    found = np.zeros((2, logs, 3))
    for seed in range(logs):
        units = np.random.default_rng(seed).choice(len(everyone.rewards), 4000)
        crowd = Population(everyone.rewards[units], everyone.scores[units])
        for one_arm in (0, 1):
            comparisons = replayed(log_of(crowd, bool(one_arm), seed))["comparisons"]
            (row,) = (c for c in comparisons if (c["policy"], c["baseline"]) == OURS[:2])
            found[one_arm, seed] = row["saving"], row["saving_low"], row["saving_high"]
    truth, overlap = twin - mine, found[:, :, 1].max(axis=0) <= found[:, :, 2].min(axis=0)
    for name, (gain, low, high) in zip(("full", "one arm"), found.swapaxes(1, 2), strict=True):
        shares = np.mean((low <= truth) & (truth <= high)), overlap.mean()
        cells = f"{truth:.0f}", f"{gain.mean() / truth - 1:.1%}", f"{np.mean(high - low):.0f}"
        table.add_row(name, *cells, *(f"{share:.0%}" for share in shares))
    return table


def speed() -> Table:
    pools, best = population(20, 5000, gaps=0.2, suited=0.3, seed=0).pools, np.zeros(2)
    for _ in range(5):
        for place, (name, repeats) in enumerate(((OURS[0], 400), (WABBITS[0], 1))):
            started = time.perf_counter()
            regrets(pools, (name,), repeats)
            best[place] = max(best[place], repeats * HORIZON / (time.perf_counter() - started))
    table = Table(OURS[0], "Vowpal Wabbit", "ratio", title="Rounds a second, on 20 arms and a core")
    table.add_row(*(f"{each:,.0f}" for each in (*best, best[0] / best[1])))
    return table


PARTS = {
    "real": on_real_data,
    "nothing": nothing_to_gain,
    "useless": useless_scores,
    "truth": against_truth,
    "speed": speed,
}

if __name__ == "__main__":
    print_parts(PARTS)
