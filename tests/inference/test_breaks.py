import numpy as np
import pytest

from pipeline.inference.breaks import Break, State, last_break, shares_after
from tests.inference.support import cells_from, cells_of_rates, rates

FED, EVEN = [30, 2940, 30], [1000] * 3
USUAL = np.array([0.04, 0.05, 0.036])
HALVED, DEAD = [0.04, 0.025, 0.036], [0.04, 0, 0.036]


def overtaken(period):
    return Break(State.OVERTAKEN, period, 0, period, 1)


def after(*days):
    """A day of an even split, eight on which the leader is fed, and these units and rates."""
    units, means = zip((EVEN, USUAL), *[(FED, USUAL)] * 8, *days, strict=True)
    return last_break(cells_of_rates(units, means), 7)


@pytest.mark.parametrize(
    ("days", "state", "since", "evened", "kept"),
    [
        ([(FED, HALVED)], State.UNEXPLAINED, 0, 1, 1),
        ([(FED, USUAL / 2)], State.UNEXPLAINED, 0, 1, 1),
        ([(FED, 0.7 * USUAL)], State.UNEXPLAINED, 0, 0.6, 1),
        ([([0, 3000, 0], HALVED)] * 9, State.UNEXPLAINED, 0, 1, 1),
        ([(FED, HALVED), (EVEN, HALVED)], State.FALLEN, 9, 0, 1),
        ([(FED, HALVED), *[(EVEN, HALVED)] * 6], State.BEATEN, 9, 0, 0.25),
        ([(FED, HALVED), *[(EVEN, HALVED)] * 7], State.BEATEN, 9, 0, 0),
        ([(FED, DEAD)], State.BEATEN, 9, 0, 0),
        # The rivals fell by half as much, and are now known as well as they were.
        ([(EVEN, [0.029, 0.025, 0.026])] * 2, State.FALLEN, 9, 0, 1),
    ],
)
def test_what_follows_a_fall(days, state, since, evened, kept):
    found = after(*days)
    assert found[:5] == (state, 9, 1, since, None) and found[5:] == pytest.approx((evened, kept))


def test_a_fall_is_no_break_once_the_rivals_have_shared_it_or_the_arm_is_back():
    assert after((FED, USUAL / 2), (EVEN, USUAL / 2)) is None
    assert after((FED, USUAL / 2), (EVEN, USUAL / 2), *[(FED, USUAL / 2)] * 9) is None
    assert after((FED, HALVED), *[(EVEN, HALVED)] * 2, (EVEN, USUAL)) is None


def test_an_arm_that_dies_in_a_holiday_is_found():
    found = after((FED, USUAL / 2), (EVEN, USUAL / 2), (FED, USUAL / 2), (FED, DEAD))
    assert found[:4] == (State.BEATEN, 12, 1, 12)


def test_the_last_of_two_breaks_counts_and_an_unexplained_one_keeps_the_first():
    first = [(EVEN, DEAD), *[([2940, 30, 30], DEAD)] * 8]
    assert after(*first, (EVEN, [0, 0, 0.036]))[:4] == (State.BEATEN, 18, 0, 18)
    assert after(*first, ([2940, 30, 30], [0.02, 0, 0.018]))[:4] == (State.UNEXPLAINED, 18, 0, 9)


@pytest.mark.parametrize(
    ("evened", "kept", "due"),
    [
        (0, 0, [0.01, 0.01, 0.19, 0.79]),
        (0.5, 0, [0.13, 0.13, 0.22, 0.52]),
        (0, 1, [0.25, 0.01, 0.145, 0.595]),
        (1, 1, [0.25] * 4),
    ],
)
def test_the_shares_after_a_fall(evened, kept, due):
    found = Break(State.FALLEN, 9, 0, 9, evened=evened, kept=kept)
    assert shares_after(found, np.array([0.01, 0.01, 0.19, 0.79]), 0) == pytest.approx(due)


def test_a_swap_among_losers_is_no_break():
    means = rates((14, [1, 0, 9]), (14, [1, 2, 9]))
    assert last_break(cells_from(np.full(means.shape, 100), means), 7) is None


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_rewards_unit_changes_no_break(scale):
    falling, crossing = rates((9, [1, -1]), (3, [-2, -1])), rates((14, [1, 0]), (14, [1, 2]))
    for means, due in ((falling, (State.BEATEN, 9)), (crossing, (State.OVERTAKEN, 14))):
        cells = cells_from(np.full(means.shape, 100), scale * means, scale**2)
        assert last_break(cells, 7)[:2] == due


@pytest.mark.parametrize(
    ("led", "leads", "days", "due"),
    [
        (0.3, 0.35, 14, overtaken(14)),
        (0.3, 0.33, 14, None),  # a change of under 4.5 errors
        (0.19, 0.9, 14, None),
        (0.201, 0.9, 14, overtaken(14)),
        (0.35, 0.29, 14, None),
        (0.35, 0.31, 14, overtaken(14)),
    ],
)
def test_another_arm_takes_the_lead(led, leads, days, due):
    """Over 14 days a gap has an error of 0.1."""
    means = rates((14, [1, 1 - led, -5]), (days, [1, 1 + leads, -5]))
    assert last_break(cells_from(np.full(means.shape, 200 / 14), means), 7) == due


@pytest.mark.parametrize(
    ("before", "after", "cycle", "due"),
    [(7, 7, 7, 7), (7, 6, 7, None), (9, 6, 7, 8), (2, 2, 1, 2), (1, 2, 1, None)],
)
def test_a_new_leader_needs_a_whole_cycle_on_either_side(before, after, cycle, due):
    means = rates((before, [1, 0]), (after, [1, 2]))
    found = last_break(cells_from(np.full(means.shape, 1000), means), cycle)
    assert (found and found.period) == due


@pytest.mark.parametrize(("more_served", "due"), [(8, overtaken(7)), (9, None)])
def test_the_lead_changes_among_the_ten_most_served_arms(more_served, due):
    losers = [-9] * 12
    means = rates((7, [1, 0, *losers]), (7, [1, 2, *losers]))
    units = [1100, 1000] + [1050] * more_served + [900] * (12 - more_served)
    assert last_break(cells_from(np.tile(units, (14, 1)), means), 7) == due
