"""Free text as TF-IDF, in a form that JSON can hold."""

from functools import cached_property
from typing import Any, Literal

import numpy as np
import polars as pl
from pydantic import BaseModel
from scipy import sparse

Kind = Literal["words", "pairs", "letters"]
OPTIONS: dict[Kind, dict[str, Any]] = {
    "words": {"token_pattern": r"\w+"},
    "pairs": {"ngram_range": (1, 2), "token_pattern": r"\w+|[^\w\s]"},
    "letters": {"analyzer": "char_wb", "ngram_range": (3, 4)},  # which serve any language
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
