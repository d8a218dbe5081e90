"""Text in scripts that have no spaces."""

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.core.facts import Facts
from pipeline.surrogate.shared_values import owners_of, shared_values
from pipeline.surrogate.vocabulary import Vocabulary, vocabulary_of


def test_words_of_two_characters_are_found_without_spaces():
    random = np.random.default_rng(0)
    words = ["".join(map(chr, pair)) for pair in random.integers(0x4E00, 0x5000, (300, 2))]
    topics = random.integers(10, size=600)
    prompts = [random.permutation([words[k], *random.choice(words[10:], 8)]) for k in topics]
    log = pl.DataFrame({"arm": np.arange(600) % 2, "score": random.normal(topics % 2, 0.5)})
    spaced, unspaced = (
        pipeline.check(
            log.with_columns(prompt=pl.Series([space.join(each) for each in prompts])),
            arm="arm",
            reward="score",
            features="prompt",
        ).summary["mean_rho2"]
        for space in (" ", "")
    )
    assert min(spaced, unspaced) > 0.3  # of the 0.5 that the topic explains


def test_other_words_stay_whole_beside_them():
    terms = vocabulary_of(pl.Series(["用python证明"]), "cjk").terms
    assert {"python", "证", "证 明"} <= set(terms) and "p" not in terms


def test_a_released_vocabulary_of_letters_reads_text_as_it_did():
    saved = Vocabulary(kind="letters", terms=["证明题", "证明题目"], rarities=[3.0, 4.0])
    assert saved.matrix(pl.Series(["请证明题目"])).toarray()[0] == pytest.approx([0.6, 0.8])


def owners(units, named=True, **count):
    facts = Facts(title="", reward="", units_named=named)
    return owners_of(pl.DataFrame({"unit": [*map(str, units)], **count}), facts)


@pytest.mark.parametrize(
    ("of_rows", "is_shared"),
    [
        (owners(range(10)), True),
        (owners([*range(9)] * 5), False),
        (owners([1, 2], named=False, count=[4, 6]), True),
        (owners([1, 2], named=False, count=[4, 5]), False),
        (owners([1, 2], count=[50, 50]), False),
    ],
)
def test_it_takes_ten_units_to_keep_a_value_however_many_rows_they_have(of_rows, is_shared):
    values = pl.Series(["asthma"] * len(of_rows))
    assert shared_values(values, of_rows).to_list() == ["asthma"] * is_shared
    words = Vocabulary(kind="words", terms=["asthma", "flu"], rarities=[1, 2])
    assert words.shared(values, of_rows).terms == ["asthma"] * is_shared
