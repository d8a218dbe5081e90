"""Fitting LightGBM, with its target and tree size chosen on validation rows."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import product
from math import ceil
from typing import Any

import numpy as np

from pipeline.core.console import progress
from pipeline.core.threads import on_threads
from pipeline.settings.training import TrainSettings
from pipeline.surrogate.history import HISTORY
from pipeline.surrogate.matrix import Encoding
from pipeline.surrogate.model import (
    Examples,
    Target,
    correlation_within_arms,
    lightgbm,
    targets_for,
)

LEAVES = (4, 31)
PATIENCE = 40
# LightGBM drops a feature from a whole tree if it gains nothing at the root. In a full table whose
# rewards are centred within the arms, that is the arm itself. So the arms get slightly unequal
# levels, in standard deviations.
NUDGE = 0.001
# The choice is made on this many rows at most. Only the winner is fitted on all.
MOST_TRIAL_ROWS = 200_000
# From this many rows on, a tree is mostly signal and needs half the shrinkage, so half as many do.
AMPLE_ROWS = 1_000_000
# LightGBM's threads spin while they wait for each other. With little work between two waits, one
# busy core makes a fit many times slower than a single thread would.
CELLS_PER_THREAD = 20_000_000


@dataclass(frozen=True)
class Fit:
    booster: lightgbm.Booster
    target: Target
    leaves: int
    correlation: float  # with the reward, within the validation arms


@dataclass(frozen=True, eq=False)
class _Run:
    """One fit, ready to be boosted. No other one touches its data sets."""

    target: Target
    leaves: int
    rows: lightgbm.Dataset
    held_out: lightgbm.Dataset


def fit_best(
    train: Examples,
    validation: Examples,
    encoding: Encoding,
    settings: TrainSettings,
    seed: int,
    jobs: int,
    within_arms: bool,
    contextual: bool,
) -> tuple[Fit, list[Fit]]:
    """The chosen model, and its trials. `contextual` asks for how the arms differ on a unit.

    The trials and the bins are made from every few rows, so many rows must be in random order.
    """
    step = ceil(len(train.rewards) / MOST_TRIAL_ROWS)
    threads = min(jobs, 1 + len(train.rewards) * len(encoding.columns) // CELLS_PER_THREAD)
    options = _options(len(train.rewards), encoding, settings.learning_rate, seed, contextual)
    options["feature_pre_filter"] = step == 1  # what is rare in a sample may yet fill a leaf
    few, validation = train.every(step), validation.every(1)

    def binned(some: Examples, like: lightgbm.Dataset | None = None) -> lightgbm.Dataset:
        return lightgbm.Dataset(
            some.features,
            some.rewards,
            like,
            categorical_feature=encoding.categorical,
            params=options | {"num_threads": threads},
        ).construct()

    # Binning takes as long as fifty trees, so the trials get copies.
    sample = binned(few)
    unseen = binned(validation, sample)

    def run_of(target: Target, leaves: int, some: Examples, rows: lightgbm.Dataset) -> _Run:
        labels = target.of(some)
        if contextual:
            labels = labels + NUDGE * (-1.0) ** some.arms
        rows.set_label(labels).set_weight(some.weights)
        held_out = _copy_of(unseen).set_label(target.of(validation)).set_weight(validation.weights)
        return _Run(target, leaves, rows, held_out)

    def fit(run: _Run, threads: int, after_tree: Callable[[int], None]) -> Fit:
        sized = options | {"num_leaves": run.leaves, "num_threads": threads}
        if run.rows.num_data() >= AMPLE_ROWS:
            sized["learning_rate"] = min(2 * settings.learning_rate, 1.0)
        booster, predictions = _boost(run, sized, settings.trees, after_tree)
        scores = run.target.undone(predictions)
        return Fit(booster, run.target, run.leaves, correlation_within_arms(scores, validation))

    targets = targets_for(train.rewards, within_arms)
    runs = [run_of(*each, few, _copy_of(sample)) for each in product(targets, LEAVES)]
    trials = _side_by_side(fit, runs, jobs)
    best = max(trials, key=lambda trial: trial.correlation)
    if step > 1:
        with progress("Training the surrogate") as advance:
            run = run_of(best.target, best.leaves, train, binned(train, sample))
            best = fit(run, threads, lambda trees: advance(trees, settings.trees))
    return best, trials


def _options(
    rows: int, encoding: Encoding, learning_rate: float, seed: int, contextual: bool
) -> dict[str, Any]:
    smallest_leaf = int(np.clip(rows // 100, 5, 100))
    options = {
        "objective": "regression",
        "learning_rate": learning_rate,
        # A tree that lacks the arm, or the feature that suits it, cannot learn how they interact.
        "feature_fraction": 1.0 if contextual else 0.5,
        "lambda_l2": 10.0,
        "min_data_in_leaf": smallest_leaf,
        # LightGBM's defaults, 100 and 10, would ignore the categories of a small log.
        "min_data_per_group": smallest_leaf,
        "cat_smooth": smallest_leaf / 10,
        "seed": seed % 2**31,
        "deterministic": True,
        "force_col_wise": True,  # no sum is split between threads, so their number changes nothing
        "verbosity": -1,
    }
    if any(rising := [int(name in HISTORY) for name in encoding.columns]):
        # Within a unit, the history is lowest in the row whose reward, left out of it, is highest.
        # Trees that can only rise with the history cannot learn that.
        options["monotone_constraints"] = rising
    return options


def _boost(
    run: _Run, options: dict[str, Any], trees: int, after_tree: Callable[[int], None]
) -> tuple[lightgbm.Booster, np.ndarray]:
    """The trees, and their predictions of the held-out rows, which early stopping worked out."""
    latest = best = np.empty(0)
    least_loss = np.inf

    def note_predictions(predictions: np.ndarray, _: lightgbm.Dataset) -> list[Any]:
        nonlocal latest
        latest = predictions  # which the next tree overwrites
        return []

    def keep_the_best(state: Any) -> None:
        nonlocal best, least_loss
        if (loss := state.evaluation_result_list[0][2]) < least_loss:
            best, least_loss = latest.copy(), loss
        after_tree(state.iteration + 1)

    callbacks: list[Any] = [keep_the_best, lightgbm.early_stopping(PATIENCE, verbose=False)]
    booster = lightgbm.train(
        options, run.rows, trees, [run.held_out], feval=note_predictions, callbacks=callbacks
    )
    return booster, best


def _copy_of(binned: lightgbm.Dataset) -> lightgbm.Dataset:
    return binned.subset(list(range(binned.num_data()))).construct()


def _side_by_side(
    fit: Callable[[_Run, int, Callable[[int], None]], Fit], runs: list[_Run], jobs: int
) -> list[Fit]:
    """The trials' fits, each on a core of its own, so that none waits for another's threads.

    LightGBM keeps one number of threads for the whole process, which must not change while it
    trains. So every call that these threads make asks for one.
    """

    def trial(run: _Run, stop: np.ndarray) -> Fit:
        def end_if_stopped(trees: int) -> None:
            if stop[0]:
                raise InterruptedError

        return fit(run, 1, end_if_stopped)

    fits: dict[_Run, Fit] = {}
    with progress("Choosing the trees") as advance, closing(on_threads(trial, runs, jobs)) as done:
        advance(0, len(runs))
        for run, found in done:
            fits[run] = found
            advance(len(fits), len(runs))
    return [fits[run] for run in runs]
