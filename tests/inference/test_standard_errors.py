from dataclasses import replace

import numpy as np
import pytest
import statsmodels.formula.api as smf

from pipeline.core.pools import Totals
from pipeline.inference import standard_errors
from pipeline.inference.estimates import plain_estimates
from pipeline.inference.standard_errors import effective_rows, mean_errors, rows_of_some_units
from tests.inference.support import counted, expanded, pools_from, rows_of


def sandwich(rows, weights):
    clusters = {"groups": rows["unit"], "use_correction": False}
    return smf.wls("y ~ 0 + C(arm)", rows, weights=weights).fit(
        cov_type="cluster", cov_kwds=clusters
    )


def test_kishs_effective_size():
    rows = rows_of()
    due = rows.groupby("arm")["w"].agg(lambda w: w.sum() ** 2 / (w**2).sum())
    assert effective_rows(pools_from(rows, weighted=True)) == pytest.approx(due.to_numpy())


def test_errors_of_means_and_gaps_are_the_cluster_robust_ones():
    rows = rows_of(units=150, size=3000)
    due, found = sandwich(rows, 1.0), plain_estimates(pools_from(rows))
    assert found.means == pytest.approx(due.params.to_numpy())
    assert found.errors == pytest.approx(due.bse.to_numpy())
    gap_errors = found.gap_errors(np.array([0, 1]), np.array([2, 2]))
    assert gap_errors == pytest.approx(due.t_test([[1, 0, -1], [0, 1, -1]]).sd.ravel())


def test_weights_leave_them_near_the_sandwich():
    rows = rows_of(units=200, size=3000)
    due, found = sandwich(rows, rows["w"]), plain_estimates(pools_from(rows, weighted=True))
    assert found.errors == pytest.approx(due.bse.to_numpy(), rel=0.03)
    gap_error = found.gap_errors(np.array([0]), np.array([2]))
    assert gap_error == pytest.approx(due.t_test([1, 0, -1]).sd.ravel(), rel=0.03)


def test_units_of_one_row_and_totals_have_the_textbook_error():
    totals = counted(rows_of())
    arms = expanded(totals).groupby("arm")["y"]
    due = (arms.std(ddof=0) / np.sqrt(arms.size())).to_numpy()
    for rows in (totals, expanded(totals)):
        found = plain_estimates(pools_from(rows))
        assert found.errors == pytest.approx(due)
        assert found.gap_errors(np.array([0, 1]), np.array([1, 1])) == pytest.approx(
            [np.hypot(*due[:2]), 0], abs=1e-7
        )


def test_a_large_arm_is_judged_by_a_sample_of_whole_units(monkeypatch):
    monkeypatch.setattr(standard_errors, "CHUNK", 4)
    assert rows_of_some_units(np.array([3, 4, 6, 3, 7, 9, -3]), 3).tolist() == [0, 2, 3, 5, 6]
    rows = rows_of(units=2000, size=30_000)
    whole = mean_errors(pools_from(rows))
    monkeypatch.setattr(standard_errors, "MOST_ROWS", 5000)
    sampled = mean_errors(pools_from(rows))
    assert sampled == pytest.approx(whole, rel=0.1) and (sampled != whole).all()


def test_a_units_part_in_an_error_is_its_weighted_residuals():
    rows = rows_of(units=40, arms=1)
    residuals = rows["w"] * (rows["y"] - np.average(rows["y"], weights=rows["w"]))
    ((units, parts),) = standard_errors.influences_of(pools_from(rows, weighted=True))
    assert dict(zip(units, parts, strict=True)) == pytest.approx(
        residuals.groupby(rows["unit"]).sum().to_dict()
    )


def test_a_unit_with_many_trials_is_one_cluster():
    totals = counted(rows_of(size=600))
    pools = pools_from(totals)
    pools = replace(pools, totals=Totals(pools.totals.counts, clustered=True))
    assert mean_errors(pools) == pytest.approx(sandwich(totals, totals["count"]).bse.to_numpy())


def test_rows_that_cancel_within_their_units_are_no_surer_than_independent_ones():
    rows = rows_of(size=4, arms=1).assign(unit=[1, 1, 2, 2], y=[-1.0, 1, -1, 1])
    assert mean_errors(pools_from(rows)).tolist() == [0.5]


def test_few_units_get_students_interval():
    """Five units with the means -2 to 2, and two equal rows each."""
    rows = rows_of(size=10, arms=1).assign(unit=np.arange(10) // 2, y=np.arange(10) // 2 - 2.0)
    assert 1.96 * mean_errors(pools_from(rows))[0] == pytest.approx(2.776 * 0.5**0.5, rel=1e-3)
