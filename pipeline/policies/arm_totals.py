"""One arm's period, as a user's own policy gets it."""

from dataclasses import dataclass
from typing import Self

from pipeline.policies.moments import Arm


@dataclass(frozen=True)
class ArmTotals:
    """Variances are divided by `units` - 1. What too few units cannot show is 0."""

    units: int = 0
    reward_mean: float = 0.0
    reward_variance: float = 0.0
    surrogate_mean: float = 0.0
    surrogate_variance: float = 0.0
    covariance: float = 0.0
    lowest: float = 0.0  # of the rewards
    highest: float = 0.0

    def __getitem__(self, name: str) -> float:
        return float(vars(self)[name])

    @classmethod
    def of(cls, cell: Arm) -> Self:
        """From a record of `levels.CELL`."""
        count, reward, surrogate, yy, xx, xy, lowest, highest = cell.tolist()
        if not count:
            return cls()
        freedom = max(count - 1, 1)
        return cls(
            int(count), reward, yy / freedom, surrogate, xx / freedom, xy / freedom, lowest, highest
        )

    def cell(self, negated: bool) -> tuple[float, ...]:
        sign, freedom = -1 if negated else 1, max(self.units - 1, 1)
        spreads = self.reward_variance, self.surrogate_variance, self.covariance
        return (
            self.units,
            sign * self.reward_mean,
            sign * self.surrogate_mean,
            *(freedom * spread for spread in spreads),
            *sorted([sign * self.lowest, sign * self.highest]),
        )
