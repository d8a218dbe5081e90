"""The pools stage: score the online rows, and every offline unit for every candidate arm."""

from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from pipeline.core import own_objects
from pipeline.core.errors import InputError
from pipeline.core.facts import TRAINED, Facts
from pipeline.io import storage
from pipeline.io.file_sets import Files
from pipeline.log.checks.features import Features, check_features
from pipeline.log.earnings import earned_by
from pipeline.log.prepared import Prepared
from pipeline.settings.data import DataSettings
from pipeline.settings.training import SurrogateSettings
from pipeline.surrogate.judges import with_combined_scores
from pipeline.surrogate.matrix import arranged
from pipeline.surrogate.offline_rows import given_scores, scores_of_all, units_to_score
from pipeline.surrogate.score_table import Scorer, score_table
from pipeline.surrogate.split import Split
from pipeline.surrogate.train import as_planned

if TYPE_CHECKING:
    from pipeline.surrogate.unit_model import UnitModel

OFFLINE_SCHEMA = pl.Schema({"arm": pl.String, "unit": pl.String, "surrogate": pl.Float64})


def write_pools(
    prepared: Prepared, models: Path, settings: SurrogateSettings, draft: storage.Draft
) -> None:
    prepared, split = as_planned(prepared, models)
    trained = prepared.facts.surrogate in TRAINED
    prepared = arranged(prepared, split) if trained else with_combined_scores(prepared, split.seed)
    if (scored := scores_of_all(prepared, settings)) is not None:
        draft.write_table("scored.parquet", scored)
    online = split.rows(prepared, "online").filter(prepared.is_candidate).drop_nulls("reward")
    is_asked = settings.is_weighted or not settings.is_running
    if settings.kind == "log" and settings.is_long and is_asked and not prepared.facts.is_paired:
        # Weighted arms stand for all the log's rows, whichever arm those got.
        served = split.rows(prepared, "online") if prepared.has("weight") else online
        prepared = prepared.knowing(earned=earned_by(served, prepared.facts))
    features = Features(prepared, split.seed, settings.with_settled(prepared.facts.settled))
    prepared = prepared.noting(*check_features(features))
    model, facts = _model(prepared, split, models, settings) if trained else (None, prepared.facts)
    score = _scorer(prepared, split, model) if model else None
    levelled = None
    if model and settings.contextual:
        from pipeline.surrogate.levelling import with_levels
        from pipeline.surrogate.segments import segments_of

        facts = facts.knowing(segments=segments_of(model, prepared, split, settings.minimize))
        levelled = with_levels(model, split)
    if table := score_table(online, prepared, score, settings.contextual):
        online = table.online
        scores = table.scores.select(
            "item", "arm", "surrogate", *([] if levelled is None else [levelled])
        )
        draft.write_table("scores.parquet", scores, is_full=table.is_full)
    if score:
        units, notes = units_to_score(prepared, split, settings)
        online, offline = score(online), score(units)
    elif facts.surrogate == "given":
        offline, notes = given_scores(prepared, split, settings)
    else:
        offline, notes = pl.LazyFrame(schema=OFFLINE_SCHEMA), []
    facts = facts.noting(*notes)
    write_pool("online", online_pool(online, prepared, settings), facts, draft)
    write_pool("offline", offline.select(*OFFLINE_SCHEMA, pl.col("^(count|period)$")), facts, draft)
    _refuse_empty_arms(
        draft.folder / "online.parquet",
        facts,
        fewest=1 if prepared.has("count") or settings.is_running else 2,
    )
    if facts.surrogate != "none":
        _refuse_empty_arms(draft.folder / "offline.parquet", facts, fewest=1)


def online_pool(rows: pl.LazyFrame, prepared: Prepared, settings: DataSettings) -> pl.LazyFrame:
    if prepared.facts.surrogate == "none":
        rows = rows.with_columns(surrogate=pl.lit(None, pl.Float64))
    weight = pl.col("weight") if prepared.has("weight") else pl.lit(1.0).alias("weight")
    period = [pl.col("time").alias("period")] if settings.period else []
    rows = rows.select(
        "arm",
        "unit",
        "reward",
        "surrogate",
        weight,
        pl.col("^(count|experiment|item|early|cost)$"),
        *period,
    )
    if prepared.has("count") and not prepared.facts.clustered:
        return rows.with_columns(pl.col("unit") + _part_of_total())
    return rows


def write_pool(name: str, rows: pl.LazyFrame, facts: Facts, draft: storage.Draft) -> None:
    draft.write_table(f"{name}.parquet", rows, facts=facts.model_dump())


def _part_of_total() -> pl.Expr:
    """A suffix for the ids of a total's parts, which are other units, as a summary's strata are."""
    number = pl.int_range(pl.len()).over("arm", "unit")
    later = (
        pl.when(number == 1).then(pl.lit(", successes")).otherwise(pl.format(", part {}", number))
    )
    return pl.when(number == 0).then(pl.lit("")).otherwise(later)


def _model(
    prepared: Prepared, split: Split, models: Path, settings: SurrogateSettings
) -> tuple["UnitModel", Facts]:
    from pipeline.surrogate.fitting import fit_model
    from pipeline.surrogate.levelling import make_servable
    from pipeline.surrogate.model_files import read_unit_model
    from pipeline.surrogate.portable import Surrogate

    if settings.model:
        model, _, facts = fit_model(prepared, split, settings, jobs=1)
        own_objects.keep(own_objects.FITTED, Surrogate(model, settings))
        return model, facts
    model = read_unit_model(Files(models), storage.read_json(models / "model.json"))
    if not model.serving.arms:
        make_servable(model, prepared, split)
    return model, prepared.facts


def _scorer(prepared: Prepared, split: Split, model: "UnitModel") -> Scorer:
    def predict(rows: pl.Series) -> pl.Series:
        # polars calls this with one chunk at a time, on each of its own threads.
        table = rows.struct.unnest()
        return pl.Series(
            model.scores_on(table, table["place"].to_numpy(), table["fold"].to_numpy())
        )

    encoding = model.encoding
    place = pl.col("arm").cast(pl.Enum(prepared.facts.arms)).to_physical()
    cells = pl.struct(*encoding.inputs, fold=split.fold, place=place)
    scores = cells.map_batches(predict, pl.Float64, is_elementwise=True)
    return lambda rows: encoding.apply(prepared, rows).with_columns(surrogate=scores)


def _refuse_empty_arms(pool: Path, facts: Facts, fewest: int) -> None:
    rows = storage.rows_by_arm(pool)
    for arm in facts.arms:
        if rows.get(arm, 0) < fewest:
            raise InputError(
                f"The split leaves the arm {arm!r} {rows.get(arm, 0)} {pool.stem} rows. Name the "
                "other arms with --arms, or export more rows of more units."
            )
