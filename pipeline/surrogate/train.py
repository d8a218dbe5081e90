"""The train stage: plan the split and, if there are features, fit the surrogate."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from pipeline.base.errors import InputError
from pipeline.play.units import VALIDATION, sampled, share_of
from pipeline.project.prepared import FEATURE, Prepared, count, features_of, size_of
from pipeline.project.settings import Settings
from pipeline.project.storage import Draft, Json
from pipeline.surrogate.matrix import Encoding, arranged, encoding_of
from pipeline.surrogate.split import Split, plan_split

if TYPE_CHECKING:
    from pipeline.surrogate.model import Fit

VALIDATION_SHARE = 0.2
FEWEST_ARMS_TO_HOLD_OUT = 5
FEWEST_ROWS = 30
MOST_CELLS = 450_000_000  # 1.8 GB of features
# Past this many rows, a fold's model gets a quarter of the log. More would mostly cost time.
AMPLE_FOLD_ROWS = 200_000


class Model(NamedTuple):
    best: "Fit"
    trials: list["Fit"]
    train_rows: int
    validation_rows: int
    held_by: str  # what the validation rows have that the training rows lack
    available_rows: int


def model_file(fold: int) -> str:
    return f"model-{fold}.txt" if fold else "model.txt"


def train(prepared: Prepared, settings: Settings, jobs: int, draft: Draft) -> None:
    tables = (prepared.observations, prepared.unit_features, prepared.arm_features)
    trains = settings.history or any(map(features_of, tables))
    split, facts = plan_split(prepared, settings, trains), prepared.facts
    metrics: Json = {}
    if trains:
        facts.surrogate = "cold start" if split.cold_start else "held-out units"
        metrics = _fit_all(arranged(prepared, split), split, settings, jobs, draft)
    elif prepared.has("surrogate"):
        facts.surrogate = "given"
    if not settings.holds_out:
        unlabelled = prepared.observations.filter(prepared.is_candidate, pl.col("reward").is_null())
        apart = prepared.unlabelled is not None or split.cut is not None or count(unlabelled)
        facts.has_unlabelled = bool(apart) and prepared.unlabelled is None and split.cut is None
        facts.offline = "apart" if apart else "same units"
    if split.cut is not None:
        facts.notes.append("The log is split by time: only its later rows are online.")
        straddling = count(prepared.observations) - count(split.on_one_side(prepared))
        facts.drop(straddling, "the row's unit belongs to the other side of the split in time")
    elif prepared.has("time") and not settings.period:
        facts.notes.append("Nothing is trained or held out, so the rows of all times are online.")
    draft.write_json("split.json", {"split": split.model_dump(), "facts": facts.model_dump()})
    draft.write_json("metrics.json", {"surrogate": facts.surrogate, **metrics})


def _fit_all(prepared: Prepared, split: Split, settings: Settings, jobs: int, draft: Draft) -> Json:
    """One model, or one for each fold. The metrics are the first one's."""
    encoding = encoding_of(prepared)
    rows = split.rows(prepared, "train").drop_nulls("reward")
    most = min(settings.max_train_rows, MOST_CELLS // len(encoding.columns))
    parts = [rows.filter(split.fold != fold) for fold in range(split.folds)] or [rows]
    if split.folds:
        most = min(most, max(AMPLE_FOLD_ROWS, count(rows) // 4))
    models = [_fit(prepared, part, most, encoding, split, settings, jobs) for part in parts]

    for fold, model in enumerate(models):
        # LightGBM appends its options. The number of threads among them must change no file.
        text = model.best.booster.model_to_string()
        draft.write_text(
            model_file(fold), re.sub(r"\[num_threads: \d+\]", "[num_threads: 0]", text)
        )
    target, *further = (model.best.target.model_dump() for model in models)
    about = {"encoding": encoding.model_dump(), "target": target, "further_targets": further}
    draft.write_json("model.json", about)

    first, booster = models[0], models[0].best.booster
    prepared.facts.notes += _notes(first, split, most)
    gains = zip(encoding.columns, booster.feature_importance("gain").tolist(), strict=True)
    return {
        "train_rows": first.train_rows,
        "validation_rows": first.validation_rows,
        "validation_correlation": first.best.correlation,
        "trees": booster.best_iteration,
        "trials": [
            {"log": fit.target.logarithmic, "leaves": fit.leaves, "correlation": fit.correlation}
            for fit in first.trials
        ],
        "gain": {name.removeprefix(FEATURE) or "(the arm)": gain for name, gain in gains if gain},
    }


def _fit(
    prepared: Prepared,
    rows: pl.LazyFrame,
    most: int,
    encoding: Encoding,
    split: Split,
    settings: Settings,
    jobs: int,
) -> Model:
    from pipeline.surrogate.model import Examples, fit_best

    available = count(rows)
    chosen = sampled(rows, available, most, split.seed).head(most).collect()
    held_out, held_by = _validation_rows(chosen, split)
    if len(chosen) < FEWEST_ROWS or held_out.all() or not held_out.any():
        raise InputError(
            f"Only {len(chosen)} rows of {chosen['unit'].n_unique()} units are left to train the "
            "surrogate on. Export more rows, or leave out the features."
        )
    training, validation = (
        Examples(
            encoding.matrix(prepared, part),
            part["reward"].to_numpy(),
            part["arm"].rank("dense").to_numpy().astype(np.int64),
            part.select(size_of(part)).to_series().to_numpy(),
        )
        for part in (chosen.filter(~held_out), chosen.filter(held_out))
    )
    best, trials = fit_best(
        training,
        validation,
        encoding,
        settings,
        split.seed,
        jobs,
        split.folds > 0,
        settings.contextual,
    )
    return Model(best, trials, len(training.rewards), len(validation.rewards), held_by, available)


def _notes(model: Model, split: Split, most: int) -> list[str]:
    best = model.best
    source = "arms that are not candidates (a cold start)" if split.cold_start else "held-out units"
    opening = f"The surrogate is LightGBM, trained on {model.train_rows:,} rows of {source}."
    if split.folds:
        opening = (
            f"The surrogate is LightGBM, cross-fitted: each of {split.folds} folds of units is "
            "scored by a model of the other folds, which predicts how far a reward lies from its "
            f"arm's mean. The first model was trained on {model.train_rows:,} rows."
        )
    target = "logarithm of the reward" if best.target.logarithmic else "reward"
    notes = [
        f"{opening} Its {best.booster.best_iteration} trees of {best.leaves} leaves predict the "
        f"{target}, as chosen on "
        f"{model.validation_rows:,} rows of further {model.held_by}s."
    ]
    if model.available_rows > most:
        notes.append(
            f"Training was capped at {model.train_rows + model.validation_rows:,} of "
            f"{model.available_rows:,} rows."
        )
    return notes


def _validation_rows(rows: pl.DataFrame, split: Split) -> tuple[pl.Series, str]:
    """A cold start is judged on unseen arms, as it will be used. Otherwise units are held out."""
    arms = rows.select(pl.col("arm").unique())
    if split.cold_start and len(arms) >= FEWEST_ARMS_TO_HOLD_OUT:
        shuffled = arms.sort(share_of("arm", split.seed, VALIDATION))["arm"]
        return rows["arm"].is_in(
            shuffled.head(round(VALIDATION_SHARE * len(arms))).to_list()
        ), "arm"
    held_out = share_of("unit", split.seed, VALIDATION) < VALIDATION_SHARE
    return rows.select(held_out).to_series(), "unit"
