import numpy as np
import pytest

from pipeline.inference.shipping import Rule
from pipeline.serve import waiting
from tests.inference.support import cells_from


@pytest.mark.parametrize(
    ("usual", "with_floor", "due"),
    [
        (100, 69, "about 100 more days. With shares of --floor 0.17, it would be about 69 days."),
        (100, 71, "about 100 more days. A higher floor would not help much."),
        (100, None, "about 100 more days. A higher floor would not help much."),
        (None, 300, "--tolerance. With shares of --floor 0.17, it would be about 300 days."),
    ],
)
def test_a_floor_is_advised_if_it_saves_three_tenths(usual, with_floor, due, monkeypatch):
    """The floor is half an even share of the three arms that are still on offer."""
    waits = {0: usual, 0.17: with_floor}
    monkeypatch.setattr(waiting, "periods_to_wait", lambda cells, rule, floor, arm: waits[floor])
    cells = cells_from(np.ones((3, 4)), np.ones((3, 4)), offered=[[1] * 4] * 2 + [[1, 1, 1, 0]])
    assert waiting._how_long(cells, Rule(0, 0.05, 7), 0, "day", "week").endswith(due)
