"""The learner of a policy that steers by an early signal."""

from typing import Any

import numpy as np

from pipeline.policies import early, moments
from pipeline.policies.offers import pack
from pipeline.policies.rule import Rule
from pipeline.policies.shares import new_scratch
from pipeline.serve.learners import Learner, with_one_more
from pipeline.serve.saved import SavedBandit, moments_of


class Steering(Learner):
    """Matured units are kept as by its twin, with their signals in the surrogate's place."""

    def __init__(self, rule: Rule, count: int, seed: int, link: early.Link | None) -> None:
        super().__init__(rule, count, seed)
        self.link = link
        self.signals = early.new_signals(count)
        moments.forget(self.signals.arms, self.signals.shared[0])

    def observe_signals(self, cells: np.ndarray) -> None:
        early.observe_signals(self.signals, cells)

    def add_arm(self) -> None:
        super().add_arm()
        arms, shared, cells = self.signals
        self.signals = early.Signals(with_one_more(arms), shared, with_one_more(cells))

    @property
    def memory(self) -> tuple[np.ndarray, ...]:
        return *super().memory, self.signals.arms

    def new_shares(
        self, statuses: np.ndarray, waiting: np.ndarray, traffic: float, floor: float
    ) -> np.ndarray:
        link = self.link or early.link_in(self.arms)
        if not (link and early.has_censored(self.signals.arms, self.arms)):
            return super().new_shares(statuses, waiting, traffic, floor)
        shares, places = np.empty(len(self.arms)), np.empty(len(self.arms), np.int64)
        count, left = pack(statuses, self.signals.arms, places, shares)
        if count:
            some, own = places[:count], np.empty(count)
            early.fill_early_shares(
                link,
                False,
                self.signals.arms[some],
                self.arms[some],
                floor / left,
                new_scratch(count),
                own,
            )
            shares[some] = left * own
        return shares

    def saved(self) -> dict[str, Any]:
        return super().saved() | {"signals": moments_of(self.signals.arms, self.signals.shared)}

    def restore(self, saved: SavedBandit) -> None:
        super().restore(saved)
        if saved.signals is None:
            raise ValueError("it lacks its signals")
        saved.signals.restore_moments(self.signals.arms, self.signals.shared)
