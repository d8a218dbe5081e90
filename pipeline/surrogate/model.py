"""What LightGBM's trees learn from, what they predict, and how a stored one is read."""

import re
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from pydantic import BaseModel

from pipeline.core.errors import PipelineError
from pipeline.core.ratios import ratio
from pipeline.inference.group_means import group_means
from pipeline.io.file_sets import Files
from pipeline.log.prepared import Prepared
from pipeline.surrogate.matrix import CELLS_AT_ONCE, Encoding

try:
    import lightgbm as lightgbm
except OSError as error:
    raise PipelineError(
        f"LightGBM cannot load ({error}). It needs OpenMP: `brew install libomp` on macOS, or "
        "`apt install libgomp1` on Debian and Ubuntu."
    ) from error


class LazyMatrix(lightgbm.Sequence):
    """Features that are encoded a batch at a time. LightGBM keeps a quarter of their bytes."""

    def __init__(self, encoding: Encoding, prepared: Prepared, rows: pl.DataFrame) -> None:
        self.encoding, self.prepared, self.rows = encoding, prepared, rows
        self.batch_size = CELLS_AT_ONCE // len(encoding.columns)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, places: Any) -> np.ndarray:
        return self.encoding.matrix(self.prepared, self.rows[places])


class Examples(NamedTuple):
    features: np.ndarray | LazyMatrix  # (row, feature)
    rewards: np.ndarray
    arms: np.ndarray  # numbered
    sizes: np.ndarray  # the units that each row stands for

    @property
    def weights(self) -> np.ndarray | None:
        return self.sizes / self.sizes.mean() if np.ptp(self.sizes) else None

    def every(self, step: int) -> "Examples":
        """Every `step`-th example, with a real matrix of features."""
        return Examples(*(field[::step] for field in self))


class Target(BaseModel):
    """What the trees predict. It is near 1 in size, since LightGBM keeps labels in 32 bits."""

    origin: float
    scale: float
    logarithmic: bool
    # Less the arm's mean. A cross-fitted model that learnt the means would hand a policy the
    # log's own answer. Its level would also be lowest in the fold whose rewards are highest.
    within_arms: bool = False

    def of(self, examples: Examples) -> np.ndarray:
        scaled = (examples.rewards - self.origin) / self.scale
        labels = np.asarray(np.log1p(scaled.clip(0)) if self.logarithmic else scaled)
        return _centred(labels, examples) if self.within_arms else labels

    def undone(self, predictions: np.ndarray) -> np.ndarray:
        scaled = np.expm1(predictions) if self.logarithmic else predictions
        return np.asarray((0.0 if self.within_arms else self.origin) + self.scale * scaled)


def targets_for(rewards: np.ndarray, within_arms: bool) -> list[Target]:
    """The reward itself and, if it has a long right tail, its logarithm."""
    lowest, mean, spread = rewards.min(), rewards.mean(), rewards.std()
    targets = [Target(origin=mean, scale=spread or 1.0, logarithmic=False)]
    two_valued = ((rewards == lowest) | (rewards == rewards.max())).all()
    if not two_valued and np.mean(((rewards - mean) / spread) ** 3) > 1:
        targets.append(Target(origin=lowest, scale=mean - lowest, logarithmic=True))
    return [target.model_copy(update={"within_arms": within_arms}) for target in targets]


def correlation_within_arms(scores: np.ndarray, examples: Examples) -> float:
    """The scores' correlation with the reward within each arm, averaged by the arms' units.

    A bandit gains from this alone: the surrogate's bias does not matter.
    """
    arms = examples.arms
    sizes = examples.sizes
    rows = np.bincount(arms, sizes)
    x, y = _centred(scores, examples), _centred(examples.rewards, examples)
    x, y = x * np.sqrt(sizes), y * np.sqrt(sizes)
    scale = np.sqrt(np.bincount(arms, x * x)) * np.sqrt(np.bincount(arms, y * y))
    by_arm = ratio(np.bincount(arms, x * y), scale)
    return float(np.average(by_arm, weights=rows))


def _centred(values: np.ndarray, examples: Examples) -> np.ndarray:
    arms, sizes = examples.arms, examples.sizes
    means = group_means(values, arms, sizes)
    return np.asarray(values - means[arms])


def load_booster(files: Files, name: str) -> lightgbm.Booster:
    """Read stored trees. Their stated sizes are checked, as LightGBM aborts on one cut short."""
    text = files.read(name).replace(b"\r\n", b"\n")
    parts = re.search(
        rb"\ntree_sizes=([\d ]*)\n\n(.*)end of trees\n.*\npandas_categorical:.+\n", text, re.S
    )
    if not parts or sum(map(int, parts[1].split())) != len(parts[2]):
        raise files.damaged(name)
    return lightgbm.Booster(model_str=text.decode())
