"""The matrix that a linear model gets."""

import polars as pl
import pytest

from pipeline.surrogate.design import Design, design_of
from pipeline.surrogate.matrix import TEXT, Encoding


def design(values, categories=(), texts=None):
    rows = pl.DataFrame({"x": values, TEXT + "x": texts})
    encoding = Encoding(
        columns=["x"], categories=dict(categories), origins={}, texts=["x"] if texts else []
    )
    return design_of(rows, pl.DataFrame({"unit": range(len(rows)), "size": 1}), encoding)


def test_numbers_are_standardised_and_kept_within_ten_deviations():
    rows = pl.DataFrame({"x": [7, None, 99, -99]})
    assert Design(numbers={"x": (1, 2)}).matrix(rows).toarray().tolist() == [[3], [0], [10], [-10]]


def test_each_value_has_a_column_and_all_others_share_one():
    known = Design(numbers={"x": (0, 1)}, values={"x": [1, 3], "z": [5]})
    rows = pl.DataFrame({"x": [1, 3, 2, None], "z": [5, 6, None, 5]})
    assert known.matrix(rows).toarray().tolist() == [
        [1, 1, 0, 0, 1, 0],
        [3, 0, 1, 0, 0, 1],
        [2, 0, 0, 1, 0, 1],
        [0, 0, 0, 1, 1, 0],
    ]


@pytest.mark.parametrize(
    ("values", "is_number", "is_code"),
    [(1, False, False), (2, True, False), (3, True, True), (12, True, True), (13, True, False)],
)
def test_a_number_of_three_to_twelve_values_may_be_a_code(values, is_number, is_code):
    found = design([*range(values), None])
    assert (bool(found.numbers), bool(found.values)) == (is_number, is_code)


def test_a_number_has_its_moments_and_a_category_its_codes():
    assert design([1, 5, None]) == Design(numbers={"x": (3, 2)})
    assert design([1, 0, None], {"x": ["a", "b"]}) == Design(values={"x": [0, 1]})


@pytest.mark.parametrize(
    ("text", "kind"),
    [("a" * 14 + " " + "b" * 14, "words"), ("a" * 14 + " " + "b" * 15, "letters"), ("证明", "cjk")],
)
def test_a_text_with_fifteen_characters_to_a_word_is_read_by_its_letters(text, kind):
    assert design([0, 0], texts=[text, None]).words["x"].kind == kind


def test_a_word_needs_two_texts_and_ten_units():
    texts = ["good red"] * 5 + ["good blue"] * 5 + ["alone"] * 10 + ["rare one", "rare two"]
    found = design([0] * 22, texts=texts)
    assert found.words["x"].terms == ["good"]
    assert found.matrix(pl.DataFrame({TEXT + "x": ["Good!", "bad"]})).toarray().tolist() == [
        [1],
        [0],
    ]
