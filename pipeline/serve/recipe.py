"""A bandit's settings, checked, and the learner that they ask for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.core.errors import InputError, suggest
from pipeline.policies.archive_prior import Prior
from pipeline.policies.catalog import CONTEXTUAL_POLICIES, EARLY, RECORDS
from pipeline.policies.records import Family, Record
from pipeline.policies.regret import POLICIES, contextual_rule, rule_of
from pipeline.serve import inputs
from pipeline.serve.contextual import ContextualLearner
from pipeline.serve.learners import HorizonAware, Learner, SequentialTest, fresh_seed
from pipeline.serve.steering import Steering

LIVE = [
    name for name, record in {**POLICIES, **CONTEXTUAL_POLICIES, **EARLY}.items() if record.live
]
PRIOR_KEYS = {*Prior._fields, "deviation"}
LEARNERS = {Family.HORIZON_AWARE: HorizonAware, Family.SEQUENTIAL_TEST: SequentialTest}


@dataclass(frozen=True)
class Recipe:
    policy: str
    batch_size: int
    seed: int
    batch_rule: str
    minimize: bool
    horizon: int | None
    floor: float | None
    after: int
    prior: Mapping[str, Any] | None
    experiment: str | None
    needs_name: bool  # for `assign`. A state of a release that asked for none assigns as it did.
    draws_anew: bool  # no seed was given, so `seed` serves only the hash of `assign`

    @property
    def record(self) -> Record:
        return RECORDS[self.policy]

    def learner(self, arms: int, retired: int) -> Learner:
        self._refuse_odd(max(arms - retired, 1))
        size, horizon = int(self.batch_size), int(self.horizon or 0)
        seed = fresh_seed() if self.draws_anew else int(self.seed)
        if self.record.looks_first:
            rule = contextual_rule(size * max(horizon, 1))
            return ContextualLearner(rule, arms, seed, size, self.record.learns)
        if self.record.family is Family.EARLY:
            link = None if self.prior is None else inputs.link_of(self.prior)
            return Steering(rule_of(str(self.record.twin), horizon=horizon), arms, seed, link)
        prior = Prior() if self.prior is None else inputs.prior_of(self.prior)
        rule = rule_of(self.policy, size, self.batch_rule, horizon)
        rule = rule._replace(after=(self.after or 0) / size, prior=prior)
        return LEARNERS.get(self.record.family, Learner)(rule, arms, seed)

    def _refuse_odd(self, arms: int) -> None:
        policy, seed, floor = self.policy, self.seed, self.floor
        if policy not in LIVE:
            raise InputError(
                f"{policy!r} is not a policy that can run live. {suggest(str(policy), LIVE)}"
            )
        inputs.optional_count(0 if self.batch_size is None else self.batch_size, "batch_size")
        if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
            raise InputError(f"seed must be a whole number from 0 to 2^63 - 1, not {seed!r}.")
        if self.batch_rule not in ("units", "means"):
            raise InputError(f"batch_rule must be 'units' or 'means', not {self.batch_rule!r}.")
        if self.experiment is not None and not (
            isinstance(self.experiment, str) and self.experiment.isprintable() and self.experiment
        ):
            raise InputError(
                f"experiment must be a name, such as 'checkout', not {self.experiment!r}."
            )
        family = self.record.family
        if self.horizon is None and family in (Family.HORIZON_AWARE, Family.CONTEXTUAL):
            raise InputError(f"{policy} needs horizon=T: about how many rounds it will run.")
        inputs.optional_count(self.horizon, "horizon")
        inputs.optional_count(self.after or None, "after")
        if floor is not None and not (isinstance(floor, int | float) and 0 <= floor <= 1 / arms):
            raise InputError(f"floor must be a share from 0 to 1 / {arms} arms.")
        if self.record.looks_first:
            given = {"floor": floor, "after": self.after, "batch_rule": self.batch_rule != "units"}
            if name := next((name for name in given if given[name]), None):
                raise InputError(f"{policy} takes no {name}. Drop it.")
        if self.prior is not None and family not in (Family.HORIZON_AWARE, Family.EARLY):
            raise InputError(
                f"A prior is for gittins, mla-gittins and early-thompson, not {policy}. Drop it."
            )

    def saved(self, learner: Learner) -> dict[str, Any]:
        state = {
            "policy": self.policy,
            "batch_size": int(self.batch_size),
            "batch_rule": self.batch_rule,
            "seed": int(self.seed),
            "minimize": self.minimize,
        }
        optional = {
            "horizon": learner.rule.horizon or None,
            "after": int(self.after or 0) or None,
            "floor": self.floor,
            "experiment": self.experiment,
            "needs_name": self.needs_name or None,
            "draws_anew": self.draws_anew or None,
            "prior": None
            if self.prior is None
            else {key: float(value) for key, value in self.prior.items() if key in PRIOR_KEYS},
        }
        return state | {key: value for key, value in optional.items() if value is not None}
