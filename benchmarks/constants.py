"""How PRIOR_COUNT and DOUBT move the own policies' regret, on simulated instances alone.

Each figure is a ratio to the twin's regret: the mean over the instances, and the worst.
"""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from rich.console import Console
from rich.table import Table

from pipeline.core.pools import Pools, pools_of
from pipeline.policies.regret import POLICIES, rule_of
from pipeline.policies.rule import Rule
from pipeline.replays.rounds.scenario import Rounds, play
from pipeline.replays.worlds.offline_samples import Offline, offline_means
from pipeline.studies.instances import gaussian_pools

REPEATS = range(4000)
ROWS = 20_000


def latent(random: np.random.Generator, rho2: float) -> tuple[np.ndarray, np.ndarray]:
    signal, noise = random.standard_normal((2, ROWS))
    return np.sqrt(rho2) * signal + np.sqrt(1 - rho2) * noise, signal


def instances() -> dict[str, Pools]:
    random = np.random.default_rng(1)
    found = {}
    for rho2 in (0.0, 0.2, 0.6):
        found[f"Gaussian {rho2}"] = gaussian_pools(np.linspace(0, 0.8, 6), rho2, ROWS, seed=1)
        pairs = [latent(random, rho2) for _ in range(4)]
        cuts = (0.0, 0.1, 0.2, 0.4)
        found[f"0/1 {rho2}"] = pools_of(
            [y > cut for (y, _), cut in zip(pairs, cuts, strict=True)], [x > 0 for _, x in pairs]
        )
        pairs = [latent(random, rho2) for _ in range(8)]
        spreads = random.uniform(0.3, 1.0, 8)
        found[f"lognormal {rho2}"] = pools_of(
            [np.exp(s * y) for (y, _), s in zip(pairs, spreads, strict=True)],
            [np.exp(0.3 * x) for _, x in pairs],
        )
    pairs = [latent(random, rho2) for rho2 in (0.0, 0.8, 0.0, 0.8, 0.3)]
    signs = (1, 1, 1, -1, 1)
    found["mixed correlations"] = pools_of(
        [y - 0.15 * k for k, (y, _) in enumerate(pairs)],
        [sign * x for (_, x), sign in zip(pairs, signs, strict=True)],
    )
    return found


def regret(pools: Pools, rule: Rule) -> float:
    scenario = Rounds(horizon=1000, seed=1, offline=Offline("population", 500))
    means = offline_means(pools, scenario.offline, scenario.seed, REPEATS)
    return float(play(pools, scenario, rule, REPEATS, means).regret[:, -1].mean())


def main() -> None:
    cases = instances()
    table = Table("policy", "prior count", "doubt", "mean ratio", "worst ratio", "worst on")
    with ThreadPoolExecutor(2) as threads:

        def regrets(rule: Rule) -> np.ndarray:
            return np.array(list(threads.map(regret, cases.values(), itertools.repeat(rule))))

        for name in ("mla-ucb-tight", "mla-thompson"):
            twin = regrets(rule_of(str(POLICIES[name].twin)))
            for count, doubt in itertools.product((5.0, 20.0, 50.0), (0.1, 0.5, 2.0)):
                ratios = regrets(rule_of(name)._replace(prior_count=count, doubt=doubt)) / twin
                worst = list(cases)[ratios.argmax()]
                figures = f"{ratios.mean():.3f}", f"{ratios.max():.3f}"
                table.add_row(name, f"{count:g}", f"{doubt:g}", *figures, worst)
    Console(width=100).print(table)


if __name__ == "__main__":
    main()
