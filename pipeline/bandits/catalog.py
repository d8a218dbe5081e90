"""The policies by name, and the rule that each one follows. Imports no numerical library."""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

# Estimates of an arm's mean: see estimators.py.
SAMPLE, SAMPLE_BATCH, ASSISTED, ASSISTED_BATCH, CONTROL_VARIATE = range(5)
KNOWN_VARIANCE, OFFLINE_ONLY, GUARDED, SHRUNK = range(5, 9)

# What an estimate's width is multiplied by: see policies.py.
COWAN, T_QUANTILE, T_QUANTILE_SQUARED, GAUSSIAN, T_DRAW = range(5)

FOREVER = 2**40

# The middle of a grid of simulated instances, over which regret hardly moves: see
# benchmarks/constants.py.
PRIOR_COUNT = 20.0
DOUBT = 0.5


@dataclass(frozen=True)
class Policy:
    description: str
    estimate: int
    multiplier: int
    initial_observations: int
    batch_estimate: int | None = None  # the paper's own form for `batch_rule: units`
    twin: str | None = None  # the nearest policy without a surrogate
    live: bool = True  # needs nothing that a live system lacks
    learns: bool = True

    @property
    def uses_surrogate(self) -> bool:
        return self.estimate in (ASSISTED, CONTROL_VARIATE, OFFLINE_ONLY, SHRUNK)


POLICIES = {
    "ucb": Policy("classical UCB for unknown variance", SAMPLE, COWAN, 3, SAMPLE_BATCH),
    "mla-ucb": Policy("the paper's MLA-UCB", ASSISTED, T_QUANTILE, 4, ASSISTED_BATCH, twin="t-ucb"),
    "t-ucb": Policy("UCB with MLA-UCB's t quantile, no surrogate", GUARDED, T_QUANTILE, 3),
    "mla-ucb-tight": Policy(
        "MLA-UCB with one standard error and a shrunk slope", SHRUNK, T_QUANTILE, 3, twin="t-ucb"
    ),
    "thompson": Policy("Thompson sampling, no surrogate", GUARDED, T_DRAW, 3),
    "mla-thompson": Policy(
        "Thompson sampling around the ML-assisted mean", SHRUNK, T_DRAW, 3, twin="thompson"
    ),
    "uniform": Policy("an even A/B/n split", SAMPLE, GAUSSIAN, FOREVER, learns=False),
    "ucb-known": Policy("UCB told each arm's variance", KNOWN_VARIANCE, GAUSSIAN, 1, live=False),
    "ucb-cv": Policy(
        "UCB that takes the offline mean as exact",
        CONTROL_VARIATE,
        T_QUANTILE_SQUARED,
        4,
        twin="t-ucb",
    ),
    "surrogate-greedy": Policy(
        "always the arm that the surrogate rates best", OFFLINE_ONLY, GAUSSIAN, 0, learns=False
    ),
}
DEFAULT_POLICIES = (
    "ucb", "mla-ucb", "t-ucb", "mla-ucb-tight", "thompson", "mla-thompson", "uniform"
)  # fmt: skip


class Rule(NamedTuple):
    """A policy at one batch size, in the form that compiled code takes."""

    estimate: int
    multiplier: int
    initial_pulls: int
    batch_size: int
    averaged: bool  # a batch counts as one observation
    inflation: float
    prior_count: float = PRIOR_COUNT
    doubt: float = DOUBT

    @property
    def units_per_observation(self) -> int:
        return self.batch_size if self.averaged else 1


def rule_of(name: str, batch_size: int = 1, batch_rule: str = "units") -> Rule:
    policy = POLICIES[name]
    averaged = batch_size > 1 and batch_rule == "means"
    per_pull = 1 if averaged else batch_size
    if per_pull > 1 and policy.batch_estimate is not None:
        return Rule(policy.batch_estimate, GAUSSIAN, 1, batch_size, False, 1 + per_pull ** (-1 / 3))
    initial_pulls = ceil(policy.initial_observations / per_pull)
    if policy.initial_observations == FOREVER:
        initial_pulls = FOREVER
    return Rule(policy.estimate, policy.multiplier, initial_pulls, batch_size, averaged, 1.0)


def twin_of(name: str, batch_size: int, batch_rule: str) -> str | None:
    """Algorithm 2 has no t quantile, so its twin is the batched ucb."""
    if name == "mla-ucb" and batch_size > 1 and batch_rule == "units":
        return "ucb"
    return POLICIES[name].twin if name in POLICIES else None


def uses_surrogate(name: str) -> bool:
    """False for a user's own class, which is replayed with or without a surrogate."""
    return name in POLICIES and POLICIES[name].uses_surrogate
