"""An archive's model of arms, such as headlines: a linear one of their words and features."""

import numpy as np
import polars as pl
from pydantic import BaseModel
from scipy import sparse

from pipeline.io.tables.table import Table, Wanted
from pipeline.io.tables.values import as_trained, labels
from pipeline.io.tables.vectors import spread, vectors
from pipeline.log.prepared import FEATURE, column_of, features_of
from pipeline.surrogate.new_units import warn_of_blanks
from pipeline.surrogate.vocabulary import Kind, Vocabulary, has_cjk, vocabulary_of

BINS = 4  # of a number, beside the number itself, so that its effect may bend


class Number(BaseModel):
    mean: float
    spread: float
    tops: list[float]  # of its bins


class ArmModel(BaseModel):
    text: str | None = None  # the column
    words: list[Vocabulary] = []
    features: dict[str, Number | list[str]] = {}  # a category has its values
    vectors: dict[str, int] = {}  # the lengths of the columns that held those
    slopes: list[float] = []

    def matrix(self, arms: pl.DataFrame) -> sparse.csr_array:
        blocks = [each.matrix(arms["text"]) for each in self.words]
        for name, known in self.features.items():
            column = arms[name]
            if isinstance(known, Number):
                scores = ((column - known.mean) / known.spread).fill_nan(0).fill_null(0).clip(-4, 4)
                blocks.append(sparse.csr_array(scores.to_numpy()[:, None]))
                width = len(known.tops)  # 0 if no arm had a value
                places = np.minimum(1 + np.searchsorted(known.tops, column.to_numpy()), width)
                codes = np.where(column.is_null(), 0, places)
            else:
                codes = (
                    (column.cast(pl.Enum(known), strict=False).to_physical().cast(pl.Int64) + 1)
                    .fill_null(0)
                    .to_numpy()
                )
                width = len(known)
            cells = np.full(len(arms), 0.5), (np.arange(len(arms)), codes)
            blocks.append(sparse.csr_array(cells, (len(arms), width + 1)))
        return sparse.csr_array(sparse.hstack([*blocks, sparse.csr_array((len(arms), 1))]))

    @property
    def wanted(self) -> Wanted:
        return Wanted([*filter(None, [self.text]), *self._columns], lists=[*self.vectors])

    @property
    def _columns(self) -> dict[str, str]:
        """The user's columns, each with one of its features."""
        return {column_of(key, self.vectors): key for key in self.features}

    def predict(self, table: Table) -> pl.DataFrame:
        cells, keys = dict[str, pl.Expr](), self._columns
        for name, key in keys.items():
            if name in self.vectors:
                cells[FEATURE + name] = vectors(table, name, self.vectors[name])
            else:
                cells[key] = as_trained(table, name, isinstance(self.features[key], Number))
        if self.text:
            cells["text"], keys[self.text] = labels(table, self.text), "text"
        arms = spread(table.frame.select(**cells)).collect()
        seen = arms.with_columns(
            pl.col(name).cast(pl.Enum(known), strict=False)
            for name, known in self.features.items()
            if not isinstance(known, Number)
        )
        warn_of_blanks(seen, keys, table)
        return pl.DataFrame({"pred": self.matrix(arms) @ np.array(self.slopes)})


def unfitted(arms: pl.DataFrame, text: str | None) -> ArmModel:
    """A model with the arms' words, bins and categories, and no slopes. It looks at no reward."""
    model = ArmModel(text=text)
    if text:
        kinds: list[Kind] = ["cjk" if has_cjk(arms["text"]) else "pairs", "letters"]
        model.words = [vocabulary_of(arms["text"], kind) for kind in kinds]
    for name in features_of(arms.lazy()):
        column = arms[name].drop_nulls()
        if column.dtype.is_float():
            bins = pl.DataFrame(
                {"value": column, "bin": (column.rank() * BINS / (len(arms) + 1)).floor()}
            )
            tops = bins.group_by("bin").max()["value"].sort().to_list()
            mean, spread = bins.select(pl.mean("value"), spread=pl.std("value")).fill_null(0).row(0)
            model.features[name] = Number(mean=mean, spread=spread, tops=tops)
        else:
            model.features[name] = column.unique().sort().to_list()
    return model
