"""A policy in the form that compiled code takes, and the parts that it is made of."""

from collections.abc import Callable
from typing import NamedTuple

from pipeline.policies.archive_prior import Prior
from pipeline.policies.quantiles import Series

FOREVER = 2**40
# In place of a multiplier's number: a draw from Student's t, and the rules of gittins.py and
# sequential.py.
DRAW, GITTINS, SEQUENTIAL = -1, -2, -3

# The middle of a grid of simulated instances, over which regret hardly moves: see
# benchmarks/constants.py.
PRIOR_COUNT = 20.0
DOUBT = 0.5

Estimate = tuple[float, float]  # the center, and the width: the scale of its error
Estimated = tuple[Estimate, float]  # and the degrees of freedom
Clock = tuple[float, Series]  # the part of a multiplier that depends on the round alone


class Rule(NamedTuple):
    """A policy at one batch size, in the form that compiled code takes."""

    estimate: int  # its place in ESTIMATES
    multiplier: int  # and in CLOCKS and MULTIPLIERS
    guarded: bool  # its estimate reads what the arms share
    assisted: bool
    initial_pulls: int
    batch_size: int
    averaged: bool  # a batch counts as one observation
    inflation: float
    horizon: int
    ranked: bool  # its prior may use the surrogate's ranking of the arms
    after: float = 0.0  # rounds that its last arm then serves, with nothing more to learn
    prior: Prior = Prior()
    prior_count: float = PRIOR_COUNT
    doubt: float = DOUBT

    @property
    def units_per_observation(self) -> int:
        return self.batch_size if self.averaged else 1


Bound = tuple[Callable[..., Clock], Callable[..., float]]
