from dataclasses import replace

import numpy as np
import pytest
from statsmodels.stats.weightstats import DescrStatsW

from pipeline.core import pools as module
from pipeline.core.pools import Calendar, pools_of
from tests.inference.support import counted, expanded, pools_from, rows_of

TWO = pools_of(
    [np.array([1.0, 3]), np.array([2.0, 4, 9])],
    [np.array([0.0, 2]), np.array([1.0, 1, 1])],
    [np.array([4.0, 6, 8]), np.array([2.0])],
)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("chunk", [7, 1000])
def test_the_moments_are_those_of_statsmodels(weighted, chunk, monkeypatch):
    monkeypatch.setattr(module, "CHUNK", chunk)
    rows = rows_of()
    truth = pools_from(rows, weighted).truth
    for k, arm in rows.groupby("arm"):
        due = DescrStatsW(arm[["y", "x"]].to_numpy(), arm["w"] if weighted else None)
        assert [truth.mean[k], truth.surrogate_mean[k]] == pytest.approx(due.mean)
        assert [truth.variance[k], truth.surrogate_variance[k]] == pytest.approx(due.var)
        assert truth.covariance[k] == pytest.approx(due.cov[0, 1])
        assert truth.rho2[k] == pytest.approx(due.corrcoef[0, 1] ** 2)
    assert truth.gap == pytest.approx(truth.mean.max() - truth.mean)


def test_small_variances_have_their_correlation():
    small = np.array([0.0, 0.01, 0.03])
    assert pools_of([small], [-small]).truth.rho2 == pytest.approx([1])


def test_totals_are_their_units():
    totals = counted(rows_of())
    found, due = pools_from(totals), pools_from(expanded(totals))
    assert np.array(found.truth) == pytest.approx(np.array(due.truth))
    assert found.online_sizes.tolist() == due.online_sizes.tolist()
    assert due.counts_of(1).tolist() == [1.0] * due.online_sizes[1] and due.row_counts == 1
    assert due.clustered and not found.clustered


def test_the_offline_pool_and_its_shift():
    assert (TWO.offline_sizes.tolist(), TWO.size) == ([3, 1], 9)
    assert TWO.offline.units.tolist() == [5, 6, 7, 8] and not TWO.in_order
    assert TWO.offline_excess.tolist() == [5, 1] and TWO.shift.tolist() == [0, 0]
    shifted = replace(TWO, offline=replace(TWO.offline, shift_kept=(0.5, 0.25)))
    assert shifted.shift.tolist() == [1.5 + 0.5, 1.5 - 0.5]
    assert replace(TWO, offline=None).size == 5


def test_overall_means_allow_for_items_or_for_the_calendar():
    assert (TWO.overall_means.tolist(), TWO.overall_gaps.tolist()) == ([2, 5], [3, 0])
    calendar = Calendar(np.array([1, 3]), np.array([[10.0, 0], [2, -2]]), np.zeros(2), "gaps")
    for changed in ({"item_offsets": np.array([4, -1.5])}, {"calendar": calendar}):
        pools = replace(TWO, **changed)
        assert (pools.overall_means.tolist(), pools.overall_gaps.tolist()) == ([6, 3.5], [0, 2.5])


def test_gaps_keep_their_digits_far_from_0():
    pools = pools_of([1e15 + np.array([0, 1, 1]), np.full(3, 1e15)], [np.zeros(3)] * 2)
    assert pools.truth.gap == pytest.approx([0, 2 / 3], abs=1e-12)


def test_rounding_takes_no_correlation_above_1():
    rewards = [*np.random.default_rng(0).random((50, 7))]
    assert pools_of(rewards, [3 * each for each in rewards]).truth.rho2.max() == 1


def test_no_offline_pool_has_no_shift():
    assert replace(TWO, offline=None).shift.tolist() == [0, 0]
