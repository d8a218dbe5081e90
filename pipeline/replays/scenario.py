"""What a way of playing has to offer. The workers and the intervals then serve it as they are."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from pipeline.core.pools import Pools
from pipeline.policies.archive_prior import Prior
from pipeline.policies.catalog import uses_surrogate
from pipeline.policies.moments import ARM
from pipeline.policies.regret import rule_of
from pipeline.policies.rule import Rule
from pipeline.replays.worlds.offline_samples import Offline, offline_means, offline_sizes
from pipeline.replays.worlds.resample import resampled
from pipeline.replays.worlds.sketch import is_large, resampled_sketch
from pipeline.replays.worlds.tilting import shifted, tilted


class HasRows(Protocol):
    @property
    def size(self) -> int: ...


Source = TypeVar("Source", bound=HasRows)


class Outcome(NamedTuple):
    """What one policy did in some repeats."""

    loss: np.ndarray  # by repeat: what policies are compared by, such as regret
    each: dict[str, np.ndarray]  # further figures, by repeat
    sums: dict[str, np.ndarray]  # figures of any shape, summed over the repeats


@dataclass(frozen=True, kw_only=True)
class Playable(ABC, Generic[Source]):
    """All that the workers need. It is played on one log's pools, or on an archive of them."""

    seed: int = 0
    resample: int | None = None  # play on this bootstrap resample of the pools

    @property
    @abstractmethod
    def work(self) -> int:
        """About how long one repeat of one policy takes, in rounds."""

    @property
    @abstractmethod
    def checkpoints(self) -> np.ndarray:
        """The rounds, periods or labels after which figures are recorded."""

    def world_in(self, pools: Source) -> Source:
        return pools

    @abstractmethod
    def play(
        self, pools: Source, policies: tuple[str, ...], repeats: range, stop: np.ndarray
    ) -> list[Outcome]:
        """Setting stop[0] ends the loop early."""


@dataclass(frozen=True, kw_only=True)
class Scenario(Playable[Pools]):
    """Everything but the pools and the policy that decides how a repeat goes."""

    offline: Offline = Offline()  # noqa: RUF009 (a named tuple cannot be changed)
    after: int = 0  # units that the arm which a repeat ends on then serves
    prior: Prior = Prior()  # noqa: RUF009
    ranking: bool = True  # false keeps the surrogate's ranking of the arms from the learnt prior
    varies: str | None = None  # the field in which a variant differs from the main run
    curve: bool = False  # record what happens along the way, not only the end

    @property
    def in_strides(self) -> bool:
        """Whether it serves an arm many times at once, where a policy would decide anew."""
        return False

    def units(self, pools: Pools) -> float | None:
        """How many a repeat serves before `after`, if its loss is reward that they miss."""
        return None

    def best_total(self, pools: Pools) -> float:
        """The reward of a whole run with no regret."""
        return float(((self.units(pools) or 0) + self.after) * pools.overall_means.max())

    def told(self, pools: Pools) -> dict[str, Any]:
        """What a user's own policy may ask to know of the run."""
        return {}

    def pairs(self, pools: Pools) -> bool:
        """Whether it draws whole units, and so must know their rows in a resample too."""
        return False

    def moved(self, pools: Pools, means: np.ndarray) -> Pools:
        return shifted(pools, means) if self.pairs(pools) else tilted(pools, means)

    def may_sketch(self, pools: Pools) -> bool:
        """Whether the log is large, and this scenario needs no more of it than a sketch holds."""
        return is_large(pools) and not self.pairs(pools) and self.offline.source != "holdout"

    def world_in(self, pools: Pools) -> Pools:
        """The pools themselves, or the resample of them that this scenario is played on."""
        if self.resample is None:
            return pools
        reads_offline, pairs = (
            self.offline.source == "holdout" or pools.shift.any(),
            self.pairs(pools),
        )
        if pools.buckets or self.may_sketch(pools):
            again = resampled_sketch(pools, self.seed, self.resample, bool(reads_offline))
        else:
            again = resampled(pools, self.seed, self.resample, bool(reads_offline), pairs)
        if pools.other_means is None:
            return again
        move = shifted if pairs else tilted
        return move(again, pools.other_means[self.resample])

    def offline_means(self, pools: Pools, policies: tuple[str, ...], repeats: range) -> np.ndarray:
        if any(map(uses_surrogate, policies)):
            return offline_means(pools, self.offline, self.seed, repeats)
        return np.zeros((len(repeats), len(pools.labels)))

    def rule(self, name: str, horizon: int, batch_size: int = 1, batch_rule: str = "units") -> Rule:
        rule = rule_of(name, batch_size, batch_rule, horizon)
        return rule._replace(
            ranked=rule.ranked and self.ranking, after=self.after / batch_size, prior=self.prior
        )

    def new_arms(self, pools: Pools, units_per_observation: int = 1) -> np.ndarray:
        arms = np.zeros(len(pools.labels), ARM)
        arms["offline_count"] = offline_sizes(pools, self.offline) / units_per_observation
        arms["true_variance"] = pools.truth.variance / units_per_observation
        return arms


def regret_outcome(
    regret: np.ndarray, pulls: np.ndarray, final_arm: np.ndarray, gaps: np.ndarray, after: int
) -> Outcome:
    """`regret` has the shape (repeat, checkpoint), and `pulls` (repeat, arm)."""
    each = {
        "best_arm_share": pulls[:, gaps == 0].sum(axis=1) / pulls.sum(axis=1).clip(1),
        "wrong_arm": gaps[final_arm] > 0,
        "final_gap": gaps[final_arm],
    }
    sums = {"pulls": pulls, "curve": regret, "curve_squares": regret**2}
    loss = regret[:, -1] + after * gaps[final_arm]
    return Outcome(loss, each, {key: sums[key].sum(axis=0) for key in sums})
