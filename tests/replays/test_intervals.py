import numpy as np
import pytest
from scipy import stats

from pipeline.inference.estimates import Interval
from pipeline.replays import intervals
from pipeline.replays.compute.experiment import Losses
from pipeline.replays.scenario import Outcome


def test_reduction_by_pencil():
    interval = intervals.reduction_interval(np.array([1.0, 2, 3]), np.array([2.0, 4, 6]))
    assert interval == pytest.approx((0.5, 0.5, 0.5))


def test_nothing_is_saved_against_no_regret():
    assert intervals.reduction_interval(np.zeros(3), np.zeros(3)) == (0, 0, 0)


def test_the_paired_interval_covers_95_percent():
    random, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        baseline = random.gamma(4, 25, 300)
        interval = intervals.reduction_interval(0.5 * baseline + random.gamma(2, 10, 300), baseline)
        covered += interval.low <= 0.3 <= interval.high
    assert 930 <= covered <= 970


def test_monte_carlo_noise_is_taken_out_of_the_resamples_spread():
    random = np.random.default_rng(0)
    values = random.standard_normal((2000, 1)) + 5 * random.standard_normal((2000, 25))
    interval = intervals.resampled_mean(values, Interval(0, 0, 0))
    assert (interval.low, interval.high) == pytest.approx((-1.96, 1.96), abs=0.2)


def test_a_share_and_an_amount_agree_on_whether_there_is_a_saving():
    share, amount = Interval(0.1, -0.01, 0.2), Interval(5, 1, 9)
    assert intervals.agreeing(share, amount, 50) == (share, (5, -0.5, 9))
    share, amount = Interval(-0.1, -0.2, -0.01), Interval(-5, -9, 1)
    assert intervals.agreeing(share, amount, 50) == ((-0.1, -0.2, 0.02), amount)
    share, amount = Interval(0.1, 0.01, 0.2), Interval(5, 1, 9)
    assert intervals.agreeing(share, amount, 50) == (share, amount)
    assert intervals.agreeing(Interval(0, 0, 0), amount, 0) == ((0, 0, 0), amount)
    assert intervals.agreeing(share, Interval(0, 0, 1), 0.5)[0] == (0.1, 0, 0.2)
    assert intervals.agreeing(Interval(-1, -2, -0.5), Interval(0, -1, 0), 2)[0] == (-1, -2, 0)
    assert intervals.agreeing(Interval(-1, -2, -0.5), Interval(-1, -2, -0.1), 2)[0].high == -0.5


OWN, OTHER = np.array([1.0, 4, 2, 5]), np.array([4.0, 5, 7, 8])


def test_a_mean_and_a_curve_have_students_interval_and_error():
    due = stats.ttest_1samp(OWN, 0).confidence_interval()
    assert intervals.mean_interval(OWN) == pytest.approx((3, *due))
    runs = np.column_stack([OWN, OTHER, 0.1 * OWN])
    sums = {"curve": runs.sum(axis=0), "curve_squares": (runs**2).sum(axis=0)}
    found = intervals.curve_of(Outcome(OWN, {}, sums))
    assert np.array(found) == pytest.approx(np.array([runs.mean(axis=0), stats.sem(runs)]))


def test_a_reduction_has_the_delta_methods_interval():
    margin = stats.t.ppf(0.975, 3) * stats.sem(OWN - OTHER / 2) / 6
    due = (0.5, 0.5 - margin, 0.5 + margin)
    assert intervals.reduction_interval(OWN / 100, OTHER / 100) == pytest.approx(due)


def test_only_a_regret_that_can_be_negative_saves_over_all_of_it():
    assert intervals.reduction_interval(OWN - 1, OTHER).high == 1
    assert intervals.reduction_interval(OWN - 1.1, OTHER).high > 1


def bootstrapped(main, resampled, recentred=False):
    return Losses(np.full(4, float(main)), np.outer(resampled, np.ones(4)), recentred)


@pytest.mark.parametrize(
    ("main", "recentred", "due"),
    [(50, False, (40, 60)), (30, False, (30, 60)), (45, True, (35, 60)), (55, True, (40, 65))],
)
def test_the_bootstraps_interval_holds_the_middle_95_percent(main, recentred, due):
    """Of 79 resamples, that leaves out one at either end."""
    saved = np.concatenate([[20], np.linspace(40, 60, 77), [80]])
    own, other = bootstrapped(200 - main, 200 - saved, recentred), bootstrapped(200, [200] * 79)
    found = intervals.saving_of(own, other)
    assert found.this_log == pytest.approx([main / 200] * 3)
    assert found.amount == pytest.approx((main, *due))
    assert found.other_units == pytest.approx(np.array([main, *due]) / 200)
    assert intervals.saving_of(own, other, True).amount == pytest.approx((main, 0, due[1]))
    assert intervals.saving_of(other, own, True).amount.high == 0


def test_noise_is_never_taken_out_beyond_what_the_resamples_resolve():
    values = np.add.outer(np.linspace(-1, 1, 32), [-9, 9])
    found = intervals.resampled_mean(values, Interval(0, 0, 0))
    assert found == pytest.approx((0, -0.5, 0.5))
    values = np.add.outer(np.linspace(-1, 1, 32), [-0.3, 0.3])
    kept = 1 - 0.09 / np.linspace(-1, 1, 32).var(ddof=1)
    assert intervals.resampled_mean(values, Interval(0, 0, 0)).high == pytest.approx(kept**0.5)


def test_an_archives_saving_is_summed_over_its_experiments():
    own, other = (np.column_stack([each - 1, each + 1]) for each in (OWN, OTHER))
    found = intervals.summed_saving(own, other, np.empty((0, 4, 2)), False)
    due = stats.ttest_rel(OTHER, OWN).confidence_interval()
    assert found.amount == pytest.approx((12, 4 * due.low, 4 * due.high))
    assert found.this_log == found.other_units == intervals.reduction_interval(OWN, OTHER)
    weights = np.linspace(0.01, 3, 39)[:, None, None] * np.ones((39, 4, 2))
    assert intervals.summed_saving(own, other, weights, False).amount == pytest.approx(
        (12, 0.12, 36)
    )
    assert intervals.summed_saving(own, other, weights, True).amount.low == 0


def test_a_skewed_bootstrap_gives_a_skewed_interval():
    values = np.outer([-1.0] * 36 + [12.0] * 3, np.ones(2))
    assert intervals.resampled_mean(values, Interval(0, 0, 0)) == pytest.approx((0, -1, 12))
    assert intervals.resampled_mean(values + 5, Interval(4, 4, 4)) == pytest.approx((4, 4, 17))
    assert intervals.resampled_mean(values + 5, Interval(3, 3, 3)).low == 3


def test_resamples_that_all_agree_add_nothing():
    with np.errstate(all="raise"):
        assert intervals.resampled_mean(np.full((9, 4), 2.0), Interval(2, 1, 3)) == (2, 1, 3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wild_share_widens_the_amount_only_as_far_as_a_resample_went(sign):
    """The share's interval holds 0, since two of 79 resamples go the other way by 0.3 and 0.5."""
    saved = sign * np.array([-0.5, -0.3] + [20.0] * 77)
    usual = np.array([0.6, 0.6] + [100.0] * 77)
    own, other = bootstrapped(100 - sign * 20, usual - saved), bootstrapped(100, usual)
    found = intervals.saving_of(own, other)
    assert sorted(sign * np.array(found.other_units[1:])) == pytest.approx([-0.5, 0.2])
    assert sorted(sign * np.array(found.amount[1:])) == pytest.approx([-0.3, 20])


def test_a_curve_that_never_varies_has_no_error():
    runs = np.full((3, 1), 0.1)
    sums = {"curve": runs.sum(axis=0), "curve_squares": (runs**2).sum(axis=0) - 1e-17}
    assert intervals.curve_of(Outcome(runs[:, 0], {}, sums))[1] == 0


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("worst", "due"), [(-0.5, -0.5), (5, 0)])
def test_an_amount_follows_its_share_to_0_and_on_to_the_worst_resample(worst, due, sign):
    """The log's share of 2% lies far under the resamples', so only its interval holds 0."""
    saved, usual = sign * np.array([worst] + [20.0] * 78), np.array([100] + [200, 50] * 39)
    own, other = bootstrapped(1000 - sign * 20, usual - saved, True), bootstrapped(1000, usual)
    found = intervals.saving_of(own, other)
    assert min(sign * np.array(found.other_units)) < -0.1
    assert min(sign * np.array(found.amount)) == pytest.approx(due)
