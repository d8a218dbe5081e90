"""Steering by an early signal while rewards mature. It has no proof.

An arm's mean is b x its mean signal + a. Every unit whose signal is in tells the first part, and
only matured units tell a. The arms' a scatter by an unknown amount, which has a few possible sizes.
Matured rewards say which of those is likely, so the signal leads at first, and loses its say if the
rewards disagree. Each period effect is taken out of both parts, as levels.py does for rewards.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from pipeline.core.jit import compiled, inlined, squared
from pipeline.policies.levels import CELL, FEWEST_REWARDS, observe_period
from pipeline.policies.moments import ARM, SHARED, Arms
from pipeline.policies.shares import Scratch, probabilities_of_being_best

# The sizes of a's scatter, in spreads of the first part, and their prior weights.
# See `python -m benchmarks.early constants`, which tries others on simulated arms.
SIZES = (0.125, 0.5, 2.0, 16.0)
PRIOR_WEIGHTS = (0.5, 0.35, 0.15, 0.02)
LEAST_SPREAD = 0.03  # of the reward's standard deviation


class Link(NamedTuple):
    """What earlier units say of the signal within an arm. It says nothing of any arm's mean."""

    slope: float
    deviation: float  # of the reward
    sizes: tuple[float, float, float, float] = SIZES
    probabilities: tuple[float, float, float, float] = PRIOR_WEIGHTS


class Signals(NamedTuple):
    """The signals that are in, kept as rewards are."""

    arms: Arms
    shared: np.ndarray  # one record
    cells: Arms


def new_signals(count: int) -> Signals:
    return Signals(np.zeros(count, ARM), np.zeros(1, SHARED), np.zeros(count, CELL))


@compiled
def observe_signals(signals: Signals, cells: Arms) -> None:
    """The cells hold the signal in the surrogate's place. Their rewards are not looked at."""
    for k in range(len(cells)):
        own = signals.cells[k]
        own.count = cells[k].count
        own.reward_mean = own.lowest = own.highest = cells[k].surrogate_mean
        own.reward_squares = cells[k].surrogate_squares
    observe_period(signals.arms, signals.shared[0], signals.cells)


@compiled
def has_censored(signals: Arms, matured: Arms) -> bool:
    """Otherwise the signal has nothing to add, and the policy is plain Thompson sampling."""
    waiting = 0
    for k in range(len(matured)):
        waiting += signals[k].pulls - matured[k].pulls
    return waiting > 0


@compiled
def fill_early_shares(
    link: Link,
    blind: bool,
    signals: Arms,
    matured: Arms,
    least: float,
    scratch: Scratch,
    shares: np.ndarray,
) -> int:
    """Returns the arm with the best estimate. A `blind` policy takes every a to be the same."""
    count, is_even = len(shares), False
    for k in range(count):
        shares[k] = 1.0 / count
        is_even |= signals[k].pulls < FEWEST_REWARDS
    if is_even:
        return 0
    signal_noise, noise = _noises(link.slope, signals, matured)
    spread = max(abs(link.slope) * _spread(signals), LEAST_SPREAD * link.deviation, 1e-150)
    likeliest = -np.inf
    for size in link.sizes:
        likeliest = max(likeliest, _fit(link.slope, matured, noise, size * spread)[1])
    for k in range(count):
        shares[k] = scratch.arms[k].center = 0.0
    bounds, probabilities, total = scratch.bounds[0], scratch.probabilities[2], 0.0
    for i in range(1 if blind else len(link.sizes)):
        scatter = 0.0 if blind else link.sizes[i] * spread
        middle, fit = _fit(link.slope, matured, noise, scatter)
        weight = 1.0 if blind else link.probabilities[i] * exp(fit - likeliest)
        for k in range(count):
            own = (
                squared(scatter) * matured[k].count / (squared(scatter) * matured[k].count + noise)
            )
            bounds[k, 0] = link.slope * signals[k].reward_mean + own * (
                _rest(link.slope, matured, k) - middle
            )
            bounds[k, 1] = sqrt(signal_noise / signals[k].count + (1.0 - own) * squared(scatter))
            scratch.arms[k].center += weight * bounds[k, 0]
        probabilities_of_being_best(bounds, scratch.probabilities, probabilities)
        for k in range(count):
            shares[k] += weight * probabilities[k]
            total += weight * probabilities[k]
    leader = 0
    for k in range(count):
        shares[k] = least + (1.0 - count * least) * shares[k] / total
        leader = k if scratch.arms[k].center > scratch.arms[leader].center else leader
    return leader


@inlined
def _rest(slope: float, matured: Arms, k: int) -> float:
    """Arm k's a, as its matured units have it."""
    return float(matured[k].reward_mean - slope * matured[k].surrogate_mean)


@inlined
def _noises(slope: float, signals: Arms, matured: Arms) -> tuple[float, float]:
    """One unit's variance within an arm: of the first part, and of the rest."""
    squares = freedom = left = matured_freedom = whole = 0.0
    for k in range(len(signals)):
        arm = matured[k]
        squares += signals[k].reward_squares
        freedom += signals[k].count - 1.0
        left += (
            arm.reward_squares - 2.0 * slope * arm.products + squared(slope) * arm.surrogate_squares
        )
        whole += arm.reward_squares
        matured_freedom += max(arm.count - 1.0, 0.0)
    noise = max(left, 1e-6 * whole) / matured_freedom if whole else 1e100  # so far they say nothing
    return squared(slope) * squares / freedom, noise


@inlined
def _spread(signals: Arms) -> float:
    """The standard deviation of the arms' mean signals."""
    middle = squares = 0.0
    for k in range(len(signals)):
        middle += signals[k].reward_mean / len(signals)
    for k in range(len(signals)):
        squares += squared(signals[k].reward_mean - middle)
    return sqrt(squares / max(len(signals) - 1, 1))


@inlined
def _fit(slope: float, matured: Arms, noise: float, scatter: float) -> tuple[float, float]:
    """The middle of the arms' a, and this scatter's log likelihood with that integrated out."""
    total = middle = fit = 0.0
    for k in range(len(matured)):
        if matured[k].count:
            precision = 1.0 / (squared(scatter) + noise / matured[k].count)
            total += precision
            middle += precision * _rest(slope, matured, k)
    if not total:
        return 0.0, 0.0
    middle /= total
    for k in range(len(matured)):
        if matured[k].count:
            precision = 1.0 / (squared(scatter) + noise / matured[k].count)
            fit += log(precision) - precision * squared(_rest(slope, matured, k) - middle)
    return middle, (fit - log(total)) / 2.0


def link_in(matured: Arms) -> Link | None:
    """From the matured units so far, for a policy that was told none."""
    freedom, squares = (matured["count"] - 1).clip(0).sum(), matured["surrogate_squares"].sum()
    if (matured["pulls"] < FEWEST_REWARDS).all() or not squares:
        return None
    return Link(
        float(matured["products"].sum() / squares), sqrt(matured["reward_squares"].sum() / freedom)
    )
