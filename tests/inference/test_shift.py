from dataclasses import replace

import numpy as np
import pytest

from pipeline.inference.pools import Totals, pools_of
from pipeline.inference.shift import james_stein, measure_shift

ONLINE, OFFLINE = np.tile([-2.0, 2], 50), np.tile([-2.0, 2], 200)
VARIANCE = 4 / 100 + 4 / 400  # of a difference between the two pools' means


def shifted(*shifts, offline=OFFLINE):
    online = [ONLINE + 7] * len(shifts)
    return pools_of(online, online, [offline + 7 + each for each in shifts])


def test_james_and_steins_factor_applies_only_to_a_clear_effect():
    assert [james_stein(q, 4, 0.01) for q in (13, 16)] == [0, 0.75]


def test_the_shared_part_and_the_arms_own_are_kept_apart():
    found = measure_shift(shifted(1, 1, 1))
    assert found.scores == pytest.approx(np.full(3, 1 / np.sqrt(VARIANCE)))
    assert found.kept == pytest.approx((1 - VARIANCE / 3, 0))
    assert measure_shift(shifted(-1, 0, 1)).kept == pytest.approx((0, 1 - VARIANCE))
    assert measure_shift(shifted(0.3, 0.5, 0.2)).kept == (0, 0)


def test_units_that_all_arms_share_make_the_shared_part_less_sure():
    pools = shifted(2, 2)
    offline = replace(pools.offline, units=np.tile(np.arange(100, 500), 2))
    pools = replace(pools, units=np.tile(np.arange(100), 2), offline=offline)
    assert measure_shift(pools).kept == pytest.approx((1 - VARIANCE / 4, 0))


@pytest.mark.parametrize("scale", [0, 0.5])
def test_both_pools_get_the_wider_spread(scale):
    found = measure_shift(shifted(1, 1, offline=scale * OFFLINE))
    assert found.scores == pytest.approx(np.full(2, 1 / np.sqrt(VARIANCE)))


def test_totals_are_their_units():
    two = np.array([5.0, 9])
    pools, counts = pools_of([two] * 2, [two] * 2, [two + 1] * 2), np.full(4, 50.0)
    offline = replace(pools.offline, counts=4 * counts)
    pools = replace(pools, weights=counts, totals=Totals(counts, False), offline=offline)
    assert measure_shift(pools).scores == pytest.approx(np.full(2, 1 / np.sqrt(VARIANCE)))
