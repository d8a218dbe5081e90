from dataclasses import replace

import numpy as np
import pytest
import statsmodels.formula.api as smf

from pipeline.bandits.policies import PRIOR_COUNT
from pipeline.inference.adjust import adjusted_means, as_a_feature, less_the_scores, pooled_slope
from pipeline.inference.pools import OfflinePool, pools_of
from tests.inference.support import counted, expanded, pools_from, rows_of

FURTHER = np.random.default_rng(5).normal(2.3, 1, 200)


def with_further(pools, scores=FURTHER, units=None):
    units = 10**6 + np.arange(len(scores)) if units is None else units
    arms = len(pools.labels)
    return OfflinePool(
        len(scores) * np.arange(arms + 1), np.tile(scores, arms), np.tile(units, arms)
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_regression_estimator_written_out(sign):
    rows = rows_of().assign(y=lambda rows: sign * rows["y"])
    pools, arms = pools_from(rows), [arm for _, arm in rows.groupby("arm")]
    found = adjusted_means(pools, with_further(pools)).estimates
    correlations = np.array([arm["y"].corr(arm["x"]) for arm in arms])
    pooled = np.average(correlations, weights=[*map(len, arms)])
    for k, arm in enumerate(arms):
        y, x, n = arm["y"].to_numpy(), arm["x"].to_numpy(), len(arm)
        slope = (n * correlations[k] + PRIOR_COUNT * pooled) / (n + PRIOR_COUNT) * y.std() / x.std()
        everyone = np.append(x, FURTHER).mean()
        assert found.means[k] == pytest.approx(y.mean() - slope * (x.mean() - everyone))
        used = slope * 200 / (n + 200)
        variance = np.var(y - used * x) / (n - 2) + used**2 * FURTHER.var() / 200
        assert found.errors[k] ** 2 == pytest.approx(variance)


def test_the_error_counts_the_scored_units_too():
    """With a perfect score, n labels and N further units are worth n + N labels."""
    labelled, further = np.tile([-1.0, 1.0], 50), np.tile([-1.0, 1.0], 150)
    pools = pools_of([labelled] * 2, [labelled] * 2, [further] * 2)
    errors = adjusted_means(pools, pools.offline).estimates.errors
    # The labels' part has lost two degrees of freedom, and one more label may disagree.
    assert errors**2 == pytest.approx((100 * 100 / 98 + 300) / 400**2 + 0.75**2 / 100**2)


def test_scores_of_all_units_give_the_mean_of_a_regressions_predictions():
    rows = rows_of(size=6000)
    fit = smf.ols("y ~ C(arm) * x", rows).fit()
    due = [fit.predict(rows.assign(arm=k)).mean() for k in range(3)]
    found = as_a_feature(pools_from(rows)).estimates
    assert found.means == pytest.approx(due, abs=1e-3)
    for k, arm in rows.groupby("arm"):
        noise, slope = fit.resid[arm.index].var(), np.polyfit(arm["x"], arm["y"], 1)[0]
        variance = noise / len(arm) + slope**2 * rows["x"].var() / len(rows)
        assert found.errors[k] ** 2 == pytest.approx(variance, rel=0.02)


def test_totals_are_their_units():
    totals = counted(rows_of(size=3000))
    found, due = (as_a_feature(pools_from(each)).estimates for each in (totals, expanded(totals)))
    assert found.means == pytest.approx(due.means)
    assert found.errors == pytest.approx(due.errors, rel=0.1)
    found, due = (
        adjusted_means(pools, with_further(pools)).estimates
        for pools in (pools_from(totals), pools_from(expanded(totals)))
    )
    assert np.array(found[:2]) == pytest.approx(np.array(due[:2]))


@pytest.mark.parametrize("totals", [False, True])
def test_no_further_units_or_no_varying_score_leave_nothing_to_adjust(totals):
    rows = rows_of().assign(count=2) if totals else rows_of()
    pools = pools_from(rows)
    own = OfflinePool(pools.starts, pools.values[:, 1], pools.units, pools.weights)
    assert adjusted_means(pools, own) is None
    assert adjusted_means(pools_from(rows.assign(x=1.0)), with_further(pools)) is None


def test_picked_labels_are_post_stratified():
    """A score of 0 has a mean of 2, and one of 1 a mean of 7. Of all the units, 10% have a 1."""
    x, y = np.repeat([0.0, 1], 20), np.repeat([2.0, 7], 20) + np.tile([-1, 1], 20)
    pools = pools_of([y], [x])
    scores = np.concatenate([x, np.zeros(160)])
    found = adjusted_means(pools, with_further(pools, scores, np.arange(200)), stratify=True)
    assert found.estimates.means == pytest.approx([2.5]) and found.unseen.tolist() == [0]
    within, between = (0.9**2 + 0.1**2) / 20 * 40 / 37, 25 * 0.09 / 200
    assert found.estimates.errors**2 == pytest.approx([within + between])
    beyond = np.concatenate([x, np.full(10, -1.0), np.full(30, 2.0)])
    assert adjusted_means(pools, with_further(pools, beyond, np.arange(80)), True).unseen == 0.5


def test_strata_follow_a_curve_that_one_slope_would_miss():
    scores = np.linspace(0, 3, 3000)
    picked = np.random.default_rng(0).random(3000) < 0.05 + (scores > 2) / 2
    pools = pools_of([np.exp(scores[picked])], [scores[picked]])
    pools = replace(pools, units=np.flatnonzero(picked))
    everyone = with_further(pools, scores, np.arange(3000))
    found = adjusted_means(pools, everyone, stratify=True)
    assert found.estimates.means == pytest.approx([np.exp(scores).mean()], abs=0.06)
    assert abs(adjusted_means(pools, everyone).estimates.means - np.exp(scores).mean()) > 0.2


@pytest.mark.parametrize("weighted", [False, True])
def test_within_cells_the_slope_is_that_of_a_regression_on_their_dummies(weighted):
    rows, centres = rows_of(), np.add.outer(np.arange(5), [10.0, 20, 30])
    fit = smf.wls("y ~ C(arm) * C(period) + x", rows, weights=rows["w"] if weighted else 1.0).fit()
    pools, starts = pools_from(rows, weighted, dated=True), 5 * np.arange(4)
    scored = OfflinePool(starts, centres.T.ravel(), periods=np.tile(np.arange(5), 3))
    due = rows["y"] - fit.params["x"] * (rows["x"] - centres[rows["period"], rows["arm"]])
    assert less_the_scores(pools, scored) == pytest.approx(due.to_numpy())
    due = rows["y"] - fit.params["x"] * (rows["x"] - centres[2, rows["arm"]])
    for periods in (None, np.tile([-1, -1, -1, 5, 5], 3)):
        found = less_the_scores(pools, replace(scored, periods=periods))
        assert found == pytest.approx(due.to_numpy())
    flat = pools_from(rows.assign(x=0.1 * rows["period"]), weighted, dated=True)
    assert less_the_scores(flat, scored).tolist() == rows["y"].tolist()


def test_the_pooled_slope_is_that_of_a_regression_on_the_arms():
    rows = rows_of()
    due = smf.ols("y ~ C(arm) + x", rows).fit().params["x"]
    assert pooled_slope(pools_from(rows)) == pytest.approx(due)
    assert pooled_slope(pools_from(rows.assign(x=1.0))) == 0


def test_a_wild_score_moves_a_mean_no_further_than_a_reward_could():
    rewards = np.tile([0.0, 1.0], 50)
    pools, scores = pools_of([rewards], [rewards]), np.tile([0.0, 1.0], 500)
    pools = replace(pools, units=np.arange(100))
    scores[-1] = 85_000
    found = adjusted_means(pools, OfflinePool(np.array([0, 1000]), scores, np.arange(1000)))
    assert found.estimates.means == pytest.approx(0.5, abs=1 / 100)
