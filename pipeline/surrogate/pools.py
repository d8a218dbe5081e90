"""The pools stage: score the online rows, and every offline unit for every candidate arm."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from pipeline import storage
from pipeline.datasets.prepared import FEATURE, Prepared, count, features_of
from pipeline.diagnostics.features import feature_warnings
from pipeline.errors import InputError
from pipeline.facts import Facts
from pipeline.settings import TrainSettings
from pipeline.surrogate.features import Encoding, arranged
from pipeline.surrogate.split import Split
from pipeline.units import sampled

Scorer = Callable[[pl.LazyFrame], pl.LazyFrame]
OFFLINE_SCHEMA = pl.Schema({"arm": pl.String, "unit": pl.String, "surrogate": pl.Float64})


def write_pools(
    prepared: Prepared, models: Path, settings: TrainSettings, draft: storage.Draft
) -> None:
    saved = storage.read_json(models / "split.json")
    split, facts = Split(**saved["split"]), Facts(**saved["facts"])
    prepared.facts = facts
    trained = facts.surrogate not in ("none", "given")
    if trained:
        prepared = arranged(prepared, not split.cold_start)
    online = split.rows(prepared, "online").filter(prepared.is_candidate).drop_nulls("reward")
    if trained:
        facts.warnings += feature_warnings(prepared, split.seed)
        score = _scorer(prepared, models)
        online, offline = score(online), score(_units_to_score(prepared, split, settings))
    elif facts.surrogate == "given":
        offline = _given_scores(prepared, split, settings)
    else:
        online = online.with_columns(surrogate=pl.lit(None, pl.Float64))
        offline = pl.LazyFrame(schema=OFFLINE_SCHEMA)
    weight = pl.col("weight") if prepared.has("weight") else pl.lit(1.0).alias("weight")
    online = online.select("arm", "unit", "reward", "surrogate", weight)
    pools = {"online": online, "offline": offline.select(OFFLINE_SCHEMA.names())}
    for name, pool in pools.items():
        draft.write_table(f"{name}.parquet", pool, facts=facts.model_dump())
    _refuse_empty_arms(draft.folder / "online.parquet", facts, fewest=2)
    if facts.surrogate != "none":
        _refuse_empty_arms(draft.folder / "offline.parquet", facts, fewest=1)


def _scorer(prepared: Prepared, models: Path) -> Scorer:
    from pipeline.surrogate.model import Target, load_booster

    about = storage.read_json(models / "model.json")
    encoding, target = Encoding(**about["encoding"]), Target(**about["target"])
    booster = load_booster(models / "model.txt")

    def predict(rows: pl.Series) -> pl.Series:
        if rows.is_empty():
            return pl.Series(dtype=pl.Float64)
        # polars calls this with one chunk at a time, on each of its own threads.
        predictions = booster.predict(rows.struct.unnest().to_numpy(order="c"), num_threads=1)
        return pl.Series(target.undone(np.asarray(predictions)))

    scores = pl.struct(encoding.columns).map_batches(predict, pl.Float64, is_elementwise=True)
    return lambda rows: encoding.apply(prepared, rows).with_columns(surrogate=scores)


def _units_to_score(prepared: Prepared, split: Split, settings: TrainSettings) -> pl.LazyFrame:
    context = features_of(prepared.observations)
    if prepared.unlabelled is not None:
        units = prepared.unlabelled
        if lacking := [name for name in context if name not in features_of(units)]:
            name = lacking[0].removeprefix(FEATURE)
            raise InputError(f"The --offline file has no column {name!r}. Add that feature to it.")
    else:
        units = split.rows(prepared, "offline")
    most = max(settings.max_offline_rows // len(prepared.facts.arms), 1)
    if prepared.unlabelled is None and _one_row_per_unit_and_arm(prepared, split):
        units = units.unique("unit", keep="first", maintain_order=True)
    held = _capped(units.select("unit", *context), most, split, prepared.facts).collect()
    arms = pl.LazyFrame({"arm": prepared.facts.arms})
    return arms.join(held.lazy(), how="cross", maintain_order="left_right")


def _one_row_per_unit_and_arm(prepared: Prepared, split: Split) -> bool:
    """True of a matrix. In a log of visits, a unit must count offline as often as it came."""
    rows = prepared.observations.select("unit", "arm")
    pairs = sampled(rows, count(rows), 1_000_000, split.seed).collect()
    return not pairs.is_duplicated().any()


def _given_scores(prepared: Prepared, split: Split, settings: TrainSettings) -> pl.LazyFrame:
    facts = prepared.facts
    rows = split.rows(prepared, "offline") if prepared.unlabelled is None else prepared.unlabelled
    columns = rows.collect_schema()
    if "arm" not in columns:
        arms = pl.LazyFrame({"arm": facts.arms})
        rows = _capped(rows, max(settings.max_offline_rows // len(facts.arms), 1), split, facts)
        return arms.join(rows, how="cross", maintain_order="left_right")
    rows = _capped(rows.filter(prepared.is_candidate), settings.max_offline_rows, split, facts)
    if "weight" not in columns:
        return rows
    facts.notes.append(
        "Each arm's offline rows are resampled by weight, to their effective number."
    )
    by_arm = rows.collect().partition_by("arm", maintain_order=True)
    return pl.concat(map(_by_weight, by_arm)).lazy() if by_arm else rows


def _by_weight(rows: pl.DataFrame) -> pl.DataFrame:
    """A systematic resample along the sorted scores, which adds next to no noise to their mean."""
    rows = rows.sort("surrogate", maintain_order=True)
    weights = rows["weight"].to_numpy()
    size = round(weights.sum() ** 2 / (weights**2).sum())
    points = (np.arange(size) + 0.5) / size * weights.sum()
    return rows[pl.Series(np.searchsorted(weights.cumsum(), points))]


def _capped(rows: pl.LazyFrame, most: int, split: Split, facts: Facts) -> pl.LazyFrame:
    if (available := count(rows)) > most:
        facts.notes.append(
            f"The offline pool is capped near {most:,} of {available:,} rows (max_offline_rows)."
        )
    return sampled(rows, available, most, split.seed)


def _refuse_empty_arms(pool: Path, facts: Facts, fewest: int) -> None:
    rows = dict(storage.scan(pool).group_by("arm").len().collect().iter_rows())
    for arm in facts.arms:
        if rows.get(arm, 0) < fewest:
            raise InputError(
                f"The split leaves the arm {arm!r} {rows.get(arm, 0)} {pool.stem} rows. Name the "
                "other arms with --arms, or export more rows of more units."
            )
