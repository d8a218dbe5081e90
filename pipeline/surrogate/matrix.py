"""Features as the matrix of floats that LightGBM takes."""

from dataclasses import replace

import numpy as np
import polars as pl
from pydantic import BaseModel

from pipeline.core.facts import Facts
from pipeline.core.units import sampled
from pipeline.io.tables.values import FREE_TEXT
from pipeline.log.prepared import FEATURE, Prepared, count, features_of
from pipeline.surrogate.history import with_history
from pipeline.surrogate.shared_values import FEWEST_UNITS, owners_of, shared_values
from pipeline.surrogate.split import Split

# Rarer categories count as missing. An id would otherwise be a category for every row.
MOST_CATEGORIES = 250
MOST_COUNTED = 1_000_000  # rows, among which a category's units are counted
TEXT = "text of "
FLOAT32_LIMIT = 1e38
CELLS_AT_ONCE = 3_000_000  # polars joins ahead of its reader, and keeps that memory


class Encoding(BaseModel):
    """How features become floats.

    LightGBM sees columns by position, because it rejects many characters in names.
    """

    columns: list[str]
    categories: dict[str, list[str]]
    origins: dict[str, float]  # subtracted first, since 32-bit floats hold only 7 digits
    texts: list[str] = []  # free text. Trees get its length, and the text goes along beside it.

    @property
    def inputs(self) -> list[str]:
        """The columns of encoded rows that a model may read."""
        return [*self.columns, *(TEXT + name for name in self.texts)]

    @property
    def categorical(self) -> list[int]:
        return [i for i, name in enumerate(self.columns) if name in self.categories]

    def _encoded(self, table: pl.LazyFrame | None) -> pl.LazyFrame | None:
        return None if table is None else self.encoded(table)

    def encoded(self, table: pl.LazyFrame) -> pl.LazyFrame:
        names = features_of(table)
        texts = (pl.col(name).alias(TEXT + name) for name in names if name in self.texts)
        return table.with_columns(*texts, *map(self._column, names))

    def _column(self, name: str) -> pl.Expr:
        if name in self.texts:
            return pl.col(name).str.len_chars().log1p().cast(pl.Float32)
        if name in self.categories:
            known = self.categories[name]
            return pl.col(name).cast(pl.Enum(known), strict=False).to_physical().cast(pl.Float32)
        shifted = pl.col(name) - self.origins[name]
        return shifted.clip(-FLOAT32_LIMIT, FLOAT32_LIMIT).cast(pl.Float32)

    def apply(self, prepared: Prepared, rows: pl.LazyFrame) -> pl.LazyFrame:
        """The rows with all features, encoded. The feature tables are encoded before the join."""
        encoded = replace(
            prepared,
            unit_features=self._encoded(prepared.unit_features),
            arm_features=self._encoded(prepared.arm_features),
        )
        return encoded.with_features(self.encoded(rows))

    def matrix(self, prepared: Prepared, rows: pl.DataFrame) -> np.ndarray:
        matrix = np.empty((len(rows), len(self.columns)), np.float32)
        filled = 0
        for some in rows.iter_slices(CELLS_AT_ONCE // len(self.columns)):
            for batch in self.apply(prepared, some.lazy()).select(self.columns).collect_batches():
                matrix[filled : filled + len(batch)] = batch.to_numpy()
                filled += len(batch)
        return matrix


def encoding_of(prepared: Prepared, is_public: bool) -> tuple[Encoding, list[str]]:
    """A log's encoding, and notes. It looks at no reward. Public data keep rare categories."""
    encoding, notes = Encoding(columns=[], categories={}, origins={}), []
    texts = {column.name for column in prepared.facts.columns if column.read_as == FREE_TEXT}
    for table in (prepared.observations, prepared.unit_features, prepared.arm_features):
        if table is None:
            continue
        schema, owners = table.collect_schema(), None
        for name in features_of(table):
            encoding.columns.append(name)
            if name.removeprefix(FEATURE) in texts:
                encoding.texts.append(name)
                continue
            values = table.select(value=pl.col(name)).drop_nulls()
            if schema[name].is_float():
                typical = values.head(1001).select(pl.col("value").median()).collect().item()
                encoding.origins[name] = typical or 0.0
                continue
            common = values.group_by("value").len().sort("len", "value", descending=[True, False])
            if not is_public and table is not prepared.arm_features:
                owners = _sampled_owners(table, prepared.facts) if owners is None else owners
                shared = _shared(table.select(name), owners)
                common = common.filter(pl.col("value").is_in(shared))
                if not shared and count(values.head(1)):
                    notes.append(
                        f"No {FEWEST_UNITS} units share a value of {name.removeprefix(FEATURE)!r}, "
                        "so the surrogate goes without that feature."
                    )
            most = None if name == ARM_ITSELF else MOST_CATEGORIES
            encoding.categories[name] = common.slice(0, most).collect()["value"].to_list()
    return encoding, notes


def _sampled_owners(table: pl.LazyFrame, facts: Facts) -> pl.DataFrame:
    """The owners of the rows in which all a table's categories are counted, with their `index`."""
    rows = table.select("unit", pl.col("^count$")).with_row_index()
    sample = sampled(rows, count(table), MOST_COUNTED, seed=0).collect()
    return owners_of(sample, facts).with_columns(sample["index"])


def _shared(column: pl.LazyFrame, owners: pl.DataFrame) -> list[str]:
    rows = column.with_row_index().filter(pl.col("index").is_in(owners["index"].implode()))
    return shared_values(rows.drop("index").collect().to_series(), owners).drop_nulls().to_list()


# No column of a user's has an empty name.
ARM_ITSELF = "feature:"


def arranged(prepared: Prepared, split: Split) -> Prepared:
    """Move the log's columns that depend on the arm alone, such as a price, to the arms' table.

    Scoring a unit for another arm must use that arm's price.
    """
    names = features_of(prepared.observations)
    arms = prepared.observations.group_by("arm")
    fixed = arms.agg(pl.col(name).min().eq_missing(pl.col(name).max()) for name in names).collect()
    moved = [name for name in names if fixed[name].all()]
    table = arms.agg(pl.col(name).min() for name in moved).sort("arm").collect().lazy()
    if not split.cold_start:
        table = table.with_columns(pl.when(prepared.is_candidate).then("arm").alias(ARM_ITSELF))
    if prepared.arm_features is not None:
        table = table.join(prepared.arm_features, on="arm", how="left", maintain_order="left")
    unlabelled = prepared.unlabelled
    prepared = replace(
        prepared,
        observations=prepared.observations.drop(moved),
        arm_features=table,
        unlabelled=None if unlabelled is None else unlabelled.drop(moved, strict=False),
    )
    return with_history(prepared, split.cut) if split.history else prepared
