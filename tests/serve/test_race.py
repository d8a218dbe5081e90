"""A race's standings, by pencil."""

from math import hypot, log, sqrt

import pytest

from pipeline import Race
from pipeline.policies.stopping import TIGHTEST


@pytest.mark.parametrize("minimize", [False, True])
def test_an_interval_spends_half_of_the_risk_on_each_side(minimize):
    race = Race(arms=["a", "b"], tolerance=0.001, risk=0.1, minimize=minimize)
    for item in range(20):
        race.update({"a": item % 2, "b": item % 4 > 0})
    # The one-sided boundary of a normal mixture, at a risk of 0.05.
    spread = 1 + 20 / TIGHTEST
    z = sqrt(2 * spread / (spread - 1) * log(1 + sqrt(spread) / (2 * 0.05)))
    margin = z * hypot(sqrt(20 * 0.25 / 19 / 20), z / (2 * 20))
    standings = race.standings()
    assert standings["arm"].to_list() == (["a", "b"] if minimize else ["b", "a"])
    assert standings.filter(arm="a").drop("arm").row(0) == pytest.approx(
        (20, 0.5, 0.5 - margin, 0.5 + margin)
    )
