"""Fitting the model of units: one member, or one for each fold."""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Facts
from pipeline.core.seeds import random_state
from pipeline.core.units import VALIDATION, sampled, share_of
from pipeline.io.storage import Json
from pipeline.log.prepared import FEATURE, Prepared, count, features_of, size_of
from pipeline.settings.training import SurrogateSettings
from pipeline.surrogate.boosting import MOST_TRIAL_ROWS, fit_best
from pipeline.surrogate.design import Design, design_of
from pipeline.surrogate.history import HISTORY
from pipeline.surrogate.levelling import importance, make_servable
from pipeline.surrogate.matrix import ARM_ITSELF, Encoding, encoding_of
from pipeline.surrogate.members import Blend, Inputs, blended
from pipeline.surrogate.model import Examples, LazyMatrix
from pipeline.surrogate.own_model import Own, fit_own
from pipeline.surrogate.ridge import Rows
from pipeline.surrogate.shared_values import owners_of
from pipeline.surrogate.split import Split
from pipeline.surrogate.unit_model import UnitModel

VALIDATION_SHARE = 0.2
FEWEST_ARMS_TO_HOLD_OUT = 5
FEWEST_ROWS = 30
MOST_CELLS = 450_000_000  # of features, which LightGBM keeps in a byte each
# Past this many rows, a fold's model gets a quarter of the log. More would mostly cost time.
AMPLE_FOLD_ROWS = 200_000
MOST_LINEAR_CELLS = 10_000_000  # a linear model needs few rows


class Fitted(NamedTuple):
    member: Blend | Own
    rows: int  # that it was trained on
    words: str  # what it is
    metrics: Json


class Trained(NamedTuple):
    model: UnitModel
    metrics: Json  # of the first fold
    facts: Facts  # the log's, with what the training found


def fit_model(prepared: Prepared, split: Split, settings: SurrogateSettings, jobs: int) -> Trained:
    """Fit the model, and any for newcomers. `prepared` must have been through `arranged`."""
    model, metrics, facts = _fit_members(prepared, split, settings, jobs)
    if split.history:
        model.newcomers = _without_history(model, prepared, split, settings, jobs)
    return Trained(model, metrics, facts.knowing(importance=importance(model, prepared)))


def _without_history(
    model: UnitModel, prepared: Prepared, split: Split, settings: SurrogateSettings, jobs: int
) -> UnitModel:
    """The newcomers' model, which is the very one that a run without a history has.

    Trees that nearly always had a history would send a unit with none down a branch of their own
    choosing.
    """
    plain = replace(prepared, observations=prepared.observations.drop(HISTORY))
    split = split.model_copy(update={"history": False})
    if set(model.of_units) - set(HISTORY):
        return _fit_members(plain, split, settings, jobs).model
    means = UnitModel(model.encoding, None, [])
    make_servable(means, prepared, split)
    return means


def _fit_members(
    prepared: Prepared, split: Split, settings: SurrogateSettings, jobs: int
) -> Trained:
    encoding, notes = encoding_of(prepared, is_public=settings.kind == "kuairec")
    rows = split.rows(prepared, "train").drop_nulls("reward")
    most = min(settings.max_train_rows, MOST_CELLS // len(encoding.columns))
    parts = [rows.filter(split.fold != fold) for fold in range(split.folds)] or [rows]
    if split.folds:
        most = min(most, max(AMPLE_FOLD_ROWS, count(rows) // 4))
    model = UnitModel(encoding, _design(prepared, rows, encoding, settings), [])
    fits = [
        _fit(prepared, _chosen(part, most, split), model, split, settings, jobs) for part in parts
    ]
    model.members = [each.member for each in fits]
    for fold, member in enumerate(model.members[: split.folds]):
        if isinstance(member, Own) and not member.is_centred:
            unseen = _chosen(rows.filter(split.fold == fold), most, split)
            if len(unseen):
                inputs, weighted = _linear_inputs(prepared, unseen, model)
                model.members[fold] = member.centred_on(inputs, weighted.weights)
    make_servable(model, prepared, split)
    notes.append(_note(fits[0], split))
    if (available := count(parts[0])) > most:
        notes.append(f"Training was capped at about {most:,} of {available:,} rows.")
    return Trained(model, fits[0].metrics, prepared.facts.noting(*notes))


def _design(
    prepared: Prepared, rows: pl.LazyFrame, encoding: Encoding, settings: SurrogateSettings
) -> Design | None:
    """The linear model's design, or None where trees stand alone.

    They do on KuaiRec, as in the paper, and where a linear model could leak. A history leaves its
    row's own reward out. Given features that tell the units apart, a linear model can work that
    reward out again.
    """
    of_units = set(features_of(prepared.observations) + features_of(prepared.unit_features))
    is_unsafe = of_units > set(HISTORY)
    if (settings.kind == "kuairec" or is_unsafe) and not settings.model:
        return None
    few = sampled(rows, count(rows), MOST_LINEAR_CELLS // len(encoding.columns), settings.seed)
    encoded = encoding.apply(prepared, few).collect()
    return design_of(encoded, owners_of(encoded, prepared.facts), encoding)


def _chosen(rows: pl.LazyFrame, most: int, split: Split) -> pl.DataFrame:
    """Up to `most` training rows. A cold start scores the same units, so it keeps some of each."""
    by = ("unit", "arm") if split.cold_start else ("unit",)
    chosen = sampled(rows, count(rows), most, split.seed, by).head(most).collect()
    if len(chosen) <= MOST_TRIAL_ROWS:
        return chosen
    # Every second row of a log may be one arm's. LightGBM is faster too, without runs of one value.
    return chosen[random_state(split.seed).permutation(len(chosen))]


def _fit(
    prepared: Prepared,
    chosen: pl.DataFrame,
    model: UnitModel,
    split: Split,
    settings: SurrogateSettings,
    jobs: int,
) -> Fitted:
    held_out, held_by = _validation_rows(chosen, split)
    if len(chosen) < FEWEST_ROWS or held_out.all() or not held_out.any():
        raise InputError(
            f"Only {len(chosen)} rows of {chosen['unit'].n_unique()} units are left to train the "
            "surrogate on. Export more rows, or leave out the features."
        )
    encoding, within_arms = model.encoding, split.folds > 0
    if settings.model:
        own = fit_own(
            settings.model, _linear_inputs(prepared, chosen, model)[1], within_arms, split.seed
        )
        return Fitted(
            own, len(chosen), f"It is your own model, {settings.model}, which is not stored.", {}
        )
    unseen = chosen.filter(held_out).gather_every(ceil(held_out.sum() / MOST_TRIAL_ROWS))
    training, validation = (
        Examples(LazyMatrix(encoding, prepared, part), *_rewards_of(part))
        for part in (chosen.filter(~held_out), unseen)
    )
    best, trials = fit_best(
        training, validation, encoding, settings, split.seed, jobs, within_arms, settings.contextual
    )
    blend, share = Blend(best.booster, best.target), 0.0
    if model.design:
        step = 1 + len(chosen) * len(encoding.columns) // MOST_LINEAR_CELLS
        inputs, rows = _linear_inputs(prepared, chosen.gather_every(step), model)
        arms = len(encoding.categories.get(ARM_ITSELF, []))
        blend, share = blended(blend, inputs, rows, held_out.gather_every(step).to_numpy(), arms)
    target = "logarithm of the reward" if best.target.logarithmic else "reward"
    words = (
        f"It is LightGBM, with {best.booster.best_iteration} trees of {best.leaves} leaves on the "
        f"{target}"
    )
    if model.design:
        words += f", and a ridge regression with {share:.0%} of the say"
    gains = zip(encoding.columns, best.booster.feature_importance("gain").tolist(), strict=True)
    metrics = {
        "train_rows": len(training.rewards),
        "validation_rows": len(validation.rewards),
        "validation_correlation": best.correlation,
        "trees": best.booster.best_iteration,
        "ridge_share": share,
        "trials": [
            {"log": fit.target.logarithmic, "leaves": fit.leaves, "correlation": fit.correlation}
            for fit in trials
        ],
        "gain": {name.removeprefix(FEATURE) or "(the arm)": gain for name, gain in gains if gain},
    }
    words += f", as chosen on {len(validation.rewards):,} rows of further {held_by}s."
    return Fitted(blend, len(training.rewards), words, metrics)


def _rewards_of(rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's reward, its arm as a number, and the units that it stands for."""
    sizes = rows.select(size_of(rows)).to_series().to_numpy()
    return rows["reward"].to_numpy(), rows["arm"].rank("dense").to_numpy().astype(np.int64), sizes


def _linear_inputs(prepared: Prepared, rows: pl.DataFrame, model: UnitModel) -> tuple[Inputs, Rows]:
    inputs = model.inputs(model.encoding.apply(prepared, rows.lazy()).collect())
    rewards, arms, sizes = _rewards_of(rows)
    return inputs, Rows(inputs.design, rewards, sizes / sizes.mean(), arms)


def _note(first: Fitted, split: Split) -> str:
    if split.folds:
        return (
            f"The surrogate is cross-fitted: each of {split.folds} folds of units is scored by a "
            "model of the other folds, which predicts how far a reward lies from its arm's mean. "
            f"The first model was trained on {first.rows:,} rows. {first.words}"
        )
    source = "arms that are not candidates (a cold start)" if split.cold_start else "held-out units"
    return f"The surrogate was trained on {first.rows:,} rows of {source}. {first.words}"


def _validation_rows(rows: pl.DataFrame, split: Split) -> tuple[pl.Series, str]:
    """Which rows are held out, and whether by arm or by unit.

    A cold start is judged on unseen arms, as it will be used.
    """
    arms = rows.select(pl.col("arm").unique())
    if split.cold_start and len(arms) >= FEWEST_ARMS_TO_HOLD_OUT:
        shuffled = arms.sort(share_of("arm", split.seed, VALIDATION))["arm"]
        return rows["arm"].is_in(
            shuffled.head(round(VALIDATION_SHARE * len(arms))).to_list()
        ), "arm"
    held_out = share_of("unit", split.seed, VALIDATION) < VALIDATION_SHARE
    return rows.select(held_out).to_series(), "unit"
