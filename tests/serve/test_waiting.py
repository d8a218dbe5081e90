from types import SimpleNamespace

import numpy as np
import pytest

from pipeline.inference.shipping import Decision, Obstacle, Rule
from pipeline.serve import waiting
from tests.inference.support import cells_from


@pytest.mark.parametrize(
    ("usual", "with_floor", "due"),
    [
        (100, 69, "about 100 more days. With shares of --floor 0.17, it would be about 69 days."),
        (10, 7, "about 10 more days. With shares of --floor 0.17, it would be about 7 days."),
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


@pytest.mark.parametrize(
    ("obstacle", "words"),
    [
        ("TOO_SOON", "only on 2 whole weeks or more"),
        ("TOO_SOON", "That takes 11 more days, until day 18, whatever"),
        ("HARDLY_MET", "'b' and 'a' ran side by side in 2 of 3 days, and an arm ships only on 2"),
        ("HARDLY_MET", "with --floor 0.25."),
        ("FEW_UNITS", "The arm 'a' has too few units to be judged. At the present gaps"),
        ("MAY_BE_BEATEN", "'a' may yet beat 'b' by over 0.012. "),
        ("NOT_ABOVE_CONTROL", "'b' leads, but allowing for repeated looks it does not clearly"),
        ("TRAILS_LATELY", "'b' leads overall, but 'a' led in the last week."),
        ("MAY_HAVE_FADED", "do not yet show that its lead over 'a' has lasted."),
    ],
)
def test_each_obstacle_has_its_words(obstacle, words, monkeypatch):
    """Of five days the last three count, and rewards take two more."""
    monkeypatch.setattr(waiting, "periods_to_wait", lambda *_: None)
    cells = cells_from([[50, 50], [50, 50], [0, 100]], np.ones((3, 2)))
    world = SimpleNamespace(
        settings=SimpleNamespace(period="day", delay=2),
        cells=cells_from(np.ones((5, 2)), np.ones((5, 2))),
        pools=SimpleNamespace(labels=["a", "b"]),
        period_name="day {}".format,
    )
    decision = Decision(arm=1, obstacle=Obstacle[obstacle], rival=0)
    assert words in waiting.waiting_words(world, cells, Rule(0.01234, 0.05, 7), decision)
