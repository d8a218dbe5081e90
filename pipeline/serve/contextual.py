"""The learner of a policy that looks at each unit's scores before it picks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline.core.errors import InputError
from pipeline.core.randomness import TIES, stream_key
from pipeline.policies import contextual, gittins
from pipeline.policies.learnt_prior import new_models
from pipeline.policies.rule import Rule
from pipeline.serve.learners import HorizonAware, with_one_more
from pipeline.serve.saved import SavedBandit

FIT = ("means", "products", "slopes")


class ContextualLearner(HorizonAware):
    """The arms' levels are horizon-aware, and the fit of the scores stands beside them."""

    def __init__(self, rule: Rule, count: int, seed: int, batch_size: int, learns: bool) -> None:
        super().__init__(rule, count, seed)
        self.batch_size = batch_size
        self.learns = learns
        empty = contextual.new_state(count)
        self.fit = {name: getattr(empty, name) for name in FIT}
        self.waiting: list[tuple[int, float, list[float | None]]] = []  # until they fill a batch

    @property
    def state(self) -> contextual.State:
        return contextual.State(self.arms, self.shared, new_models(), **self.fit)

    def add_arm(self) -> None:
        super().add_arm()
        self.fit |= {name: with_one_more(self.fit[name]) for name in ("means", "products")}
        self.waiting = [(k, reward, [*seen, None]) for k, reward, seen in self.waiting]

    def retire(self, k: int) -> None:
        if self.learns and not self.arms["pulls"][k]:
            raise InputError(
                "A contextual bandit needs one reward of every arm. Retire this one after its "
                "first."
            )
        super().retire(k)

    def filled(self, scores: Sequence[float | None]) -> np.ndarray:
        """An arm that has no score gets its usual one."""
        given = np.array(scores, float)
        return np.where(np.isnan(given), self.arms["offline_mean"], given)

    def select_for(self, offered: np.ndarray, scores: Sequence[float | None]) -> int:
        key = stream_key(self.seed, 0, TIES)
        own = max(self.selections, self.updates + len(self.waiting))
        self.selections, turn = own + 1, own + self.elsewhere
        values = self.filled(scores)[offered]
        if not self.learns:
            return int(offered[contextual.highest(values, key, turn)])
        if not self.arms["pulls"].all():  # the arms take turns until each has a reward
            return int(offered[turn % len(offered)])
        return int(
            offered[contextual.select(self.state._replace(arms=self.arms[offered]), values, key)]
        )

    def observe_unit(self, k: int, reward: float, scores: list[float | None]) -> None:
        self.waiting.append((k, reward, scores))
        if len(self.waiting) < self.batch_size:
            return
        for arm, value, seen in self.waiting:
            is_ready = bool(np.delete(self.arms["pulls"], arm).all())
            contextual.learn(
                self.rule, self.state, arm, value, self.filled(seen), self.updates + 1, is_ready
            )
        self.waiting = []

    def saved(self) -> dict[str, Any]:
        # Its rule counts single units, whatever the batch.
        own = {"batch_size": 1, "units_in_batch": self.batch_size, "waiting": self.waiting}
        return super().saved() | own | {name: array.tolist() for name, array in self.fit.items()}

    def restore(self, saved: SavedBandit) -> None:
        super().restore(saved)
        self.batch_size = saved.units_in_batch
        for name, array in self.fit.items():
            array[...] = np.reshape(getattr(saved, name), array.shape)
        if any(k >= len(self.arms) or len(seen) != len(self.arms) for k, _, seen in saved.waiting):
            raise ValueError("a waiting unit does not fit its arms")
        self.waiting = saved.waiting
        if saved.priors is not None:
            gittins.renew_all(self.rule, self.arms, self.shared[0])
