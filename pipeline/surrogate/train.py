"""The train stage: plan the split and, if there are features, fit the surrogate."""

import re

import numpy as np
import polars as pl

from pipeline.datasets.prepared import FEATURE, Prepared, count, features_of
from pipeline.errors import InputError
from pipeline.settings import Settings
from pipeline.storage import Draft, Json
from pipeline.surrogate.features import arranged, encoding_of
from pipeline.surrogate.split import Split, plan_split
from pipeline.units import VALIDATION, sampled, share_of

VALIDATION_SHARE = 0.2
FEWEST_ARMS_TO_HOLD_OUT = 5
FEWEST_ROWS = 30
MOST_CELLS = 450_000_000  # 1.8 GB of features


def train(prepared: Prepared, settings: Settings, jobs: int, draft: Draft) -> None:
    tables = (prepared.observations, prepared.unit_features, prepared.arm_features)
    trains = any(map(features_of, tables))
    split, facts = plan_split(prepared, settings, trains), prepared.facts
    metrics: Json = {}
    if trains:
        facts.surrogate = "cold start" if split.cold_start else "held-out units"
        metrics = _fit(arranged(prepared, not split.cold_start), split, settings, jobs, draft)
    elif prepared.has("surrogate"):
        facts.surrogate = "given"
    if split.cut is not None:
        facts.notes.append("The log is split by time: only its later rows are online.")
        straddling = count(prepared.observations) - count(split.on_one_side(prepared))
        facts.drop(straddling, "the row's unit belongs to the other side of the split in time")
    elif prepared.has("time"):
        facts.notes.append("Nothing is trained or held out, so the rows of all times are online.")
    draft.write_json("split.json", {"split": split.model_dump(), "facts": facts.model_dump()})
    draft.write_json("metrics.json", {"surrogate": facts.surrogate, **metrics})


def _fit(prepared: Prepared, split: Split, settings: Settings, jobs: int, draft: Draft) -> Json:
    from pipeline.surrogate.model import Examples, fit_best

    encoding = encoding_of(prepared)
    rows = split.rows(prepared, "train").drop_nulls("reward")
    available = count(rows)
    most = min(settings.max_train_rows, MOST_CELLS // len(encoding.columns))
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
        )
        for part in (chosen.filter(~held_out), chosen.filter(held_out))
    )
    best, trials = fit_best(training, validation, encoding.categorical, settings, split.seed, jobs)

    # LightGBM appends its options, among them the number of threads, which must change no file.
    text = best.booster.model_to_string()
    draft.write_text("model.txt", re.sub(r"\[num_threads: \d+\]", "[num_threads: 0]", text))
    about = {"encoding": encoding.model_dump(), "target": best.target.model_dump()}
    draft.write_json("model.json", about)

    source = "arms that are not candidates" if split.cold_start else "held-out units"
    trees = best.booster.best_iteration
    prepared.facts.notes.append(
        f"The surrogate is LightGBM, trained on {len(training.rewards):,} rows of {source}"
        f"{' (a cold start)' * split.cold_start}. Its {trees} trees of {best.leaves} leaves "
        f"predict the {'logarithm of the ' * best.target.logarithmic}reward, as chosen on "
        f"{len(validation.rewards):,} rows of further {held_by}s."
    )
    if available > most:
        prepared.facts.notes.append(
            f"Training was capped at {len(chosen):,} of {available:,} rows (max_train_rows)."
        )
    gains = zip(encoding.columns, best.booster.feature_importance("gain").tolist(), strict=True)
    return {
        "train_rows": len(training.rewards),
        "validation_rows": len(validation.rewards),
        "validation_correlation": best.correlation,
        "trees": trees,
        "trials": [
            {"log": fit.target.logarithmic, "leaves": fit.leaves, "correlation": fit.correlation}
            for fit in trials
        ],
        "gain": {name.removeprefix(FEATURE) or "(the arm)": gain for name, gain in gains if gain},
    }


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
