"""Sums and sums of squares stand for their units, in any unit of reward."""

import numpy as np
import polars as pl
import pytest

import pipeline

ROLES = {"arm": "arm", "reward": "sum", "trials": "n", "squares": "squares"}


@pytest.mark.parametrize("scale", [0.01, 100])
def test_totals_give_the_mean_and_the_error_of_their_units(scale):
    rewards = scale * np.tile([1.0, 3.0], 200)
    whole = (len(rewards), rewards.sum(), rewards @ rewards)
    rows = [("a", *whole), ("b", *whole), ("b", 0, 0.0, 0.0)]
    log = pl.DataFrame(rows, ["arm", "n", "sum", "squares"], orient="row")
    for arm in pipeline.check(log, **ROLES).summary["arms"]:
        assert arm["mean"] == pytest.approx(2 * scale)
        assert arm["mean_se"] == pytest.approx(scale / 20, rel=0.01)


def test_squares_around_the_mean_are_refused():
    log = pl.DataFrame({"arm": ["a", "b"], "n": 400, "sum": 1200.0, "squares": 2800.0})
    with pytest.raises(pipeline.InputError, match="too small for a sum of squares"):
        pipeline.check(log, **ROLES)
