from dataclasses import replace

import numpy as np
import pytest

from pipeline.core.pools import pools_of
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.offline_samples import (
    UNLIMITED,
    Offline,
    offline_means,
    offline_sample,
)
from pipeline.replays.worlds.resample import resampled
from tests.replays.support import random_pools, streams_of


def test_rows_are_drawn_by_weight():
    weights = np.array([1.0, 2, 3, 10, 0.5, 3.5])
    pools = replace(pools_of([np.arange(6.0)], [np.zeros(6)]), weights=weights)
    drawn = streams_of(pools, Rounds(200_000))[0][:, 0].astype(int)
    assert np.bincount(drawn) / len(drawn) == pytest.approx(weights / 20, abs=0.004)
    assert pools.truth.mean[0] == pytest.approx(np.arange(6) @ weights / 20)


def test_holdout_takes_the_same_units_for_each_arm_without_replacement():
    pools = pools_of([np.ones(2)] * 2, [np.ones(2)] * 2, [np.arange(50.0), np.arange(50.0) + 100])
    first, second = (offline_sample(pools, Offline("holdout", 30), 0, 4, k) for k in (0, 1))
    assert len(set(first)) == 30
    assert (second == first + 100).all()
    assert set(first) != set(offline_sample(pools, Offline("holdout", 30), 0, 5, 0))


@pytest.mark.parametrize("offline", [Offline(), Offline("holdout", 9), Offline("population", 500)])
def test_the_means_are_those_of_the_samples(offline):
    pools = random_pools()
    means = offline_means(pools, offline, 1, range(3, 6))
    assert means[2, 1] == pytest.approx(offline_sample(pools, offline, 1, 5, 1).mean())


@pytest.mark.parametrize("size", [100, 10**6, UNLIMITED])
def test_population_means_have_the_right_spread(size):
    pools = random_pools()
    errors = (
        offline_means(pools, Offline("population", size), 0, range(3000))
        - pools.truth.surrogate_mean
    )
    scaled = errors / np.sqrt(pools.truth.surrogate_variance / size)
    assert scaled.mean() == pytest.approx(0, abs=0.05)
    assert scaled.std() == pytest.approx(1, abs=0.05)


def test_a_resample_keeps_a_units_rows_together():
    pools = pools_of([np.arange(300.0)] * 2, [np.zeros(300)] * 2)
    again = resampled(replace(pools, units=np.tile(np.arange(300), 2)), 0, 0)
    first, second = (again.values[again.online_of(k), 0] for k in (0, 1))
    assert (first == second).all()
    assert 160 < len(set(first)) < 220
