"""Encoded features as the sparse matrix that a linear model, or a user's own, takes."""

import numpy as np
import polars as pl
from pydantic import BaseModel
from scipy import sparse

from pipeline.surrogate.matrix import TEXT, Encoding
from pipeline.surrogate.vocabulary import Kind, Vocabulary, has_cjk, vocabulary_of

MOST_STEPS = 12  # a number with so few values may be a code, so each also gets a column
MOST_TERMS = 20_000
WIDEST = 10.0  # standard deviations, so that one wild value cannot carry a prediction away
LONGEST_WORD = 15  # on average. Longer ones are of a script that has no spaces.


class Design(BaseModel):
    """How encoded features become a linear model's columns. It never looks at a reward."""

    numbers: dict[str, tuple[float, float]] = {}  # each with its mean and standard deviation
    values: dict[str, list[float]] = {}  # that have a column each, beside one for any other
    words: dict[str, Vocabulary] = {}

    def matrix(self, rows: pl.DataFrame) -> sparse.csr_array:
        width = len(self.numbers) + len(self.values)
        cells, columns = np.ones((len(rows), width)), np.empty((len(rows), width), np.int32)
        for i, (name, (mean, spread)) in enumerate(self.numbers.items()):
            cells[:, i] = np.nan_to_num((rows[name].to_numpy().astype(float) - mean) / spread).clip(
                -WIDEST, WIDEST
            )
            columns[:, i] = i
        start = len(self.numbers)
        for i, (name, known) in enumerate(self.values.items(), start):
            values, table = rows[name].to_numpy(), np.append(known, np.nan)
            places = table.searchsorted(values)
            columns[:, i] = start + np.where(table[places] == values, places, len(known))
            start += len(table)
        plain = sparse.csr_array(
            (cells.ravel(), columns.ravel(), np.arange(len(rows) + 1) * width), (len(rows), start)
        )
        texts = [words.matrix(rows[TEXT + name]) for name, words in self.words.items()]
        return sparse.csr_array(sparse.hstack([plain, *texts], "csr")) if texts else plain


def design_of(rows: pl.DataFrame, owners: pl.DataFrame, encoding: Encoding) -> Design:
    design = Design()
    for name in encoding.columns:
        column = rows[name].drop_nulls().cast(pl.Float64)
        known = column.unique().sort().to_list()
        if name in encoding.categories:
            design.values[name] = known
            continue
        if len(known) > 1:
            design.numbers[name] = float(column.to_numpy().mean()), float(column.to_numpy().std())
        if 2 < len(known) <= MOST_STEPS:
            design.values[name] = known
        if name in encoding.texts:
            texts = rows[TEXT + name].drop_nulls()
            has_words = (
                texts.str.len_chars().sum()
                < LONGEST_WORD * (texts.str.count_matches(" ") + 1).sum()
            )
            kind: Kind = "cjk" if has_cjk(texts) else "words" if has_words else "letters"
            words = vocabulary_of(texts, kind, min_df=2, max_features=MOST_TERMS)
            design.words[name] = words.shared(rows[TEXT + name], owners)
    return design
