"""The tables that every data set becomes.

observations   unit, arm, reward, and where the log has them surrogate, weight, time, count,
               experiment, early and features.
               A row with a null reward is unlabelled, and can still serve as an offline row.
unit_features  unit, features
arm_features   arm, features
arm_texts      in an archive: experiment, arm, text
unripe         as observations, of the units whose window is still open. Their rewards are so far.
unlabelled     the user's own offline pool: unit, and surrogate (with arm, or for all) or features

A long log with a prediction for every arm has them as `score:ARM`. Several scores that are
yet to be combined are `judge:0`, `judge:1` and so on.
Ids are text. A feature's column is `feature:NAME`, and holds floats, or text for categories.
A vector's numbers are `feature:NAME.0` and so on.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Facts, Remark
from pipeline.io import storage
from pipeline.io.tables.table import OTHERS_ROWS, scan

FEATURE, SCORE, JUDGE = "feature:", "score:", "judge:"
FULL = 0.9  # of the cells, from which every unit counts as having every arm
RUN = 64  # rows
GOLDEN_RATIO = (5**0.5 - 1) / 2  # whose multiples fall evenly, and follow no cycle of a log
TABLES = ("observations", "unit_features", "arm_features", "unlabelled", "arm_texts", "unripe")


@dataclass(frozen=True)
class Prepared:
    facts: Facts
    observations: pl.LazyFrame
    unit_features: pl.LazyFrame | None = None
    arm_features: pl.LazyFrame | None = None
    unlabelled: pl.LazyFrame | None = None
    arm_texts: pl.LazyFrame | None = None
    unripe: pl.LazyFrame | None = None

    def noting(self, *remarks: Remark) -> "Prepared":
        return replace(self, facts=self.facts.noting(*remarks))

    def knowing(self, **facts: Any) -> "Prepared":
        return replace(self, facts=self.facts.knowing(**facts))

    def has(self, column: str) -> bool:
        return column in self.observations.collect_schema()

    @property
    def is_candidate(self) -> pl.Expr:
        return pl.col("arm").is_in(self.facts.arms)

    @property
    def is_full(self) -> bool:
        """Whether nearly every unit has a row on every candidate arm."""
        if not self.facts.units_named:
            return False
        pairs = self.observations.filter(self.is_candidate).select("unit", "arm")
        if (
            count(pairs)
            < len(self.facts.arms)
            * pairs.select(pl.col("unit").approx_n_unique()).collect().item()
            / 2
        ):
            return False
        cells = count(pairs.unique())
        return cells >= FULL * len(self.facts.arms) * count(pairs.select("unit").unique())

    def clipped(self, least: float | None, most: float | None) -> "Prepared":
        if least is not None and most is not None and least >= most:
            raise InputError(
                f"clip_below is {least:g}, and clip is {most:g}. The first must be less."
            )
        reward, notes = pl.col("reward"), []
        for bound, is_beyond in ((least, reward.lt), (most, reward.gt)):
            if bound is not None:
                clipped = count(self.observations.filter(is_beyond(bound)))
                notes.append(f"{clipped:,} rewards are clipped to {bound:g}.")
        rows = self.observations.with_columns(reward.clip(least, most))
        return replace(self, observations=rows).noting(*notes)

    def with_weights(self, weights: pl.LazyFrame) -> "Prepared":
        rows = pl.concat([self.observations, weights], how="horizontal")
        return replace(self, observations=rows)

    def with_features(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        for key, table in (("unit", self.unit_features), ("arm", self.arm_features)):
            if table is not None:
                rows = rows.join(table, on=key, how="left", maintain_order="left")
        return rows


def features_of(table: pl.LazyFrame | None) -> list[str]:
    names = [] if table is None else table.collect_schema().names()
    return [name for name in names if name.startswith(FEATURE)]


def column_of(feature: str, vectors: Mapping[str, int]) -> str:
    """The name of the user's column that a feature is from."""
    name = feature.removeprefix(FEATURE)
    vector, _, place = name.rpartition(".")
    return vector if vector in vectors and place.isdigit() else name


def count(rows: pl.LazyFrame) -> int:
    return int(rows.select(pl.len()).collect().item())


def thinned(rows: pl.LazyFrame) -> pl.LazyFrame:
    """As many rows as the checks look at, in short runs from all over the table."""
    if (share := OTHERS_ROWS / max(count(rows), 1)) >= 1:
        return rows
    is_kept = (pl.col("(row)") // RUN * GOLDEN_RATIO) % 1 < share
    return rows.with_row_index("(row)").filter(is_kept).drop("(row)")


def by_some_units(rows: pl.LazyFrame, unit: str = "unit") -> pl.LazyFrame:
    """As many rows as the checks look at, with all the rows of each unit among them."""
    step = 1 + count(rows) // OTHERS_ROWS
    return rows.filter(pl.col(unit).hash() % step == 0) if step > 1 else rows


def size_of(rows: pl.LazyFrame | pl.DataFrame) -> pl.Expr:
    """How many units each row stands for."""
    # Made from a column, since `pl.repeat(1, pl.len())` would hold the whole table in memory.
    ones = pl.col("reward").is_null().cast(pl.Int64) * 0 + 1
    return pl.col("count") if "count" in rows.collect_schema() else ones


def write_prepared(prepared: Prepared, draft: storage.Draft) -> None:
    names = [name for name in TABLES if getattr(prepared, name) is not None]
    for name in names:
        draft.write_table(f"{name}.parquet", getattr(prepared, name))
    draft.write_json("facts.json", {"tables": names, "facts": prepared.facts.model_dump()})


def read_prepared(folder: Path) -> Prepared:
    saved = storage.read_json(folder / "facts.json")
    tables = {name: scan(folder / f"{name}.parquet") for name in saved["tables"]}
    return Prepared(Facts(**saved["facts"]), **tables)
