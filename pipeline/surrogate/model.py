"""Fitting LightGBM, with its target and tree size chosen on validation rows."""

import re
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from pipeline.base.console import progress
from pipeline.base.errors import PipelineError
from pipeline.inference.group_means import group_means
from pipeline.project.file_sets import Files
from pipeline.project.settings import TrainSettings
from pipeline.surrogate.history import HISTORY
from pipeline.surrogate.matrix import Encoding

try:
    import lightgbm as lightgbm
except OSError as error:
    raise PipelineError(
        f"LightGBM cannot load ({error}). It needs OpenMP: `brew install libomp` on macOS, or "
        "`apt install libgomp1` on Debian and Ubuntu."
    ) from error

LEAVES = (4, 31)
PATIENCE = 40
# LightGBM drops a feature from a whole tree if it gains nothing at the root. In a full table whose
# rewards are centred within the arms, that is the arm itself. So the arms get slightly unequal
# levels, in standard deviations.
NUDGE = 0.001
# The choice is made on this many rows at most. Only the winner is fitted on all.
MOST_TRIAL_ROWS = 200_000
# LightGBM's threads spin while they wait for each other. With little work between two waits, one
# busy core makes a fit many times slower than a single thread would.
CELLS_PER_THREAD = 20_000_000


class Examples(NamedTuple):
    features: np.ndarray  # (row, feature)
    rewards: np.ndarray
    arms: np.ndarray  # numbered
    sizes: np.ndarray  # the units that each row stands for

    @property
    def weights(self) -> np.ndarray | None:
        return self.sizes / self.sizes.mean() if np.ptp(self.sizes) else None

    def thinned(self, most: int) -> "Examples":
        step = -(-len(self.rewards) // most)
        return Examples(*(np.ascontiguousarray(field[::step]) for field in self))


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


@dataclass(frozen=True)
class Fit:
    booster: lightgbm.Booster
    target: Target
    leaves: int
    correlation: float  # with the reward, within the validation arms


def fit_best(
    train: Examples,
    validation: Examples,
    encoding: Encoding,
    settings: TrainSettings,
    seed: int,
    jobs: int,
    within_arms: bool,
    personal: bool,
) -> tuple[Fit, list[Fit]]:
    """The chosen model, and its trials. `personal` asks for how the arms differ on a unit."""
    options = {
        "objective": "regression",
        "learning_rate": settings.learning_rate,
        # A tree that lacks the arm, or the feature that suits it, cannot learn how they interact.
        "feature_fraction": 1.0 if personal else 0.5,
        "lambda_l2": 10.0,
        "seed": seed % 2**31,
        "deterministic": True,
        "force_col_wise": True,  # no sum is split between threads, so their number changes nothing
        "verbosity": -1,
    }
    if any(rising := [int(name in HISTORY) for name in encoding.columns]):
        # Within a unit, the history is lowest in the row whose reward, left out of it, is highest.
        # Trees that can only rise with the history cannot learn that.
        options["monotone_constraints"] = rising

    def fit(train: Examples, validation: Examples, target: Target, leaves: int) -> Fit:
        smallest_leaf = int(np.clip(len(train.rewards) // 100, 5, 100))
        threads = min(jobs, 1 + train.features.size // CELLS_PER_THREAD)
        sized = options | {
            "num_leaves": leaves,
            "min_data_in_leaf": smallest_leaf,
            # LightGBM's defaults, 100 and 10, would ignore the categories of a small log.
            "min_data_per_group": smallest_leaf,
            "cat_smooth": smallest_leaf / 10,
            "num_threads": threads,
        }
        labels = target.of(train)
        if personal:
            labels = labels + NUDGE * (-1.0) ** train.arms
        rows = lightgbm.Dataset(
            train.features, labels, weight=train.weights, categorical_feature=encoding.categorical
        )
        booster = _boost(rows, validation, target, sized, settings.trees)
        predictions = booster.predict(validation.features, num_threads=threads)
        scores = target.undone(np.asarray(predictions))
        return Fit(booster, target, leaves, _correlation_within_arms(scores, validation))

    few = train.thinned(MOST_TRIAL_ROWS), validation.thinned(MOST_TRIAL_ROWS)
    targets = [t.model_copy(update={"within_arms": within_arms}) for t in _targets(train.rewards)]
    trials = [fit(*few, *choice) for choice in product(targets, LEAVES)]
    best = max(trials, key=lambda trial: trial.correlation)
    if len(train.rewards) > MOST_TRIAL_ROWS:
        best = fit(train, few[1], best.target, best.leaves)
    return best, trials


def _targets(rewards: np.ndarray) -> list[Target]:
    """The reward itself and, if it has a long right tail, its logarithm."""
    lowest, mean, spread = rewards.min(), rewards.mean(), rewards.std()
    targets = [Target(origin=mean, scale=spread or 1.0, logarithmic=False)]
    two_valued = ((rewards == lowest) | (rewards == rewards.max())).all()
    if not two_valued and np.mean(((rewards - mean) / spread) ** 3) > 1:
        targets.append(Target(origin=lowest, scale=mean - lowest, logarithmic=True))
    return targets


def _boost(
    rows: lightgbm.Dataset,
    validation: Examples,
    target: Target,
    options: dict[str, Any],
    trees: int,
) -> lightgbm.Booster:
    held_out = rows.create_valid(validation.features, target.of(validation), validation.weights)
    with progress("Training the surrogate") as advance:
        callbacks: list[Any] = [
            lightgbm.early_stopping(PATIENCE, verbose=False),
            lambda state: advance(state.iteration + 1, trees),
        ]
        return lightgbm.train(options, rows, trees, [held_out], callbacks=callbacks)


def _correlation_within_arms(scores: np.ndarray, examples: Examples) -> float:
    """Averaged by rows. A bandit gains from this alone: the surrogate's bias does not matter."""
    arms = examples.arms
    sizes = examples.sizes
    rows = np.bincount(arms, sizes)
    x, y = _centred(scores, examples), _centred(examples.rewards, examples)
    x, y = x * np.sqrt(sizes), y * np.sqrt(sizes)
    scale = np.sqrt(np.bincount(arms, x * x)) * np.sqrt(np.bincount(arms, y * y))
    by_arm = np.divide(np.bincount(arms, x * y), scale, out=np.zeros(len(rows)), where=scale > 0)
    return float(np.average(by_arm, weights=rows))


def _centred(values: np.ndarray, examples: Examples) -> np.ndarray:
    arms, sizes = examples.arms, examples.sizes
    means = group_means(values, arms, sizes)
    return np.asarray(values - means[arms])


def load_booster(files: Files, name: str) -> lightgbm.Booster:
    """LightGBM aborts the process if a tree is cut short, so their stated sizes are checked."""
    text = files.read(name).replace(b"\r\n", b"\n")
    parts = re.search(
        rb"\ntree_sizes=([\d ]*)\n\n(.*)end of trees\n.*\npandas_categorical:.+\n", text, re.S
    )
    if not parts or sum(map(int, parts[1].split())) != len(parts[2]):
        raise files.damaged(name)
    return lightgbm.Booster(model_str=text.decode())
