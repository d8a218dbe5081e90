from dataclasses import astuple

import numpy as np
import polars as pl
import pytest

from pipeline.inference.period_totals import totals_by_period
from tests.inference.support import counted, expanded, rows_of


def totals_of(rows, column="x"):
    frame = pl.from_pandas(rows.rename(columns={"period": "time", "y": "reward"}))
    return totals_by_period(frame.lazy(), column)


def test_a_cells_totals_are_the_sample_moments_of_its_units():
    totals = counted(rows_of())
    for found in (totals_of(totals), totals_of(expanded(totals))):
        assert [*found] == [0, 1, 2, 3, 4]
        for (period, arm), rows in expanded(totals).groupby(["period", "arm"]):
            y, x = rows["y"], rows["x"]
            due = len(y), y.mean(), y.var(), x.mean(), x.var(), y.cov(x), y.min(), y.max()
            assert astuple(found[period][arm]) == pytest.approx(due)


def test_what_is_missing():
    rows = rows_of().head(2).assign(period=0, y=[np.nan, 3.0], count=[1, 0])
    assert astuple(totals_of(rows, None)[0][0]) == (1, 0, 0, 0, 0, 0, 0, 0)
    assert np.isnan(totals_of(rows, "unknown")[0][0].surrogate_mean)
    assert totals_by_period(None, None) == {}


def test_weights_give_weighted_moments_and_the_effective_units():
    rows = rows_of(periods=1, arms=1)
    found, w = totals_of(rows.rename(columns={"w": "weight"}))[0][0], rows["w"]
    units, due = w.sum() ** 2 / (w**2).sum(), np.cov(rows["y"], rows["x"], aweights=w)
    assert (found.units, found.reward_mean) == pytest.approx(
        (round(units), np.average(rows["y"], weights=w))
    )
    assert (found.reward_variance, found.covariance) == pytest.approx(tuple(due[0]))
    assert totals_of(rows.assign(weight=1 / 0.3)) == totals_of(rows)


def test_two_units_have_one_degree_of_freedom():
    rows = rows_of().head(2).assign(period=0, y=[1.0, 3.0])
    assert totals_of(rows)[0][0].reward_variance == 2
