"""The files beside a log: features of units and of arms, and an unlabelled pool."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from pipeline.core import limits
from pipeline.core.errors import InputError, suggest
from pipeline.core.facts import Dropped
from pipeline.io.raw import RawFile, paths_of, table_of
from pipeline.io.tables import vectors
from pipeline.io.tables.table import Table, Wanted, folded
from pipeline.log.checks.reading import check_table
from pipeline.log.columns import Columns, surrogate_columns
from pipeline.log.combined_labels import with_lists
from pipeline.log.feature_tables import with_features_in
from pipeline.log.prepared import FEATURE, JUDGE, Prepared, column_of, count, features_of
from pipeline.log.score_columns import scores_in
from pipeline.settings.data import DataSettings

ROLES = ("unit_features", "arm_features", "offline")


def with_side_tables(
    prepared: Prepared, files: list[RawFile], settings: DataSettings, scratch: Path
) -> Prepared:
    for key in ("unit", "arm"):
        if paths_of(files, f"{key}_features"):
            by = [settings.by] if settings.by else []
            wanted = Wanted([getattr(settings, key) or key], by, everything=True)
            table = table_of(files, f"{key}_features", wanted, settings, scratch)
            prepared = with_features_in(table, key, prepared, settings)
    tables = (prepared.observations, prepared.unit_features, prepared.arm_features)
    lengths = prepared.facts.vectors
    found = [column_of(name, lengths) for table in tables for name in features_of(table)]
    for name in settings.features:
        if folded(name) not in map(folded, found):
            raise InputError(f"None of the files has the feature {name!r}. {suggest(name, found)}")
    if len(found) > limits.MOST_FEATURES:
        raise InputError(
            f"There are {len(found):,} features, and the limit is {limits.MOST_FEATURES:,}. "
            "Remove columns from the feature tables."
        )
    if paths_of(files, "offline"):
        logged = {file.sha256 for file in files if file.role == "log" and file.sha256}
        if any(file.role == "offline" and file.sha256 in logged for file in files):
            raise InputError(
                "--offline is the log itself, and offline units must be others. Leave it out, and "
                "they are drawn from the log."
            )
        return _with_unlabelled(prepared, files, settings, scratch)
    return prepared


def _with_unlabelled(
    prepared: Prepared, files: list[RawFile], settings: DataSettings, scratch: Path
) -> Prepared:
    surrogate_of = surrogate_columns(settings)
    lengths = prepared.facts.vectors
    features = [*dict.fromkeys(column_of(n, lengths) for n in features_of(prepared.observations))]
    required = [*surrogate_of.values(), *([str(settings.unit)] if settings.unit_features else [])]
    optional = [
        *features,
        *filter(None, [settings.unit, settings.surrogate and settings.arm_column]),
    ]
    if not required and not optional:
        raise InputError("--offline holds units, and only arms have features. Add --features.")

    def read(names: list[str], more: list[str]) -> Table:
        return table_of(files, "offline", Wanted(names, optional + more), settings, scratch)

    table = with_lists(read, required, surrogate_of.values())
    columns = Columns(table)  # whose remarks would repeat the log's
    named = settings.unit if settings.unit in table.names else None
    cells = {"unit": columns.units(named, prefix="offline row ")}
    schema = prepared.observations.collect_schema()
    for name in (name for name in features if name in table.names):
        if name in lengths:
            cells[FEATURE + name] = vectors.vectors(table, name, lengths[name])
            continue
        numeric = schema[FEATURE + name].is_float()
        column = columns.features([name])[FEATURE + name]
        if numeric and table.read_as[name] == "categories":
            column = columns.numbers(name, "feature")  # which names the cell at fault
        cells[FEATURE + name] = column if numeric else columns.labels(name, "feature")

    if not surrogate_of:
        rows = table.frame.select(**cells)
    elif not settings.arm_column or settings.scores_each_arm:
        rows = pl.concat(
            table.frame.select(**cells, arm=pl.lit(arm), **scores_in(columns, name))
            for arm, name in surrogate_of.items()
        )
    else:
        if settings.arm_column in table.names:
            cells["arm"] = columns.labels(settings.arm_column, "arm")
        rows = table.frame.select(**cells, **scores_in(columns, surrogate_of[""]))
    if surrogate_of and settings.cost_weight:  # as the log's own scores
        if "arm" not in rows.collect_schema():
            rows = rows.join(pl.LazyFrame({"arm": prepared.facts.arms}), how="cross")
        costs = pl.col("arm").replace_strict(prepared.facts.arms, prepared.facts.costs, default=0.0)
        rows = rows.with_columns(pl.col("surrogate") - settings.cost_weight * costs)
    if surrogate_of:
        whole = rows.drop_nulls(~pl.selectors.starts_with(JUDGE))  # one judge may fail
        why = f"a value is missing in {table.name}"
        prepared = prepared.noting(Dropped(count(rows) - count(whole), why))
        rows = whole
    prepared = prepared.noting(*check_table(table))
    if named:
        labelled = prepared.observations.drop_nulls("reward")
        # With --history, a unit's rewards on other arms are what it is scored by.
        logged = labelled.filter(prepared.is_candidate | (not settings.history)).select("unit")
        apart = rows.join(logged, on="unit", how="anti", maintain_order="left")
        why = f"the unit in {table.name} is in the log"
        prepared = prepared.noting(Dropped(count(rows) - count(apart), why))
        rows = apart
    if not count(rows):
        raise InputError(f"{table.name} has no whole row of a unit outside the log. Add some.")
    return replace(prepared, unlabelled=vectors.spread(rows))
