"""A slow, literal transcription of the paper. It shares no code with the package."""

import numpy as np
from scipy import stats


def ordinary_least_squares(rewards, surrogates, offline):
    """Proposition 1's regression, on surrogates centred at their mean over all data."""
    centred = surrogates - np.concatenate([surrogates, offline]).mean()
    design = np.column_stack([np.ones(len(rewards)), centred])
    return np.linalg.lstsq(design, rewards)[0]


def assisted(rewards, surrogates, offline):
    """The ML-assisted mean, the residuals' sum of squares, and Z."""
    n, big_n = len(rewards), len(offline)
    mean_of_all = np.concatenate([surrogates, offline]).mean()
    if np.ptp(surrogates) < 1e-12:
        beta, z = 0.0, 1.0
    else:
        beta = np.cov(rewards, surrogates)[0, 1] / np.var(surrogates, ddof=1)
        z = 1 + n * (surrogates.mean() - mean_of_all) ** 2 / (n * np.var(surrogates))
    estimate = rewards.mean() - big_n / (n + big_n) * beta * (surrogates.mean() - offline.mean())
    return estimate, np.sum((rewards - estimate - beta * (surrogates - mean_of_all)) ** 2), z


def ucb(rewards, surrogates, offline, t, m):
    return rewards.mean() + rewards.std(ddof=1) * np.sqrt(t ** (2 / (len(rewards) - 2)) - 1)


def algorithm_1(rewards, surrogates, offline, t, m):
    n, big_n = len(rewards), len(offline)
    estimate, squares, z = assisted(rewards, surrogates, offline)
    quantile = stats.t.isf(1 / (2 * t * np.sqrt(np.log(t))), n - 2)
    errors = np.sqrt(rewards.var(ddof=1) / (n + big_n)) + np.sqrt(z * squares / (n - 2) / n)
    return estimate + quantile * errors


def batched_ucb(rewards, surrogates, offline, t, m):
    n = len(rewards) / m
    return rewards.mean() + (1 + m ** (-1 / 3)) * np.sqrt(2 * rewards.var() * np.log(t) / (m * n))


def algorithm_2(rewards, surrogates, offline, t, m):
    n, big_n = len(rewards) / m, len(offline) / m
    estimate, squares, _ = assisted(rewards, surrogates, offline)
    offline_term = np.sqrt(2 * rewards.var() * np.log(t) / (m * (n + big_n)))
    online_term = np.sqrt(2 * squares / (m * n) * np.log(t) / (m * n))
    return estimate + (1 + m ** (-1 / 3)) * (offline_term + online_term)


# By policy and whether a pull is a batch of units: the index, and the initial pulls of each arm.
ALGORITHMS = {
    ("ucb", False): (ucb, 3),
    ("mla-ucb", False): (algorithm_1, 4),
    ("ucb", True): (batched_ucb, 1),
    ("mla-ucb", True): (algorithm_2, 1),
}


def allowed_arms(policy, streams, offline, m, pulls, t):
    """The arms that the paper may pull in round t. Each stream is (observation, 2)."""
    index, initial = ALGORITHMS[policy, m > 1]
    if t <= initial * len(streams):
        return {(t - 1) % len(streams)}
    indices = np.array(
        [
            index(*stream[: m * n].T, scores, t, m)
            for stream, scores, n in zip(streams, offline, pulls, strict=True)
        ]
    )
    return set(np.flatnonzero(indices >= indices.max() - 1e-7))
