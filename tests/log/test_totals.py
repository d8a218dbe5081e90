"""Rows that stand for many units."""

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.log import totals
from pipeline.log.columns import Columns
from tests.log.tables import dropped, notes, rows, settings, table, values


def test_a_count_is_a_whole_number_up_to_the_limit():
    log = table({"n": [0, 10**15, None]})
    assert values(log, totals.counts(Columns(log), "n", "count")) == [0, 1e15, None]
    for count in (-1.0, 0.5, 1e15 + 1):
        with pytest.raises(InputError, match=r"line 3, column 'n'.* is no count"):
            totals.counts(Columns(table({"n": [1.0, count]})), "n", "count")


def rates(successes, trials, copies=None):
    log = table({"y": successes, "n": trials})
    found = totals.rates(Columns(log), settings(trials="n"), log.column("y"), copies)
    return log.frame.select(**found).collect().rows()


def test_successes_become_a_rate():
    found = rates([1.0, 1, 0, None, None], [4, 1, 0, 0, 5])
    assert found == [(0.25, 4), (1, 1), (0, 0), (0, 0), (None, 5)]
    assert rates([1.0], [4], pl.lit(3)) == [(0.25, 12)]


@pytest.mark.parametrize("successes", [-1.0, 1.5, 5.0])
def test_they_are_a_whole_number_among_the_trials(successes):
    with pytest.raises(InputError, match="is no count of successes among 'n'"):
        rates([successes], [4])


def test_a_rate_becomes_its_failures_and_its_successes():
    read = pl.LazyFrame({"reward": [0.25, 1, 0, None], "count": [4.0, 3, 0, 5]})
    units, remarks = totals.as_units(read, from_rates=True)
    assert rows(units, "reward", "count") == [(0, 3), (1, 1), (1, 3), (None, 5)]
    assert dropped(remarks) == {"the row stands for no unit": 1}
    assert notes(remarks) == ["The rows are totals, and stand for 12 units."]
    units, _ = totals.as_units(read, from_rates=False)
    assert rows(units, "reward", "count") == [(0.25, 4), (1, 3), (None, 5)]


def test_all_rows_stand_for_one_unit_or_more_up_to_the_limit():
    def as_units(*counts):
        return totals.as_units(pl.LazyFrame({"count": counts}), from_rates=False)

    assert as_units(1) and as_units(10**15)
    for counts in ([0], [10**15, 1]):
        with pytest.raises(InputError, match=f"stand for {sum(counts):,} units, not 1 to"):
            as_units(*counts)
