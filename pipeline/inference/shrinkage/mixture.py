"""The posterior of the arms' true means, in a normal hierarchical model with an outlier component.

Arms scatter normally around a centre, with a spread that may be 0, and else is half-Cauchy (Gelman,
2006). A few may lie anywhere, such as a lone winner, or a control far below the rest. Centre,
spread and the share of outliers are unknown, and are integrated out on a grid.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from pipeline.inference.group_means import group_means
from pipeline.inference.heterogeneity import Evidence

# The prior. It was chosen on simulated logs like those of benchmarks/likely.py.
EQUAL = 0.15  # the probability that the spread is 0
SMALLEST_SPREAD, USUAL_SPREAD = 0.25, 3.0  # in errors: where its half-Cauchy starts, and its scale
WITH_OUTLIERS = 0.5  # the probability that there are any
OUTLIERS, MOST_OUTLIER_SHARE = 1.0, 0.25  # how many arms are then expected to be
NEAREST_OUTLIER = 4.0  # their least scale, in errors
# The likely world has this quantile of the draws' spreads. Their mean is too wide for equal arms,
# and their median leaves savings a tenth too low for effects of about one error.
TYPICAL = 0.55

SPREADS, CENTRES, OUTLIER_SCALES = 24, 21, 4  # points of the grid


class Models(NamedTuple):
    """The grid, with one row for each of its points."""

    log_priors: np.ndarray
    centres: np.ndarray
    variances: np.ndarray  # (model, component): the first is the crowd, the others are outliers
    log_shares: np.ndarray  # of the arms that each component has


def posterior_draws(evidence: Evidence, count: int, random: np.random.RandomState) -> np.ndarray:
    """Sets of true means that could have given this log, of shape (draw, arm)."""
    unit = float(np.median(evidence.errors))
    means, noise = evidence.means / unit, (evidence.errors / unit) ** 2
    models = _grid(means, noise)
    # A few arms at a time, so that thousands of them need little memory.
    pieces = np.array_split(np.arange(len(means)), 1 + len(means) // 200)
    fits = models.log_priors + sum(
        logsumexp(_log_fits(models, means[arms], noise[arms]), axis=2).sum(axis=1)
        for arms in pieces
    )
    posterior = np.exp(fits - logsumexp(fits))
    # At even steps, so that even a few draws hold each model in its due proportion.
    steps = (random.permutation(count) + random.random_sample()) / count
    chosen = posterior.cumsum().searchsorted(steps).clip(max=len(posterior) - 1)
    drawn = Models(*(field[chosen] for field in models))
    draws = [_draw(drawn, means[arms], noise[arms], random) for arms in pieces]
    return np.asarray(unit * np.hstack(draws))


def triple_goal_means(evidence: Evidence, draws: np.ndarray) -> np.ndarray:
    """One set of means that is spread as a typical draw is (the triple-goal estimates of
    Shen and Louis, 1998).

    Each arm's own average would be too close to the others'. So the arm that ranks r-th gets the
    average r-th mean. The result is never spread more widely than the log.
    """
    means = np.empty(draws.shape[1])
    # Of arms with one error, the log's order holds. The draws' averages would only add noise.
    order = np.argsort(_expected(evidence, draws), kind="stable")
    means[order] = np.sort(draws, axis=1).mean(axis=0)
    # Arms that the log has exactly level stay so.
    _, twins = np.unique(np.column_stack(evidence), axis=0, return_inverse=True)
    means = group_means(means, twins)[twins]
    means -= np.average(means, weights=evidence.weights)
    if np.ptp(means):
        spread = np.quantile(draws.std(axis=1), TYPICAL) / means.std()
        means *= min(spread, np.ptp(evidence.means) / np.ptp(means))
    return np.asarray(means + np.average(evidence.means, weights=evidence.weights))


def _expected(evidence: Evidence, draws: np.ndarray) -> np.ndarray:
    """Each arm's estimate, shrunk by its own error against the spread of the true means."""
    spread, centre = draws.var(axis=1, ddof=1).mean(), np.median(draws)
    return np.asarray((evidence.means - centre) * spread / (spread + evidence.errors**2))


def _grid(means: np.ndarray, noise: np.ndarray) -> Models:
    arms, reach = len(means), max(3 * float(np.ptp(means)), 10.0)
    spreads = np.geomspace(SMALLEST_SPREAD, reach, SPREADS)
    density = spreads / (1 + (spreads / USUAL_SPREAD) ** 2)
    priors = np.append(EQUAL, (1 - EQUAL) * density / density.sum())
    spreads = np.append(0.0, spreads)
    # The centre is flat a priori. Its grid lies around the median, which no outlier can move far.
    widths = np.sqrt((spreads**2 + 1) / arms)
    centres = np.median(means) + np.outer(widths, np.linspace(-5, 5, CENTRES))
    scales = np.append(0.0, np.geomspace(NEAREST_OUTLIER, reach, OUTLIER_SCALES))
    outlying = min(OUTLIERS / arms, MOST_OUTLIER_SHARE)
    shares = np.array(
        [
            [1.0] + [1e-300] * OUTLIER_SCALES,
            [1 - outlying] + [outlying / OUTLIER_SCALES] * OUTLIER_SCALES,
        ]
    )
    kind, spread, centre = np.indices((2, len(spreads), CENTRES)).reshape(3, -1)
    kinds = np.array([1 - WITH_OUTLIERS, WITH_OUTLIERS])
    return Models(
        np.log(kinds[kind] * priors[spread] * widths[spread]),
        centres[spread, centre],
        np.add.outer(spreads[spread] ** 2, scales**2),
        np.log(shares[kind]),
    )


def _log_fits(models: Models, means: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Of shape (model, arm, component)."""
    totals = models.variances[:, None, :] + noise[None, :, None]
    squares = np.subtract.outer(models.centres, means)[:, :, None] ** 2
    return np.asarray(models.log_shares[:, None, :] - (squares / totals + np.log(totals)) / 2)


def _draw(
    models: Models, means: np.ndarray, noise: np.ndarray, random: np.random.RandomState
) -> np.ndarray:
    fits = _log_fits(models, means, noise)
    components = (fits + random.gumbel(size=fits.shape)).argmax(axis=2)
    variances = np.take_along_axis(models.variances, components, axis=1)
    kept, centres = variances / (variances + noise), models.centres[:, None]
    errors = np.sqrt(kept * noise) * random.standard_normal(kept.shape)
    return np.asarray(centres + kept * (means - centres) + errors)
