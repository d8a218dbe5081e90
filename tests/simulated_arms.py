"""Simulated arms, for tests and benchmarks. `grid` decided the horizon-aware pair's constants."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtri

import pipeline
from pipeline.core.pools import Contexts, Pools, Totals, pools_of
from pipeline.replays.compute.blocks import Run, play_block
from pipeline.replays.contextual.scenario import Contextual
from pipeline.replays.worlds.offline_samples import Offline

KINDS = ("Gaussian", "0/1", "rare", "lognormal", "rare spend", "unequal")
RANKINGS = ("good", "fair", "useless", "wrong")


class Instance(NamedTuple):
    name: str
    pools: Pools
    horizon: int


def arms_of(
    kind: str, levels: np.ndarray, standings: np.ndarray, rho2: float, seed: int, rows: int = 4000
) -> Pools:
    """`levels` shift a latent reward of variance 1. `standings` are the surrogate's means."""
    random = np.random.default_rng(seed)
    signal, noise = random.standard_normal((2, len(levels), rows))
    latent = np.sqrt(rho2) * signal + np.sqrt(1 - rho2) * noise
    if kind == "unequal":
        latent *= random.lognormal(0, 0.6, (len(levels), 1))
    latent += levels[:, None] - latent.mean(axis=1, keepdims=True)
    rewards = {
        "0/1": lambda: latent > 0,
        "rare": lambda: latent > -ndtri(0.02),
        "lognormal": lambda: np.exp(latent),
        "rare spend": lambda: (latent > -ndtri(0.02)) * random.lognormal(0, 1, latent.shape),
    }.get(kind, lambda: latent)()
    scores = signal - signal.mean(axis=1, keepdims=True) + standings[:, None]
    return pools_of(list(rewards), list(scores))


def grid(count: int = 120) -> list[Instance]:
    """Every kind of reward with every ranking, at random sizes, gaps and horizons."""
    random, found = np.random.default_rng(0), []
    for number in range(count):
        kind, ranking = KINDS[number % len(KINDS)], RANKINGS[number // len(KINDS) % len(RANKINGS)]
        arms = int(
            random.choice(
                [2, 3, 5, 10, 20, 50, 200, 1000], p=np.array([3, 3, 3, 4, 4, 3, 1, 1]) / 22
            )
        )
        horizon = max(round(10 ** random.triangular(2, 3.7, 6)), 5 * arms)
        order, rho2 = random.standard_normal(arms), random.choice([0.05, 0.2, 0.5])
        noise = random.standard_normal(arms)
        standings = {"good": order + 0.2 * noise, "fair": order + noise, "useless": noise}
        standing = standings.get(ranking, np.where(order == order.max(), order.min() - 0.3, order))
        spread = 10 ** random.uniform(-1.3, -0.3)
        pools = arms_of(
            kind, spread * order, 0.5 * standing, rho2, number, 4000 if arms < 99 else 1000
        )
        found.append(Instance(f"{kind}, {ranking} ranking, {arms} arms", pools, horizon))
    return found


def trap(lead: float, spread: float, rho2: float = 0.3) -> Pools:
    """Twenty arms that the surrogate ranks rightly, except that it rates the best one worst."""
    levels = np.append(np.linspace(0, spread, 19), spread + lead)
    return arms_of("Gaussian", levels, np.append(levels[:-1], -spread / 18), rho2, seed=0)


class Population(NamedTuple):
    """Every unit's reward and score on every arm, each of shape (unit, arm)."""

    rewards: np.ndarray
    scores: np.ndarray

    @property
    def pools(self) -> Pools:
        items = np.tile(np.arange(len(self.rewards)), self.rewards.shape[1])
        pools = pools_of(list(self.rewards.T), list(self.scores.T))
        return replace(pools, units=items, contexts=Contexts(self.scores, items, True))


def population(arms: int, units: int, gaps: float, suited: float, seed: int) -> Population:
    """`suited` is the spread of how well an arm suits a unit. The scores see that through noise."""
    random = np.random.default_rng(seed)
    common = 0.6 * random.standard_normal((units, 1))
    fit, noise, error = random.standard_normal((3, units, arms))
    rewards = gaps * np.linspace(-1, 1, arms) + common + suited * fit + 0.8 * noise
    return Population(rewards, common + suited * fit + 0.3 * error + random.normal(0, 0.2, arms))


OURS = ("mla-contextual", "mla-gittins", "follow-scores")


def regrets(pools: Pools, policies: tuple[str, ...], repeats: int, horizon: int = 5000) -> Any:
    """Of shape (policy, repeat)."""
    scenario = Contextual(horizon, offline=Offline("population", 5000))
    outcomes = play_block(pools, Run(scenario, policies, range(repeats)))
    return np.array([outcomes[name].loss for name in policies])


def log_of(crowd: Population, one_arm: bool, seed: int) -> pl.DataFrame:
    """A long log, with each unit's scores for every arm, and the features behind them."""
    units, arms = crowd.rewards.shape
    scores = {f"pred_{k}": crowd.scores[:, k] for k in range(arms)}
    rows = pl.DataFrame({"unit": np.arange(units), **scores})
    log = pl.concat(rows.with_columns(arm=k, y=crowd.rewards[:, k]) for k in range(arms))
    drawn = np.random.default_rng(seed).integers(arms, size=units)
    return log.filter(pl.col("arm") == np.tile(drawn, arms)) if one_arm else log


def replayed(log: pl.DataFrame, trained: bool = False) -> dict[str, Any]:
    scores = {"features": "pred_0,pred_1,pred_2"} if trained else {"surrogate": "pred_{arm}"}
    plan = {"horizon": 2000, "repeats": 40, "resamples": 40, "sweep": False}
    roles = {"arm": "arm", "reward": "y", "unit": "unit", "policies": OURS}
    return pipeline.replay(log, contextual=True, **roles, **scores, **plan).summary


def hard(kind: str, arms: int, tolerance: float, rho2: float = 0.4, favoured: float = 0.0) -> Pools:
    """All arms but the best lie just outside the tolerance. Units are shared."""
    random, units = np.random.default_rng(arms), 20_000
    signal, noise = (random.normal(size=units) + random.normal(size=(arms, units)) for _ in "ab")
    latent = (np.sqrt(rho2) * signal + np.sqrt(1 - rho2) * noise) / np.sqrt(2)
    behind = 1.02 * tolerance * (np.arange(arms) < arms - 1)[:, None]
    if kind == "rare":
        rewards = 1.0 * (latent.argsort().argsort() >= units * (0.98 + behind))
    else:
        rewards = np.exp(latent) if kind == "lognormal" else latent
        rewards = -np.exp(latent) if kind == "negated lognormal" else rewards
        rewards = rewards - rewards.mean(axis=1, keepdims=True) - behind
    signal[0] += favoured
    return replace(pools_of(list(rewards), list(signal)), units=np.tile(np.arange(units), arms))


def successive_rejects(table: np.ndarray, budget: int, random: np.random.Generator) -> int:
    """Audibert and Bubeck's schedule, with every remaining arm on the same items."""
    arms = table.shape[1]
    spare = (budget - arms) / (0.5 + np.sum(1 / np.arange(2, arms + 1)))
    rows = table[random.integers(len(table), size=int(np.ceil(spare / 2)))]
    totals, counts = np.nancumsum(rows, axis=0), np.cumsum(~np.isnan(rows), axis=0).clip(1)
    alive = random.permutation(arms)
    while len(alive) > 1:
        last = int(np.ceil(spare / len(alive))) - 1
        alive = np.delete(alive, (totals[last, alive] / counts[last, alive]).argmin())
    return int(alive[0])


SHAPES = {
    "0/1": lambda random, size: 1.0 * (random.random(size) < 0.02),
    "skewed": lambda random, size: (random.random(size) < 0.1) * random.lognormal(3, 1, size),
}


def totals(successes: np.ndarray, trials: np.ndarray) -> Pools:
    counts = np.column_stack([trials - successes, successes]).ravel().astype(float)
    rewards = np.tile([0.0, 1.0], (len(trials), 1))
    kept = counts.reshape(-1, 2) > 0
    rows = [arm[has] for arm, has in zip(rewards, kept, strict=True)]
    counts = counts[counts > 0]
    return replace(
        pools_of(rows, [0 * arm for arm in rows]), weights=counts, totals=Totals(counts, False)
    )
