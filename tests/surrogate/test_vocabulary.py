"""Free text as terms, also in scripts that have no spaces."""

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.core.facts import Facts
from pipeline.surrogate.shared_values import owners_of, shared_values
from pipeline.surrogate.vocabulary import Vocabulary, has_cjk, vocabulary_of


@pytest.mark.parametrize(
    ("kind", "text", "terms"),
    [
        ("words", "A b-c!", {"a", "b", "c"}),
        ("pairs", "A bc!", {"a", "bc", "!", "a bc", "bc !"}),
        ("letters", "abc", {" ab", "abc", "bc ", " abc", "abc "}),
        ("cjk", "证明题", {"证", "明", "题", "证 明", "明 题"}),
        ("words", "?", set()),
    ],
)
def test_each_kind_has_its_terms(kind, text, terms):
    assert set(vocabulary_of(pl.Series([text]), kind).terms) == terms


def test_a_text_counts_once_towards_the_rarities_and_a_term_by_its_logarithm():
    words = vocabulary_of(pl.Series(["a b", "a", "a"]), "words")
    assert words.rarities == pytest.approx([1, 1 + np.log(3 / 2)])
    due = np.array([1 + np.log(2), 1 + np.log(3 / 2)])
    found = words.matrix(pl.Series(["b", None, "a b a", "b"])).toarray()
    assert found == pytest.approx(np.array([[0, 1], [0, 0], due / np.hypot(*due), [0, 1]]))


def test_no_terms_or_no_texts_give_an_empty_matrix():
    assert Vocabulary(kind="words", terms=[], rarities=[]).matrix(pl.Series(["a"])).shape == (1, 0)
    words = Vocabulary(kind="words", terms=["a"], rarities=[1])
    assert words.matrix(pl.Series([], dtype=str)).shape == (0, 1)


def test_it_takes_more_than_a_fiftieth_of_the_texts_to_be_read_as_cjk():
    assert not has_cjk(pl.Series(["한"] + ["a"] * 49))
    assert has_cjk(pl.Series(["の"] + ["a"] * 48 + [None]))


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
