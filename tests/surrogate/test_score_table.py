"""Each online unit's scores for all the arms."""

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.surrogate import score_table as module
from pipeline.surrogate.score_table import score_table
from tests.surrogate.small import X, column, log_of

SCORES = {"score:a": [1, 2, 3], "score:b": [4, 5, 6]}


def table_of(log, score=None, is_asked=True):
    return score_table(log.observations, log, score, is_asked)


def scores_of(found):
    return found.scores.select("item", "arm", "surrogate").collect().rows()


def by_x(rows):
    return rows.with_columns(surrogate=pl.col(X) + 10 * (pl.col("arm") == "b"))


def test_there_is_none_unless_it_is_asked_for_or_the_log_has_the_columns():
    assert table_of(log_of("ab", "a"), by_x, is_asked=False) is None


@pytest.mark.parametrize("is_asked", [False, True])
def test_each_row_of_a_log_with_columns_is_an_item(is_asked):
    found = table_of(log_of("aba", **SCORES), is_asked=is_asked)
    assert column(found.online, "item") == [0, 1, 2] and not found.is_full
    assert scores_of(found) == [
        (i, arm, SCORES[f"score:{arm}"][i]) for arm in "ab" for i in range(3)
    ]


def test_a_model_scores_each_row_on_every_arm():
    found = table_of(log_of("ab", x=[1, 2]), by_x)
    assert scores_of(found) == [(0, "a", 1), (1, "a", 2), (0, "b", 11), (1, "b", 12)]
    assert not found.is_full


def test_in_a_full_table_each_visit_of_a_unit_is_an_item():
    log = log_of("aabbab", unit="uuuuvv", x=range(6), surrogate=[9] * 6)
    found = table_of(log, by_x)
    assert found.is_full and column(found.online, "item") == [0, 1, 0, 1, 2, 2]
    assert column(found.scores, "surrogate") == [0, 1, 12, 13, 4, 15]
    assert column(table_of(log).scores, "surrogate") == [9] * 6


@pytest.mark.parametrize(("holes", "is_full"), [(2, True), (3, False)])
def test_a_table_is_full_from_nine_tenths_of_its_cells_on(holes, is_full):
    units = [*range(10), *range(10 - holes)]
    log = log_of("a" * 10 + "b" * (10 - holes), unit=units, x=units)
    assert table_of(log, by_x).is_full == is_full


@pytest.mark.parametrize("name", ["weight", "count"])
def test_weighted_rows_and_totals_make_no_full_table(name):
    assert not table_of(log_of("ab", unit="uu", x=[1, 1], **{name: [2, 2]}), by_x).is_full


def test_a_score_for_one_arm_of_each_unit_is_refused():
    with pytest.raises(InputError, match="only for the arm that a row got"):
        table_of(log_of("ab", surrogate=[1, 2]))


def test_too_many_scores_are_refused_if_asked_for_and_else_cut_short(monkeypatch):
    log = log_of("aba", **SCORES)
    monkeypatch.setattr(module, "MOST_UNASKED_CELLS", 4)
    monkeypatch.setattr(module, "MOST_CELLS", 6)
    assert len(scores_of(table_of(log))) == 6
    monkeypatch.setattr(module, "MOST_CELLS", 5)
    with pytest.raises(InputError, match="would need 6 scores, and the limit is 5"):
        table_of(log)
    found = table_of(log, is_asked=False)
    assert column(found.online, "item") == [0, 1, -1] and len(scores_of(found)) == 4


def test_the_refusal_quotes_a_limit_of_a_hundred_million():
    log = log_of(["0"] * 10_001, [*map(str, range(10_000))], weight=[1] * 10_001)
    with pytest.raises(InputError, match="need 100,010,000 scores, and the limit is 100,000,000"):
        table_of(log, by_x)
