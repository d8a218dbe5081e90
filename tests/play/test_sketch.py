"""A large log's resamples vary as those of its rows do."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.play import sketch
from pipeline.play.pools import pools_of
from pipeline.play.resample import resampled

ROWS = 30_000


def world(kind):
    random = np.random.default_rng(0)
    scores, noise = random.normal(size=(2, 2, ROWS))
    rewards, units = scores + noise, np.arange(2 * ROWS)
    if kind == "clusters":
        units //= 20
        rewards += random.normal(size=2 * ROWS)[units].reshape(2, -1)
    elif kind == "heavy":
        rewards = np.exp(1.5 * rewards)
    elif kind == "rare":
        rewards = 1.0 * (rewards > 4)
    weights = random.lognormal(size=2 * ROWS) if kind == "weighted" else None
    keys = random.integers(2**62, size=2 * ROWS)[units]
    return replace(pools_of(list(rewards), list(scores)), units=keys, weights=weights)


@pytest.mark.parametrize("kind", ["plain", "clusters", "heavy", "rare", "weighted"])
def test_means_variances_and_correlations_vary_alike(kind):
    pools = world(kind)
    ours, theirs = (
        np.array(
            [
                [*t.mean, *t.variance, *t.rho2]
                for n in range(200)
                for t in [draw(pools, 0, n, False).truth]
            ]
        )
        for draw in (sketch.resampled_sketch, resampled)
    )
    assert ours.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=0.25)
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 0.35 * theirs.std(axis=0)).all()


def test_a_huge_reward_stays_as_rare_as_it_is():
    pools = world("plain")
    pools.values[7, 0] = 1e5
    worlds = [sketch.resampled_sketch(pools, 0, n, False) for n in range(200)]
    copies = np.array([each.weights[each.values[:, 0] == 1e5].item() for each in worlds])
    assert not (copies % 1).any() and len(worlds[0].values) < ROWS / 5
    assert (copies.mean(), np.mean(copies == 0)) == pytest.approx((1, np.exp(-1)), rel=0.2)


def test_threads_give_the_same_figures(monkeypatch):
    monkeypatch.setattr(sketch, "FEWEST_ROWS", 0)
    pools = world("heavy")
    assert sketch.is_large(pools)
    log = pl.DataFrame({"arm": pools.row_arms, "y": pools.values[:, 0], "x": pools.values[:, 1]})
    options = {"arm": "arm", "reward": "y", "surrogate": "x", "horizon": 100, "repeats": 20}
    one, two = (
        pipeline.replay(log, **options, resamples=20, sweep=False, jobs=jobs) for jobs in (1, 2)
    )
    assert one.comparisons.equals(two.comparisons)
