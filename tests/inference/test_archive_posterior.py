import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects

from pipeline.inference.heterogeneity import Evidence
from pipeline.inference.shrinkage import archive_posterior
from pipeline.inference.shrinkage.meta_analysis import (
    Effects,
)
from pipeline.policies.archive_prior import Prior
from tests.inference.test_meta_analysis import ERRORS, MEANS, ONE


def test_the_archives_p_value():
    mild = ONE._replace(evidence=Evidence(MEANS / 2, ERRORS))
    q = combine_effects(MEANS / 2, ERRORS**2).q
    assert archive_posterior.p_value_of([mild] * 9) == pytest.approx(stats.chi2.sf(9 * q / 1.1, 27))
    flat = ONE._replace(evidence=Evidence(0 * MEANS, ERRORS))
    lone = ONE._replace(evidence=Evidence(2 * MEANS, ERRORS))
    due = 100 * 50 * lone.evidence.p_value
    assert archive_posterior.p_value_of([lone] + [flat] * 49) / due == pytest.approx(1)
    assert archive_posterior.p_value_of([flat._replace(variance=0.0)]) == 1


@pytest.mark.parametrize("slope", [0.0, 0.5])
def test_an_archives_worlds_are_calibrated(slope):
    """If the model is true, a draw from the posterior is as good as the truth."""
    random, count = np.random.default_rng(0), 600
    scales, scores = random.uniform(1, 4, (count, 1)), random.normal(size=(count, 4))
    spreads = (random.random((count, 1)) < 0.5) * random.lognormal(np.log(0.3), 0.3, (count, 1))
    foreseen = slope * scales * scores
    rest, errors = scales * spreads * random.normal(size=(count, 4)), scales * ERRORS / 2
    seen = 9 + foreseen + rest + errors * random.normal(size=(count, 4))
    effects = [
        Effects(Evidence(*pair), scale**2, own, 0.0)
        for *pair, (scale,), own in zip(seen, errors, scales, scores, strict=True)
    ]
    prior = Prior(slope=slope, slope_power=0.5)
    worlds = archive_posterior.likely_worlds(effects, prior, 0.5, 8, 30, 0)
    drawn = (np.array(worlds.means) - 9 - foreseen[:, None]) / scales[:, None]
    truth = (rest / scales)[:, None]
    assert abs(drawn.mean()) < 0.02
    assert np.mean(np.ptp(drawn, axis=2) < 1e-9) == pytest.approx(0.5, abs=0.12)
    drawn, truth = (each - each.mean(axis=2, keepdims=True) for each in (drawn, truth))
    assert drawn.std() == pytest.approx(truth.std(), rel=0.05)
    assert (drawn - truth).std() == pytest.approx((drawn - drawn[:, ::-1]).std(), rel=0.08)
    assert worlds.reweights.shape == (30, count, 8)
    assert worlds.reweights.mean() == pytest.approx(1, abs=0.02) and worlds.reweights.std() > 0.02


def test_an_experiments_likelihood_is_that_of_its_contrasts():
    """Differences from the first arm do not depend on the experiment's level."""
    spreads, foreseen = np.array([0, 0.1, 0.5, 3]), np.array([0.1, 0.4, -0.2, -0.3])
    contrasts = np.eye(4)[1:] - np.eye(4)[0]
    covariances = [contrasts * (4 * each**2 + ERRORS**2) @ contrasts.T for each in spreads]
    due = [
        stats.multivariate_normal.logpdf(contrasts @ (MEANS - foreseen), cov=each)
        for each in covariances
    ]
    found = archive_posterior._log_fits(ONE, foreseen, spreads, 0.5)
    assert np.diff(found) == pytest.approx(np.diff(due))


def test_the_grid_runs_from_a_quarter_of_an_error_to_beyond_the_widest_gap():
    """In standard deviations, which are 3 here."""
    wide = ONE._replace(variance=9.0)
    flat = wide._replace(evidence=Evidence(0 * MEANS, ERRORS))
    for effects, widest in (([wide, flat], 1.5 * 2 / 3), ([flat], 20 * 0.025)):
        due = [0, *np.geomspace(0.3 / 3 / 4, widest, 31)]
        assert archive_posterior._grid(effects, 0.5) == pytest.approx(due)


@pytest.mark.parametrize(("step", "least_width"), [(0.2, 0.15), (0.8, 0.4)])
def test_the_priors_are_lognormal_with_a_share_of_no_effect(step, least_width):
    """They are centred on each spread and between any two, and no narrower than half a step."""
    logs = 2 + step * np.arange(9)
    shapes = archive_posterior._shapes(np.append(0, np.exp(logs))).reshape(5, 17, -1, 10)
    assert shapes.sum(axis=3) == pytest.approx(1) and shapes.min() > 0
    for by_centre, width in zip(shapes, [0.15, 0.3, 0.5, 0.75, 1], strict=True):
        centres = 2 + step / 2 * np.arange(17)[:, None]
        due = stats.norm.pdf(logs, centres, max(width, least_width))
        assert by_centre[:, 0, 1:] == pytest.approx(due / due.sum(axis=1)[:, None], abs=1e-8)


def test_what_the_predictions_foresee_is_kept_where_nothing_else_differs():
    foreseen, random = np.array([1.0, 2, 3, 4]), np.random.RandomState(0)
    (found,) = archive_posterior._means(ONE, foreseen, np.zeros(1), random)
    assert found == pytest.approx(foreseen + np.average(MEANS - foreseen, weights=ERRORS**-2))


def test_rewards_that_never_vary_keep_their_means_in_every_world():
    worlds = archive_posterior.likely_worlds([ONE._replace(variance=0.0)], Prior(), 0.5, 3, 2, 0)
    assert worlds.means[0].tolist() == [MEANS.tolist()] * 3


def test_vast_effects_and_thousands_of_experiments_underflow_nothing():
    sure = ONE._replace(evidence=Evidence(1e-150 * np.arange(4.0), np.full(4, 1e-153)))
    worlds = archive_posterior.likely_worlds([sure] * 1001, Prior(), 0.5, 2, 1, 0)
    assert np.abs(1e150 * np.array(worlds.means) - np.arange(4)).max() < 0.01
