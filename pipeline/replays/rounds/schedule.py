"""How long a run of rounds is, and what is recorded of it. Built-in and own policies share this."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.core.pools import Pools
from pipeline.replays.rounds.loop import RoundTrace
from pipeline.replays.scenario import Scenario

UNITS_PER_ROUND = 10  # so many units of a batch take as long as a round
STRIDE_ROUNDS = 2  # and a stride as long as so many rounds


@dataclass(frozen=True)
class Schedule(Scenario):
    horizon: int
    batch_size: int = 1
    batch_rule: str = "units"
    decisions: int | None = None  # about so many, if the run is played in strides

    @property
    def work(self) -> int:
        if self.decisions:
            return STRIDE_ROUNDS * self.decisions
        return self.horizon * (1 + self.batch_size // UNITS_PER_ROUND)

    @property
    def in_strides(self) -> bool:
        return bool(self.decisions)

    def units(self, pools: Pools) -> float:
        return self.horizon * self.batch_size

    def told(self, pools: Pools) -> dict[str, Any]:
        return {
            "horizon": self.horizon,
            "batch_size": self.batch_size,
            "batch_rule": self.batch_rule,
        }

    @property
    def late_from(self) -> int:
        return self.horizon * 9 // 10

    @property
    def checkpoints(self) -> np.ndarray:
        """After which rounds regret is recorded: evenly spaced, and ten to a decade."""
        checkpoints = [self.late_from, self.horizon]
        if self.curve:
            checkpoints += [self.horizon * step // 50 for step in range(50)]
            checkpoints += [round(10 ** (step / 10)) for step in range(10 * len(str(self.horizon)))]
        return np.unique(
            [checkpoint for checkpoint in checkpoints if 1 <= checkpoint <= self.horizon]
        )


def new_record(repeats: int, arms: int, scenario: Schedule) -> RoundTrace:
    return RoundTrace(
        regret=np.zeros((repeats, len(scenario.checkpoints))),
        pulls=np.zeros((repeats, arms), np.int64),
        late_pulls=np.zeros((repeats, arms), np.int64),
        means=np.zeros((repeats, arms)),
        constant=np.zeros((repeats, arms), bool),
    )
