"""Shrinkage estimates of a log's means, their posterior, and the data that would settle them."""

from functools import cached_property

import numpy as np
from scipy.special import chdtri, chndtrinc

from pipeline.core.seeds import random_state
from pipeline.inference.heterogeneity import Evidence
from pipeline.inference.shrinkage.mixture import posterior_draws, triple_goal_means

DRAWS = 1000
CLEAR = 10.0  # errors between any two arms, from which the winner's curse is negligible
LEVEL, POWER = 0.05, 0.8  # of the test that the arms differ
# A 95% interval may lie above the truth in 2.5% of the logs. From this p-value on, it holds 0.
DOUBTFUL = 0.025
# So many of the other worlds are not shrunk. The prior alone would rule out a lone winner
# that happened to do poorly in the log.
UNSHRUNK_EVERY = 5


class Shrinkage:
    """Means are on the scale of `evidence.means`, where the log's best arm has 0."""

    def __init__(self, evidence: Evidence, seed: int) -> None:
        self.evidence, self.seed = evidence, seed

    @cached_property
    def draws(self) -> np.ndarray:
        return posterior_draws(self.evidence, DRAWS, random_state(self.seed, 0))

    @property
    def is_clear(self) -> bool:
        order = np.argsort(self.evidence.means)
        means, errors = self.evidence.means[order], self.evidence.errors[order]
        return bool((np.diff(means) >= CLEAR * np.hypot(errors[1:], errors[:-1])).all())

    @cached_property
    def means(self) -> np.ndarray:
        return (
            self.evidence.means if self.is_clear else triple_goal_means(self.evidence, self.draws)
        )

    def other_means(self, count: int) -> np.ndarray:
        """For each resample of the log, the means that it is given. Of shape (resample, arm)."""
        random = random_state(self.seed, 1)
        draws = posterior_draws(self.evidence, count, random)
        noise = self.evidence.errors * random.standard_normal(draws[::UNSHRUNK_EVERY].shape)
        draws[::UNSHRUNK_EVERY] = self.evidence.means + noise
        return draws

    @property
    def widest_gap(self) -> float:
        """Between the best and the worst arm. The log rules out a wider one, at 95%."""
        return float(np.quantile(np.ptp(self.draws, axis=1), 1 - LEVEL))

    @property
    def times_the_data(self) -> float:
        """How much data would tell the arms apart, if they differ as much as they plausibly do."""
        freedom = len(self.evidence.means) - 1
        needed = float(chndtrinc(chdtri(freedom, LEVEL), freedom, 1 - POWER))
        signals = (self.evidence.scores(self.draws) ** 2).sum(axis=1)
        return max(needed / float(np.median(signals[signals > 1e-9])), 1.5)
