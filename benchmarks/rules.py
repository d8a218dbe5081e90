"""Other rules beside `gittins`, on simulated arms alone. None of them uses a surrogate.

They share one plain loop, and its variances, which lean on the pooled one as those of `gittins` do.
"""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from pipeline.replays.compute.blocks import Run, play_block
from pipeline.replays.rounds.scenario import Rounds
from tests.simulated_arms import KINDS, Instance, grid

RULES = ("MOSS", "IMED", "TS-UCB")


@numba.njit(nogil=True)
def regret(rule: int, rewards: np.ndarray, horizon: int, seed: int) -> float:
    np.random.seed(seed)
    arms = len(rewards)
    n, total, squares, highest = np.zeros(arms), np.zeros(arms), np.zeros(arms), -np.inf
    for t in range(horizon):
        k = t % arms
        variance = squares.sum() / max(t, 1) - (total.sum() / max(t, 1)) ** 2
        if t >= arms and variance > 1e-12:
            means, padding = total / n, max(12, 2 * (highest - total.sum() / t) ** 2 / variance)
            within = np.maximum(squares - n * means**2, 0)
            errors = np.sqrt((within + padding * variance) / (n - 1 + padding) / n)
            if rule == 0:
                depth = np.log(np.maximum(horizon / (arms * n), 1))
                k = (means + errors * np.sqrt(2 * depth)).argmax()
            elif rule == 1:
                k = (((means.max() - means) / errors) ** 2 / 2 + np.log(n)).argmin()
            else:
                k = (((means + errors * np.random.randn(arms)).max() - means) / errors).argmin()
        reward = rewards[k, np.random.randint(rewards.shape[1])]
        n[k], total[k], squares[k] = n[k] + 1, total[k] + reward, squares[k] + reward**2
        highest = max(highest, reward)
    true = rewards.sum(axis=1) / rewards.shape[1]
    return ((true.max() - true) * n).sum()


def ratios(instance: Instance) -> list[float]:
    """Each rule's mean regret, and that of `gittins`, over that of `thompson`."""
    pools, horizon = instance.pools, instance.horizon
    repeats = range(int(np.clip(4e6 / (horizon * (8 + len(pools.labels)) / 8), 4, 200)))
    rewards = pools.values[:, 0].reshape(len(pools.labels), -1).copy()
    found = [np.mean([regret(r, rewards, horizon, s) for s in repeats]) for r in range(len(RULES))]
    ours = play_block(pools, Run(Rounds(horizon), ("gittins", "thompson"), repeats))
    return [each / ours["thompson"].loss.mean() for each in (*found, ours["gittins"].loss.mean())]


def main() -> None:
    with ThreadPoolExecutor(2) as threads:
        logs = np.log(list(threads.map(ratios, grid())))
    print("geometric mean of the ratios to thompson: all,", ", ".join(KINDS))
    for name, column in zip([*RULES, "gittins"], logs.T, strict=True):
        by_kind = [column[k :: len(KINDS)].mean() for k in range(len(KINDS))]
        print(f"{name:8}", np.exp([column.mean(), *by_kind]).round(2))


if __name__ == "__main__":
    main()
