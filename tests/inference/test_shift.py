from dataclasses import replace

import numpy as np
import pytest

from pipeline.core.pools import Totals, pools_of
from pipeline.inference import shift
from pipeline.inference.shift import james_stein, measure_shift

ONLINE, OFFLINE = np.tile([-2.0, 2], 50), np.tile([-2.0, 2], 200)
VARIANCE = 4 / 100 + 4 / 400  # of a difference between the two pools' means


def shifted(*shifts, offline=OFFLINE):
    online = [ONLINE + 7] * len(shifts)
    return pools_of([3 * each for each in online], online, [offline + 7 + each for each in shifts])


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


def test_the_online_pool_gets_the_wider_spread_too():
    found = measure_shift(shifted(1, 1, offline=2 * OFFLINE))
    assert found.scores == pytest.approx(np.full(2, 1 / np.sqrt(4 * VARIANCE)))


def test_a_unit_in_both_pools_cancels():
    """The 100 online units are among the 400 offline, so the variance is 4 (1/100 - 1/400)."""
    pools = shifted(1, 1)
    units = np.concatenate([np.arange(100), 1000 + np.arange(300)])
    offline = replace(pools.offline, units=np.concatenate([units, 2000 + units]))
    both = replace(pools, units=np.concatenate([units[:100], 2000 + units[:100]]), offline=offline)
    assert measure_shift(both).scores == pytest.approx(np.full(2, 1 / np.sqrt(0.03)))


def test_errors_that_the_arms_share_make_their_own_shifts_surer():
    """The online units are shared, and their four fifths of the variance cancel between arms."""
    pools = replace(shifted(-0.5, 0.5), units=np.tile(np.arange(100), 2))
    assert measure_shift(pools).kept == pytest.approx((0, 1 - 2 * 0.01))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_scores_that_never_vary_differ_only_beyond_rounding(scale):
    def constant(excess):
        online = [np.full(4, scale)] * 2
        return measure_shift(pools_of(online, online, [online[0] * (1 + each) for each in excess]))

    assert constant([2e-9, 2e-9]).scores == pytest.approx([2, 2], rel=1e-5)
    assert constant([1e-8, 1e-8]).kept == pytest.approx((1 - 1 / 100, 0), rel=1e-5)
    assert constant([-1e-8, 1e-8]).kept == pytest.approx((0, 1 - 1 / 200), rel=1e-5)


def test_large_pools_are_judged_by_a_sample_of_their_units(monkeypatch):
    random = np.random.default_rng(0)
    online, offline = random.normal(size=(2, 3000)), random.normal(0.1, size=(2, 3000))
    whole = measure_shift(pools := pools_of([*online], [*online], [*offline])).scores
    monkeypatch.setattr(shift, "MOST_ROWS", 5000)
    sampled = measure_shift(pools).scores
    assert sampled == pytest.approx(whole, rel=0.05) and (sampled != whole).all()
