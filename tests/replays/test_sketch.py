"""A large log's resamples vary as those of its rows do."""

from dataclasses import replace

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from polars.testing import assert_frame_equal

import pipeline
from pipeline.core import pools as pools_module
from pipeline.core.pools import pools_of
from pipeline.replays.worlds import sketch
from pipeline.replays.worlds.resample import resampled
from tests.logs import long_log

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


@pytest.mark.parametrize("kind", ["plain", "heavy", "rare", "weighted"])
def test_a_sketch_has_the_logs_moments_and_sizes(kind, monkeypatch):
    monkeypatch.setattr(pools_module, "CHUNK", 7000)
    pools = world(kind)
    small = sketch.sketch_of(pools)
    assert len(small.values) < ROWS / 5
    assert small.online_sizes.tolist() == [ROWS, ROWS]
    assert np.array(small.truth) == pytest.approx(np.array(pools.truth), rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("way", [{"horizon": 2000}, {"periods": 8}, {"goal": "choose"}])
@pytest.mark.parametrize("kind", ["plain", "heavy"])
def test_policies_lose_as_much_on_the_sketch_as_on_the_log(kind, way, monkeypatch):
    pools = world(kind)
    rewards = pools.values[:, 0] / pools.values[:, 0].std() + 0.1 * pools.row_arms
    log = pl.DataFrame({"arm": pools.row_arms, "y": rewards, "x": pools.values[:, 1]})
    options = {"arm": "arm", "reward": "y", "surrogate": "x", "resamples": 0, "sweep": False}
    whole = pipeline.replay(log, **options, **way, repeats=500)
    monkeypatch.setattr(sketch, "FEWEST_ROWS", 0)
    monkeypatch.setattr(sketch, "MOST_PLAYED_ROWS", 0)
    sketched = pipeline.replay(log, **options, **way, repeats=500)
    assert not whole.comparisons.equals(sketched.comparisons)
    one, other = whole.comparisons, sketched.comparisons
    margins = one["high"] - one["low"] + other["high"] - other["low"]
    assert ((one["reduction"] - other["reduction"]).abs() <= 0.6 * margins + 0.005).all()


def test_working_in_chunks_changes_no_figure(monkeypatch):
    log = long_log(6000).with_columns(day=pl.int_range(pl.len()) // 600)
    log = log.with_columns(pl.col("spend") + pl.col("day"))
    options = {"arm": "variant", "reward": "spend", "time": "day", "period": "day"}

    def figures():
        arms = pipeline.check(log, **options, features="age").summary["arms"]
        audited = pipeline.audit(log, **options, features="age").summary["arms"]
        return [pl.DataFrame(each).select(cs.float()).fill_null(0) for each in (arms, audited)]

    whole = figures()
    monkeypatch.setattr(pools_module, "CHUNK", 300)
    for one, other in zip(whole, figures(), strict=True):
        assert_frame_equal(one, other, rel_tol=1e-9)
