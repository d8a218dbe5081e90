"""A `Bandit` for a log that is read as totals, which stand for too many scores to write out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pipeline.policies.arm_totals import ArmTotals
from pipeline.serve.bandit import Bandit
from pipeline.serve.inputs import Label


class BanditFromTotals(Bandit):
    def set_floor(self, floor: float | None) -> None:
        """Set the floor once all arms are added, since those that have left take no room."""
        self._recipe = replace(self._recipe, floor=floor)

    def set_offline(self, arms: Sequence[str], sizes: np.ndarray, means: np.ndarray) -> None:
        """Set the arms' offline means, in which more is better. Other arms get their average."""
        known, places = self._learner.arms, [self._numbers[arm] for arm in arms]
        known["offline_count"][places] = sizes
        known["offline_mean"] = means.mean()
        known["offline_mean"][places] = means

    def shares_beside(
        self, censored: Iterable[Mapping[str, ArmTotals]], traffic: int, among: list[str]
    ) -> dict[Label, float]:
        """`shares`, with the waiting units as totals. Unscored ones count as usual."""
        sums, sign = np.zeros((len(self._labels), 2)), -1 if self._minimize else 1
        for totals in censored:
            for arm, each in totals.items():
                k = self._numbers[arm]
                usual = self._learner.arms["offline_mean"][k]
                score = np.nan_to_num(sign * each.surrogate_mean, nan=usual)
                sums[k] += each.units, each.units * score
        sums[:, 1] /= sums[:, 0].clip(1)
        return self._shares(traffic, sums, among)
