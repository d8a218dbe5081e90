"""Free text as TF-IDF, in a form that JSON can hold."""

from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np
import polars as pl
from pydantic import BaseModel
from scipy import sparse

from pipeline.surrogate.shared_values import FEWEST_UNITS

CJK = "\\u3040-\\u30ff\\u3400-\\u9fff\\uac00-\\ud7af"  # kana, Han and Hangul
FEWEST_CJK = 0.02  # of the texts
# A saved vocabulary names its kind, so a kind's options must never change.
Kind = Literal["words", "pairs", "letters", "cjk"]
OPTIONS: dict[Kind, dict[str, Any]] = {
    "words": {"token_pattern": r"\w+"},
    "pairs": {"ngram_range": (1, 2), "token_pattern": r"\w+|[^\w\s]"},
    "letters": {"analyzer": "char_wb", "ngram_range": (3, 4)},  # for an alphabet without spaces
    # There a word has one or two characters, and no space around it. Other words stay whole.
    "cjk": {"ngram_range": (1, 2), "token_pattern": rf"[{CJK}]|[^\W{CJK}]+"},
}


class Vocabulary(BaseModel):
    kind: Kind
    terms: list[str]
    rarities: list[float]  # each term's IDF, under the name that saved models have

    @cached_property
    def _vectorizer(self) -> Any:
        vectorizer = _vectorizer(self.kind, vocabulary=self.terms)
        vectorizer.idf_ = np.array(self.rarities)
        return vectorizer

    def matrix(self, texts: pl.Series) -> sparse.csr_array:
        if not (self.terms and len(texts)):
            return sparse.csr_array((len(texts), len(self.terms)))
        texts = texts.fill_null("")
        places = (texts.rank("dense") - 1).to_numpy()
        return sparse.csr_array(self._vectorizer.transform(texts.unique().sort()))[places]

    def shared(self, texts: pl.Series, owners: pl.DataFrame) -> "Vocabulary":
        """The vocabulary less the terms of few units. `owners` has each text's unit and size."""
        units = owners["unit"].rank("dense").to_numpy().astype(np.int64) - 1
        sizes = np.zeros(units.max(initial=0) + 1)
        np.maximum.at(sizes, units, owners["size"].to_numpy())
        rows = np.arange(len(units))
        has_text = sparse.csr_array((np.ones(len(rows)), (units, rows)), (len(sizes), len(rows)))
        kept = sizes @ (has_text @ self.matrix(texts) > 0) >= FEWEST_UNITS
        terms, rarities = (list(compress(each, kept)) for each in (self.terms, self.rarities))
        return Vocabulary(kind=self.kind, terms=terms, rarities=rarities)


def has_cjk(texts: pl.Series) -> bool:
    return texts.str.contains(f"[{CJK}]").sum() > FEWEST_CJK * texts.count()


def vocabulary_of(texts: pl.Series, kind: Kind, **limits: int) -> Vocabulary:
    try:
        fitted = _vectorizer(kind, **limits).fit(texts.fill_null("").unique().sort())
    except ValueError:  # no text has a term
        return Vocabulary(kind=kind, terms=[], rarities=[])
    return Vocabulary(
        kind=kind, terms=fitted.get_feature_names_out().tolist(), rarities=fitted.idf_.tolist()
    )


def _vectorizer(kind: Kind, **more: Any) -> Any:
    from sklearn.feature_extraction.text import TfidfVectorizer

    return TfidfVectorizer(sublinear_tf=True, **OPTIONS[kind], **more)
