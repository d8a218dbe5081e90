"""The model of a unit's reward on each arm: its folds' members, and what serving it takes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl
from pydantic import BaseModel

from pipeline.core.errors import InputError
from pipeline.core.ratios import ratio
from pipeline.io.tables.table import Table, Wanted
from pipeline.io.tables.values import as_dates, as_trained, labels, respelt
from pipeline.io.tables.vectors import spread, vectors
from pipeline.log.prepared import FEATURE, column_of, features_of
from pipeline.surrogate.design import Design
from pipeline.surrogate.history import HISTORY, MEAN
from pipeline.surrogate.matrix import ARM_ITSELF, Encoding
from pipeline.surrogate.members import Blend, Inputs
from pipeline.surrogate.new_units import warn_of_blanks
from pipeline.surrogate.own_model import Own

BATCH_CELLS = 4_000_000
MOST_STACKED = 10_000  # rows
NO_HISTORY = (
    "This model looks each unit's history up by its id, so a copy without the table of units "
    "cannot score. Save it with units=True."
)


class Serving(BaseModel):
    """A prediction is the arm's level, plus `scale` times the members' mean score."""

    arms: list[str] = []
    levels: list[float] = []
    scale: float = 1.0
    levels_without: list[list[float]] = []  # by fold: from the other folds' rewards alone
    unit: str | None = None  # the column that the table of units is joined on
    dates: list[str] = []  # the features that held dates
    vectors: dict[str, int] = {}  # the lengths of those that held vectors
    reward_range: tuple[float, float] | None = None

    def in_rewards_units(self, scores: np.ndarray, k: int) -> np.ndarray:
        predictions = np.asarray(self.levels[k] + self.scale * scores)
        return predictions.clip(*self.reward_range) if self.reward_range else predictions


@dataclass
class UnitModel:
    encoding: Encoding
    design: Design | None
    members: list[Blend | Own]
    serving: Serving = field(default_factory=Serving)
    arm_features: pl.DataFrame = field(default_factory=pl.DataFrame)  # of the candidates, in order
    unit_features: pl.LazyFrame | None = None
    withheld: list[str] = field(default_factory=list)  # its features, if saved without that table
    newcomers: "UnitModel | None" = None  # with a history: the model for units that have none

    def without_units(self) -> "UnitModel":
        return replace(self, unit_features=None, withheld=self._looked_up)

    @property
    def _looked_up(self) -> list[str]:
        return features_of(self.unit_features) or self.withheld

    def inputs(self, encoded: pl.DataFrame) -> Inputs:
        arms = (
            encoded[ARM_ITSELF].fill_null(-1).to_numpy()
            if ARM_ITSELF in encoded
            else np.full(len(encoded), -1)
        )
        columns = encoded.select(self.encoding.columns).to_numpy(order="c")
        return Inputs(
            columns, self.design.matrix(encoded) if self.design else None, arms.astype(np.int64)
        )

    def scores(self, encoded: pl.DataFrame, folds: np.ndarray | None = None) -> np.ndarray:
        """Each row's score, by its own fold's member, or else by the mean of them all."""
        scores, step = np.zeros(len(encoded)), max(BATCH_CELLS // len(self.encoding.columns), 1)
        for start in range(0, len(encoded), step):
            part = slice(start, start + step)
            inputs = self.inputs(encoded[part])
            for fold, member in enumerate(self.members):
                if folds is None:
                    scores[part] += member.predict(inputs) / len(self.members)
                elif (mine := folds[part] == fold).any():
                    scores[part][mine] = member.predict(inputs.where(mine))
        return scores

    def scores_on(
        self, encoded: pl.DataFrame, places: np.ndarray, folds: np.ndarray | None = None
    ) -> np.ndarray:
        """Scores on the candidates at these places. A newcomer's is put on the others' scale."""
        scores = self.scores(encoded, folds)
        if self.newcomers and (is_new := encoded[MEAN].is_null().to_numpy()).any():
            ours, theirs = self.serving, self.newcomers.serving
            own = self.newcomers.scores(
                encoded.filter(is_new), None if folds is None else folds[is_new]
            )
            steps = np.subtract(theirs.levels, ours.levels)[places[is_new]]
            scores[is_new] = ratio(steps + theirs.scale * own, ours.scale)
        return scores

    def on_arm(self, encoded: pl.DataFrame, k: int) -> pl.DataFrame:
        """Units' encoded features, with those of the k-th arm."""
        return encoded.with_columns(
            pl.lit(column[k], column.dtype).alias(column.name) for column in self._encoded_arms
        )

    @cached_property
    def _encoded_arms(self) -> pl.DataFrame:
        return self.encoding.encoded(self.arm_features.lazy()).collect().drop("arm")

    @property
    def of_units(self) -> list[str]:
        return [name for name in self.encoding.columns if name not in self.arm_features]

    def column_of(self, feature: str) -> str:
        return column_of(feature, self.serving.vectors)

    @property
    def wanted(self) -> Wanted:
        looked_up = set(self._looked_up)
        own, joined = (
            [*dict.fromkeys(self.column_of(n) for n in self.of_units if (n in looked_up) == side)]
            for side in (False, True)
        )
        optional = [*joined, *filter(None, [self.serving.unit])]
        return Wanted(own, optional, lists=[*self.serving.vectors])

    def predict(self, table: Table) -> pl.DataFrame:
        encoded, serving = self.encoding.encoded(self._features(table)).collect(), self.serving
        warn_of_blanks(encoded, {self.column_of(key): key for key in self.of_units}, table)
        scores = self._on_all_arms(encoded)
        return pl.DataFrame(
            {
                f"pred_{arm}": serving.in_rewards_units(scores[k], k)
                for k, arm in enumerate(serving.arms)
            }
        )

    def _on_all_arms(self, encoded: pl.DataFrame) -> np.ndarray:
        """Scores by (arm, unit). For a few units, one pass costs no more than one arm's would."""
        arms, units = len(self.serving.arms), len(encoded)
        if arms * units > MOST_STACKED:
            return np.array(
                [self.scores_on(self.on_arm(encoded, k), np.full(units, k)) for k in range(arms)]
            )
        of_arm, of_unit = np.divmod(np.arange(arms * units), max(units, 1))
        stacked = encoded[of_unit].hstack([column[of_arm] for column in self._encoded_arms])
        return self.scores_on(stacked, of_arm).reshape(arms, units)

    def _feature(self, table: Table, name: str) -> pl.Expr:
        if name in self.serving.vectors:
            return vectors(table, name, self.serving.vectors[name])
        if name in self.serving.dates:
            return as_dates(table, name)
        cells = as_trained(table, name, FEATURE + name in self.encoding.origins)
        known = self.encoding.categories.get(FEATURE + name)
        return respelt(table, cells, known) if known else cells

    def _features(self, table: Table) -> pl.LazyFrame:
        """The units' features, from the table's own columns, and else from the side table."""
        names = dict.fromkeys(map(self.column_of, self.of_units))
        cells = {
            FEATURE + name: self._feature(table, name) for name in names if name in table.names
        }
        if not (
            lacking := [key for key in self.of_units if self.column_of(key) not in table.names]
        ):
            return spread(table.frame.select("row", **cells))
        unit = self.serving.unit
        name = self.column_of(lacking[0])
        if self.unit_features is None:
            raise InputError(
                NO_HISTORY
                if set(lacking) & set(HISTORY)
                else f"{table.name} lacks the feature {name!r}, and the model was saved without "
                "its table of units to look it up in. Add the features, or save with units=True."
            )
        assert unit is not None
        if unit not in table.names:
            raise InputError(
                f"{table.name} lacks the feature {name!r}, and {unit!r} to look it up by. Add one "
                "of the two."
            )
        known = self.unit_features.select("unit", *lacking, is_known=True)
        rows = spread(table.frame.select(unit=labels(table, unit), **cells)).join(
            known, on="unit", how="left", maintain_order="left"
        )
        if (
            set(lacking) - set(HISTORY)
            and rows.select(pl.col("is_known").is_null().all() & (pl.len() > 0)).collect().item()
        ):
            raise InputError(
                f"{table.name} lacks the feature {name!r}, and none of its ids is in the table of "
                "features that the model was trained with. Add that table's columns to it."
            )
        return rows
