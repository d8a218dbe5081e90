"""The model of a unit's reward on each arm: its folds' members, and what serving it takes."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl
from pydantic import BaseModel

from pipeline.core.errors import InputError
from pipeline.io import storage
from pipeline.io.file_sets import Files
from pipeline.io.tables.table import Table, Wanted
from pipeline.io.tables.values import as_dates, as_trained, labels, respelt
from pipeline.log.prepared import FEATURE, features_of
from pipeline.surrogate.design import Design
from pipeline.surrogate.history import HISTORY
from pipeline.surrogate.matrix import ARM_ITSELF, Encoding
from pipeline.surrogate.members import Blend, Inputs, LinearModel
from pipeline.surrogate.model import Target, load_booster
from pipeline.surrogate.new_units import warn_of_blanks
from pipeline.surrogate.own_model import Own

LINES, ARMS, UNITS = "lines.parquet", "arm_features.parquet", "unit_features.parquet"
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
        """By each row's own fold's member, or else by the mean of them all."""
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

    @property
    def wanted(self) -> Wanted:
        own, joined = (
            [n.removeprefix(FEATURE) for n in self.of_units if (n in self._looked_up) == side]
            for side in (False, True)
        )
        return Wanted(own, [*joined, *filter(None, [self.serving.unit])])

    def predict(self, table: Table) -> pl.DataFrame:
        encoded, serving = self.encoding.encoded(self._features(table)).collect(), self.serving
        warn_of_blanks(encoded, self.of_units, table)
        scores = self._on_all_arms(encoded)
        return pl.DataFrame(
            {
                f"pred_{arm}": serving.in_rewards_units(scores[k], k)
                for k, arm in enumerate(serving.arms)
            }
        )

    def _on_all_arms(self, encoded: pl.DataFrame) -> np.ndarray:
        """Of shape (arm, unit). For a few units, one pass costs no more than one arm's would."""
        arms, units = len(self.serving.arms), len(encoded)
        if arms * units > MOST_STACKED:
            return np.array([self.scores(self.on_arm(encoded, k)) for k in range(arms)])
        of_arm, of_unit = np.divmod(np.arange(arms * units), max(units, 1))
        stacked = encoded[of_unit].hstack([column[of_arm] for column in self._encoded_arms])
        return self.scores(stacked).reshape(arms, units)

    def _feature(self, table: Table, key: str) -> pl.Expr:
        name = key.removeprefix(FEATURE)
        if name in self.serving.dates:
            return as_dates(table, name)
        cells = as_trained(table, name, key in self.encoding.origins)
        known = self.encoding.categories.get(key)
        return respelt(table, cells, known) if known else cells

    def _features(self, table: Table) -> pl.LazyFrame:
        """From the table's own columns, and failing that from the side table."""
        cells = {
            name: self._feature(table, name)
            for name in self.of_units
            if name.removeprefix(FEATURE) in table.names
        }
        rows = table.frame.select("row", **cells)
        if not (lacking := [name for name in self.of_units if name not in cells]):
            return rows
        unit = self.serving.unit
        name = lacking[0].removeprefix(FEATURE)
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
        rows = table.frame.select(unit=labels(table, unit), **cells).join(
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

    def write(self, draft: storage.Draft) -> storage.Json:
        """Write its further files, and return what model.json holds."""
        blends = [member for member in self.members if isinstance(member, Blend)]
        if not blends:
            raise InputError(
                "Nothing is pickled, so your own model lives only in the Python result. Keep the "
                "predictions, or fit it again."
            )
        for fold, blend in enumerate(blends):
            # LightGBM appends its options. The number of threads among them must change no file.
            text = re.sub(
                r"\[num_threads: \d+\]", "[num_threads: 0]", blend.booster.model_to_string()
            )
            draft.write_text(model_file(fold), text)
        slopes = {
            f"{fold}/{k}": column
            for fold, blend in enumerate(blends)
            if blend.linear
            for k, column in enumerate(blend.linear.slopes.T)
        }
        if slopes:
            draft.write_table(LINES, pl.DataFrame(slopes))
        draft.write_table(ARMS, self.arm_features)
        if self.unit_features is not None:
            draft.write_table(UNITS, self.unit_features)
        target, *further = (blend.target.model_dump() for blend in blends)
        return {
            "encoding": self.encoding.model_dump(),
            "target": target,
            "further_targets": further,
            "tree_weights": [blend.tree_weight for blend in blends],
            "design": self.design.model_dump() if slopes and self.design else None,
            "serving": self.serving.model_dump(),
            "has_units": self.unit_features is not None,
            "withheld": self.withheld,
        }


def model_file(fold: int) -> str:
    return f"model-{fold}.txt" if fold else "model.txt"


def read_unit_model(files: Files, about: storage.Json) -> UnitModel:
    """A model of an earlier release has trees alone, and nothing for serving."""
    targets = [Target(**each) for each in [about["target"], *about.get("further_targets", [])]]
    weights = about.get("tree_weights", [1.0] * len(targets))
    design = Design(**about["design"]) if about.get("design") else None
    slopes = pl.read_parquet(files.read(LINES)) if design else pl.DataFrame()
    members: list[Blend | Own] = []
    for fold, (target, weight) in enumerate(zip(targets, weights, strict=True)):
        own = slopes.select(pl.col(f"^{fold}/.*$"))
        linear = LinearModel(own.to_numpy()) if own.width else None
        members.append(Blend(load_booster(files, model_file(fold)), target, weight, linear))
    model = UnitModel(Encoding(**about["encoding"]), design, members)
    if "serving" in about:
        model.serving = Serving(**about["serving"])
        model.arm_features = pl.read_parquet(files.read(ARMS))
        model.withheld = about.get("withheld", [])
        if about["has_units"]:
            model.unit_features = pl.read_parquet(files.read(UNITS)).lazy()
    return model
