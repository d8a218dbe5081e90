"""The train and pools stages of a log that holds many experiments."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from pipeline.core.facts import Facts
from pipeline.io import storage
from pipeline.io.tables.table import scan
from pipeline.log.prepared import Prepared
from pipeline.settings.data import DataSettings
from pipeline.settings.training import SurrogateSettings
from pipeline.surrogate.judges import with_combined_scores
from pipeline.surrogate.scoring import OFFLINE_SCHEMA, online_pool, write_pool

SCORES = "arm_scores.parquet"


def train(prepared: Prepared, settings: SurrogateSettings, jobs: int, draft: storage.Draft) -> None:
    facts = prepared.facts.knowing(offline="same units")
    if settings.trains:
        from pipeline.surrogate.new_arms import arm_scores
        from pipeline.surrogate.portable import write_model

        scores, model = arm_scores(prepared, settings.seed, settings.arm_text)
        model.vectors = dict(facts.vectors)
        draft.write_table(SCORES, scores)
        write_model(model, settings, draft)
        which = "earlier" if prepared.has("time") else "other"
        facts = facts.knowing(surrogate="other experiments").noting(
            f"Each arm's prediction is by a ridge regression on {which} experiments alone."
        )
    elif prepared.has("surrogate"):
        facts = facts.knowing(surrogate="given")
    draft.write_json("split.json", {"facts": facts.model_dump()})
    draft.write_json("metrics.json", {"surrogate": facts.surrogate})


def write_pools(
    prepared: Prepared, models: Path, settings: DataSettings, draft: storage.Draft
) -> None:
    """Write the pools. The offline one is empty, as its units would be like the online ones."""
    planned = Facts(**storage.read_json(models / "split.json")["facts"])
    prepared = with_combined_scores(replace(prepared, facts=planned), settings.seed)
    rows, facts = prepared.observations, prepared.facts
    if facts.surrogate == "other experiments":
        rows = rows.join(
            scan(models / SCORES), ["experiment", "arm"], "left", maintain_order="left"
        )
    write_pool("online", online_pool(rows, prepared, settings), facts, draft)
    write_pool("offline", pl.LazyFrame(schema=OFFLINE_SCHEMA), facts, draft)
