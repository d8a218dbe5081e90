"""What the studies share: a cell is some policies on some instances, and gives a row for each."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from matplotlib.axes import Axes
from pydantic import BaseModel, BeforeValidator, Field

from pipeline.core.pools import Pools
from pipeline.core.strict import Group
from pipeline.inference.estimates import Interval, Z
from pipeline.replays import intervals
from pipeline.replays.compute.blocks import Run, joined
from pipeline.replays.compute.saved_blocks import SavedBlocks
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.rounds.scenario import Rounds
from pipeline.report.plotting import line
from pipeline.report.wording import percent, span
from pipeline.settings.field_types import Count, listed

POLICIES = ("ucb", "mla-ucb", "mla-ucb-tight", "mla-thompson")

Positive = Annotated[float, Field(gt=0, le=1e6)]
Rho2 = Annotated[float, Field(ge=0, lt=1)]
Noise = Annotated[float, Field(ge=0, le=1e6)]
Several = (BeforeValidator(listed), Field(min_length=1))


class Simulation(Group):
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    repeats: Annotated[Count, Field(ge=2, le=10**6)] = 1000
    horizon: Annotated[Count, Field(ge=25, le=10**9)] = 1000


class Row(BaseModel):
    """One point of a figure: a value with its 95% interval."""

    panel: str
    series: str = ""  # a model, or a second setting
    x: float
    policy: str = ""
    value: float
    low: float
    high: float
    reduction: Interval | None = None  # against ucb, paired
    draws: list[tuple[float, float]] = []  # on each of several instances: its regret, and ucb's


def pick(rows: Sequence[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(getattr(row, key) == wanted[key] for key in wanted)]


@dataclass(frozen=True)
class Bench:
    """Plays cells on the engine, and collects their rows."""

    jobs: int | None
    saved_blocks: Path
    advance: Callable[[float, float], None]
    rows: list[Row] = field(default_factory=list)

    def play(
        self, instances: Sequence[Pools], scenario: Rounds, policies: Sequence[str], repeats: int
    ) -> dict[str, "Played"]:
        """The repeats are dealt out evenly to the instances."""
        each = -(-repeats // len(instances))
        outcomes = []
        for number, pools in enumerate(instances):
            saved = SavedBlocks(self.saved_blocks, hashlib.sha256(pools.values.data).hexdigest())
            run = Run(scenario, tuple(policies), range(number * each, (number + 1) * each))
            outcomes += play_runs(pools, [run], Workers(self.jobs, saved_blocks=saved))
        whole = {name: joined([outcome[name] for outcome in outcomes]) for name in policies}
        return {
            name: Played(each.loss, len(instances), scenario.checkpoints, *intervals.curve_of(each))
            for name, each in whole.items()
        }

    def record(self, played: dict[str, "Played"], panel: str, x: float, series: str = "") -> None:
        for name, result in played.items():
            interval = intervals.mean_interval(result.regret)._asdict()
            reduction = intervals.reduction_interval(result.trials, played["ucb"].trials)
            place = {"panel": panel, "series": series, "x": x, "policy": name}
            draws = zip(result.trials, played["ucb"].trials, strict=True)
            paired = {"reduction": reduction, "draws": [*draws] if result.instances > 1 else []}
            self.rows.append(Row.model_validate(place | interval | paired))

    def record_curves(self, played: dict[str, "Played"], panel: str, series: str = "") -> None:
        self.rows.extend(
            Row(
                panel=panel, series=series, x=t, policy=name, value=y, low=y - Z * e, high=y + Z * e
            )
            for name, result in played.items()
            for t, y, e in zip(result.rounds, result.means, result.errors, strict=True)
        )


@dataclass(frozen=True)
class Played:
    regret: np.ndarray  # by repeat
    instances: int
    rounds: np.ndarray
    means: np.ndarray  # by recorded round
    errors: np.ndarray

    @property
    def trials(self) -> np.ndarray:
        """Independent regrets. With several instances, their own luck has to count too."""
        if self.instances == 1:
            return self.regret
        return np.asarray(self.regret.reshape(self.instances, -1).mean(axis=1))


def draw(axes: Axes, rows: Sequence[Row], name: str, marker: str = "o") -> None:
    line(axes, name, [row.x for row in rows], [(r.value, r.low, r.high) for r in rows], marker)


def draw_policies(axes: Axes, rows: Sequence[Row], marker: str = "o") -> None:
    for name in dict.fromkeys(row.policy for row in rows):
        draw(axes, pick(rows, policy=name), name, marker)


def plus_minus(row: Row, decimals: int = 1) -> str:
    return f"{row.value:.{decimals}f} ± {(row.high - row.low) / 2:.{decimals}f}"


def saving_words(saving: Row | Interval) -> str:
    return f"{percent(saving.value)} ({span(saving.low, saving.high)})"
