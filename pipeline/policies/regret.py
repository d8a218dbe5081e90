"""The policies whose loss is regret, by name.

Each is an estimate of an arm's mean, and what its error is multiplied by. POLICIES names the two.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, sqrt
from typing import Any

import numpy as np

from pipeline.core.jit import inlined
from pipeline.policies import estimators, mla_ucb, ucb
from pipeline.policies.moments import Arm, Shared
from pipeline.policies.records import REGRET_WAYS, Family, Record, Role
from pipeline.policies.rule import DRAW, FOREVER, GITTINS, SEQUENTIAL, Bound, Clock, Estimated, Rule


@inlined
def guarded(rule: Rule, arm: Arm, shared: Shared) -> Estimated:
    return estimators.guarded_mean(arm, shared), arm.count - 1.0


@inlined
def shrunk(rule: Rule, arm: Arm, shared: Shared) -> Estimated:
    return estimators.shrunk_mean(arm, shared, rule.prior_count), arm.count - 1.0


@inlined
def padded(rule: Rule, arm: Arm, shared: Shared) -> Estimated:
    center, variance = estimators.padded_mean(arm, shared, rule.prior_count, rule.assisted)
    return (center, sqrt(variance)), arm.count


@inlined
def offline_only(rule: Rule, arm: Arm, shared: Shared) -> Estimated:
    return (arm.offline_mean, 0.0), arm.count


@inlined
def level_itself(table: np.ndarray, freedom: float, clock: Clock) -> float:
    return clock[0]


COWAN: Bound = ucb.twice_log, ucb.cowan
GAUSSIAN: Bound = mla_ucb.gaussian_level, level_itself
PAPERS_T: Bound = mla_ucb.papers_level, mla_ucb.t_quantile
SQUARED_T: Bound = ucb.squared_level, mla_ucb.t_quantile


@dataclass(frozen=True, kw_only=True)
class Policy(Record):
    ways: tuple[str, ...] = REGRET_WAYS
    estimate: Callable[..., Estimated]
    multiplier: Bound | int
    initial_observations: int
    # The paper's, for batches of units. Algorithm 2 has no t quantile, and so another twin.
    batch_estimate: Callable[..., Estimated] | None = None
    batch_twin: str | None = None
    ships: bool = False  # gives its leader all the traffic, once a fixed test is over

    def with_predictions(self, twin: str, title: str, description: str, **changes: Any) -> "Policy":
        return replace(
            self, title=title, description=description, twin=twin, uses_surrogate=True, **changes
        )


_T_UCB = Policy(
    "UCB by t quantile",
    "UCB with MLA-UCB's t quantile, no surrogate",
    Family.UPPER_BOUND,
    estimate=guarded,
    multiplier=PAPERS_T,
    initial_observations=3,
)
_THOMPSON = Policy(
    "Thompson sampling",
    "Thompson sampling, no surrogate",
    Family.THOMPSON,
    estimate=guarded,
    multiplier=DRAW,
    initial_observations=3,
)
_GITTINS = Policy(
    "Horizon-aware bandit",
    "an index that knows its horizon, no surrogate",
    Family.HORIZON_AWARE,
    estimate=padded,
    multiplier=GITTINS,
    initial_observations=1,
)
_SEQUENTIAL = Policy(
    "Sequential A/B test",
    "an even split among the arms that are not yet beaten",
    Family.SEQUENTIAL_TEST,
    estimate=guarded,
    multiplier=SEQUENTIAL,
    initial_observations=3,
)
_UNIFORM = Policy(
    "Even split",
    "an even A/B/n split",
    Family.FIXED,
    estimate=ucb.sample,
    multiplier=GAUSSIAN,
    initial_observations=FOREVER,
    role=Role.EVEN_SPLIT,
)
POLICIES = {
    "ucb": Policy(
        "Classical UCB",
        "classical UCB for unknown variance",
        Family.PAPERS,
        estimate=ucb.sample,
        multiplier=COWAN,
        initial_observations=3,
        batch_estimate=ucb.sample_of_batches,
        role=Role.CLASSICAL,
    ),
    "mla-ucb": _T_UCB.with_predictions(
        "t-ucb",
        "MLA-UCB",
        "the paper's MLA-UCB",
        family=Family.PAPERS,
        estimate=mla_ucb.algorithm_1,
        initial_observations=mla_ucb.INITIAL_PULLS,
        batch_estimate=mla_ucb.algorithm_2,
        batch_twin="ucb",
        role=Role.PAPERS,
    ),
    "t-ucb": replace(_T_UCB, role=Role.STEADY),
    "mla-ucb-tight": _T_UCB.with_predictions(
        "t-ucb",
        "Tighter MLA-UCB",
        "MLA-UCB with one standard error and a shrunk slope",
        exact_twin=True,
        estimate=shrunk,
    ),
    "thompson": _THOMPSON,
    "mla-thompson": _THOMPSON.with_predictions(
        "thompson",
        "Thompson sampling with predictions",
        "Thompson sampling around the ML-assisted mean",
        exact_twin=True,
        estimate=shrunk,
    ),
    "gittins": _GITTINS,
    "mla-gittins": _GITTINS.with_predictions(
        "gittins",
        "Horizon-aware bandit with predictions",
        "an index that knows its horizon, and learns how far to trust the surrogate's ranking",
        exact_twin=True,
    ),
    "uniform": _UNIFORM,
    "ab-test": replace(
        _UNIFORM,
        title="A/B test",
        description="an even split, and then its leader alone",
        ways=("periods",),
        live=False,
        ships=True,
        role=Role.FIXED_TEST,
    ),
    "ab-sequential": _SEQUENTIAL,
    "mla-ab-sequential": _SEQUENTIAL.with_predictions(
        "ab-sequential",
        "Sequential A/B test with predictions",
        "the same on ML-assisted means, which platforms call CUPED",
        estimate=shrunk,
    ),
    "ucb-known": Policy(
        "UCB with known variance",
        "UCB told each arm's variance",
        Family.UPPER_BOUND,
        live=False,
        estimate=ucb.known_variance,
        multiplier=GAUSSIAN,
        initial_observations=1,
    ),
    "ucb-cv": _T_UCB.with_predictions(
        "t-ucb",
        "UCB with control variates",
        "UCB that takes the offline mean as exact",
        family=Family.PAPERS,
        estimate=ucb.control_variate,
        multiplier=SQUARED_T,
        initial_observations=4,
    ),
    "surrogate-greedy": Policy(
        "The predictions' favourite",
        "always the arm that the surrogate rates best",
        Family.FIXED,
        uses_surrogate=True,
        estimate=offline_only,
        multiplier=GAUSSIAN,
        initial_observations=0,
    ),
}
DEFAULT_POLICIES = (
    "ucb", "mla-ucb", "t-ucb", "mla-ucb-tight", "thompson", "mla-thompson",
    "gittins", "mla-gittins", "uniform",
)  # fmt: skip

_ALL = POLICIES.values()
ESTIMATES = [*dict.fromkeys(f for p in _ALL for f in (p.estimate, p.batch_estimate) if f)]
BOUNDS = [*dict.fromkeys(p.multiplier for p in _ALL if not isinstance(p.multiplier, int))]
CLOCKS, MULTIPLIERS = zip(*BOUNDS, strict=True)


def contextual_rule(units: int) -> Rule:
    """`mla-contextual` hands the plain horizon-aware index what its scores leave of the rewards."""
    return rule_of("gittins", horizon=units)


def rule_of(name: str, batch_size: int = 1, batch_rule: str = "units", horizon: int = 0) -> Rule:
    policy = POLICIES[name]
    averaged = batch_size > 1 and batch_rule == "means"
    per_pull = 1 if averaged else batch_size
    estimate, multiplier, inflation = policy.estimate, policy.multiplier, 1.0
    pulls = ceil(policy.initial_observations / per_pull)
    if per_pull > 1 and policy.batch_estimate:
        estimate, multiplier, pulls = policy.batch_estimate, GAUSSIAN, 1
        inflation = mla_ucb.inflation_for(per_pull)
    return Rule(
        estimate=ESTIMATES.index(estimate),
        multiplier=multiplier if isinstance(multiplier, int) else BOUNDS.index(multiplier),
        guarded=estimate in (guarded, shrunk),
        assisted=policy.uses_surrogate,
        initial_pulls=FOREVER if policy.initial_observations == FOREVER else pulls,
        batch_size=batch_size,
        averaged=averaged,
        inflation=inflation,
        horizon=horizon,
        ranked=policy.uses_surrogate,
    )
