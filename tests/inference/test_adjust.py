from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from pipeline.core.pools import OfflinePool, pools_of, starts_of
from pipeline.inference import adjust
from pipeline.inference.adjust import adjusted_means, as_a_feature, less_the_scores, pooled_slope
from pipeline.inference.effects import on_equal_items
from pipeline.policies.rule import PRIOR_COUNT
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


def test_a_slope_needs_scores_that_vary_by_however_little():
    steps = np.array([-1e-6, 1e-6])
    assert adjust.slope_of(steps, 3 * steps, np.ones(2)) == pytest.approx(3)
    assert adjust.slope_of(0 * steps, steps, np.ones(2)) is None


@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_the_scores_unit_and_origin_change_nothing(scale):
    def figures(rows, further):
        pools = pools_from(rows, dated=True)
        scored = with_further(pools, further)
        found = [adjusted_means(pools, scored, each).estimates[:2] for each in (False, True)]
        return np.append(found, less_the_scores(pools, scored))

    rows = rows_of()
    changed = figures(rows.assign(x=scale * (rows["x"] + 50)), scale * (FURTHER + 50))
    assert changed == pytest.approx(figures(rows, FURTHER))


@pytest.mark.parametrize("constant", ["x", "y"])
def test_an_arm_that_does_not_vary_keeps_its_mean_and_leaves_the_others_alone(constant):
    rows = rows_of()
    rows.loc[rows["arm"] == 2, constant] = 7.0
    three, two = pools_from(rows), pools_from(rows[rows["arm"] < 2])
    found, due = (adjusted_means(each, with_further(each)).estimates for each in (three, two))
    assert found.means == pytest.approx([*due.means, three.truth.mean[2]])


@pytest.mark.parametrize("totals", [False, True])
@pytest.mark.parametrize(("further", "adjusts"), [(1, False), (3, True)])
def test_two_percent_more_units_are_worth_an_adjustment(totals, further, adjusts):
    rows = rows_of(size=100, arms=1)
    pools = pools_from(rows.assign(count=1) if totals else rows)
    scores = np.append(rows["x"], np.full(further, 3.0))
    found = adjusted_means(pools, with_further(pools, scores, np.arange(len(scores))))
    assert (found is not None) == adjusts


def test_a_units_rows_err_together(monkeypatch):
    """Three copies of each row tell no more than one. A large log is judged by a sample."""
    rows = rows_of(size=3000, arms=1)
    once, thrice = (pools_from(rows.loc[rows.index.repeat(copies)]) for copies in (1, 3))
    due = adjusted_means(once, with_further(once)).estimates
    found = adjusted_means(thrice, with_further(thrice)).estimates
    assert found.errors == pytest.approx(due.errors, rel=1e-3)
    assert len(found.influences[0][0]) == 3200
    monkeypatch.setattr(adjust, "MOST_ROWS", 4000)
    sampled = adjusted_means(thrice, with_further(thrice)).estimates
    assert sampled.errors == pytest.approx(due.errors, rel=0.05)
    assert np.unique(sampled.influences[0][0] % 3).tolist() == [0]


def test_a_judge_that_never_erred_may_yet_disagree_on_one_more_label():
    """Predictions that are 3 apart are used by three quarters."""
    labelled, further = np.tile([0.0, 3], 50), np.tile([0.0, 3], 150)
    pools = pools_of([labelled], [labelled], [further])
    sampling = 1.5**2 * (100 * 100 / 98 + 300) / 400**2
    errors = adjusted_means(pools, pools.offline).estimates.errors
    assert errors**2 == pytest.approx(sampling + (0.75 * 3 / 2 / 100) ** 2)


@pytest.mark.parametrize(("labels", "strata"), [(19, 1), (20, 2), (39, 3), (100, 10), (200, 10)])
def test_a_stratum_has_ten_labels_and_there_are_ten_at_most(labels, strata):
    """The textbook's estimate: each stratum's mean, moved by the slope within the strata."""
    x = np.arange(labels, dtype=float)
    y, scores = np.sin(x), np.concatenate([x, x[labels // 2 :]])
    cuts = [(labels - 1) * number // strata for number in range(1, strata)]
    rows, everyone = (
        pd.DataFrame({"x": each, "stratum": np.searchsorted(cuts, each, "right")})
        for each in (x, scores)
    )
    fit = smf.ols("y ~ C(stratum) + x", rows.assign(y=y)).fit()
    pools = pools_of([y], [x])
    found = adjusted_means(pools, with_further(pools, scores, np.arange(len(scores))), True)
    weights = (everyone["stratum"].value_counts() / rows["stratum"].value_counts())[rows["stratum"]]
    assert np.average(fit.resid, weights=weights) == pytest.approx(0)
    assert found.estimates.means == pytest.approx([fit.predict(everyone).mean()])
    inflation = np.sqrt(labels / (labels - strata - 1))
    residuals = inflation * weights.to_numpy() / len(scores) * fit.resid
    predictions = (fit.predict(everyone) - found.estimates.means) / len(scores)
    influences = np.pad(residuals, (0, len(scores) - labels)) + predictions
    assert found.estimates.errors == pytest.approx([np.linalg.norm(influences)])


@pytest.mark.parametrize(
    ("labelled", "scored"),
    [
        ([(0, 40), (10, 40)], [(0, 40), (0, 40)]),  # one arm has every label
        ([(0, 30), (10, 40)], [(0, 40), (0, 40)]),
        ([(0, 30), (10, 40)], [(0, 40), (10, 40)]),  # one arm lacks the scores too
    ],
)
def test_items_that_an_arm_lacks_are_allowed_for_once(labelled, scored):
    """Rewards are an item's effect plus the arm's number, and the score is perfect."""
    item, arm = np.tile(np.arange(40), 2), np.repeat([0, 1], 40)
    y = item / 10 + np.cos(item) + arm
    rows = pd.DataFrame({"arm": arm, "unit": item, "y": y, "x": y})
    known, further = (
        pd.concat(rows[arm == k].iloc[slice(*span)] for k, span in enumerate(spans))
        for spans in (labelled, scored)
    )
    starts = starts_of([stop - start for start, stop in scored])
    offline = OfflinePool(starts, further["x"].to_numpy(), further["unit"].to_numpy())
    found = adjusted_means(on_equal_items(pools_from(known)), offline).estimates
    assert found.means == pytest.approx(y[:40].mean() + np.arange(2))


def test_strata_of_one_score_have_no_slope():
    """The scored units beyond the labelled ones get the mean of the nearest stratum."""
    pools = pools_of([np.repeat([2.0, 7], 20)], [np.repeat([0.0, 1], 20)])
    scored = with_further(pools, np.repeat([0.0, 1, 3], 20), np.arange(60))
    assert adjusted_means(pools, scored, True).estimates.means == pytest.approx([16 / 3])


@pytest.mark.parametrize(("labels", "inflation"), [(2, 4), (3, 4), (4, 2), (5, 5 / 3)])
def test_a_few_labels_lose_two_degrees_of_freedom_and_keep_one(labels, inflation):
    y = np.arange(labels) + 0.5 * (np.arange(labels) == 0)
    pools = pools_of([y, np.cos(np.arange(9))], [np.ones(labels), np.arange(9.0)])
    errors = adjusted_means(pools, with_further(pools)).estimates.errors
    assert errors[0] ** 2 == pytest.approx(inflation * y.var() / labels)


@pytest.mark.parametrize(("heaviest", "weight"), [(0.4, 0.24 / 0.48), (0.8, 0.0)])
def test_the_mean_never_moves_away_from_scores_that_rest_on_one_labelled_unit(heaviest, weight):
    """The weight is sum(l (l - s)) / sum((l - s)^2). The top is 0.52 - 0.7 x `heaviest`."""
    labelled = adjust._Sample(np.zeros(4), np.array([0.7, 0.1, 0.1, 0.1]), np.arange(4), 1.0)
    scored = adjust._Sample(np.zeros(2), np.array([heaviest, 1 - heaviest]), np.array([0, 9]), 1.0)
    assert adjust._shrinkage_weight(labelled, scored, clustered=True) == pytest.approx(weight)
