"""The train stage: plan the split and, if there are features, fit the surrogate."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from pipeline.core.facts import Dropped, Facts
from pipeline.io.storage import Draft, Json, read_json
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import scan
from pipeline.log.prepared import Prepared, count, features_of
from pipeline.settings.training import SurrogateSettings, TrainSettings
from pipeline.surrogate.matrix import arranged
from pipeline.surrogate.split import Split, plan_split

RECIPE, WEIGHTS = "recipe.json", "weights.parquet"


def train(prepared: Prepared, settings: SurrogateSettings, jobs: int, draft: Draft) -> None:
    if settings.estimate_propensity:
        from pipeline.surrogate.weighting import estimate_weights

        weights, facts = estimate_weights(prepared, settings)
        draft.write_table(WEIGHTS, weights)
        prepared = replace(prepared, facts=facts).with_weights(weights.lazy())
    tables = (prepared.observations, prepared.unit_features, prepared.arm_features)
    trains = settings.history or any(map(features_of, tables))
    split = plan_split(prepared, settings, trains)
    if trains:
        prepared = prepared.knowing(
            surrogate="cold start" if split.cold_start else "held-out units"
        )
    elif prepared.has("surrogate"):
        prepared = prepared.knowing(surrogate="given")
    facts, metrics = prepared.facts, Json()
    if trains and not settings.model:  # a user's own cannot be stored, so the pools stage fits it
        from pipeline.surrogate.fitting import fit_model
        from pipeline.surrogate.portable import write_model

        model, metrics, facts = fit_model(arranged(prepared, split), split, settings, jobs)
        write_model(model, settings, draft)
    if not settings.holds_out:
        unlabelled = prepared.observations.filter(prepared.is_candidate, pl.col("reward").is_null())
        is_given = prepared.unlabelled is not None or split.cut is not None
        has_unlabelled = not is_given and count(unlabelled) > 0
        offline = "apart" if is_given or has_unlabelled else "same units"
        facts = facts.knowing(has_unlabelled=has_unlabelled, offline=offline)
    if split.cut is not None:
        straddling = count(prepared.observations) - count(split.on_one_side(prepared))
        facts = facts.noting(
            "The log is split by time: only its later rows are online.",
            Dropped(straddling, "the row's unit belongs to the other side of the split in time"),
        )
    elif prepared.has("time") and not settings.period:
        facts = facts.noting("Nothing is trained or held out, so the rows of all times are online.")
    draft.write_json("split.json", {"split": split.model_dump(), "facts": facts.model_dump()})
    draft.write_json("metrics.json", {"surrogate": facts.surrogate, **metrics})


def as_planned(prepared: Prepared, models: Path) -> tuple[Prepared, Split]:
    """The log with the facts and any weights that the train stage left, and its split."""
    saved = read_json(models / "split.json")
    prepared = replace(prepared, facts=Facts(**saved["facts"]))
    if prepared.facts.weighting:
        prepared = prepared.with_weights(scan(models / WEIGHTS))
    return prepared, Split(**saved["split"])


def write_recipe(settings: SurrogateSettings, prepared: str, draft: Draft) -> None:
    """What it takes to fit a user's own model again. `prepared` is the rows' fingerprint."""
    options = settings.of(TrainSettings) | settings.of(Reading) | {"kind": settings.kind}
    draft.write_json(RECIPE, {"settings": options | {"seed": settings.seed}, "prepared": prepared})
