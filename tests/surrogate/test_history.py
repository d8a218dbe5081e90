"""A unit's rewards on the other arms."""

from dataclasses import replace

import pytest

from pipeline.core.errors import InputError
from pipeline.surrogate.history import HISTORY, MEAN, RANK, with_history
from tests.surrogate.small import column, log_of, table

# u is 1, 2 and 6 above the means of p, q and r. w has one other arm, and n has none.
LOG = log_of(
    "pqra" + "pqra" + "sa" + "a",
    unit="uuuu" + "vvvv" + "ww" + "n",
    reward=[2, 4, 12, 99, 0, 0, 0, 99, 5, 99, 99],
    time=[1, 2, 3, 4, 1, 2, 3, 4, 3, 4, 4],
)


def test_a_candidates_row_has_the_whole_history_and_another_leaves_its_own_arm_out():
    rows = with_history(LOG, None).observations
    assert column(rows, MEAN) == [4, 3.5, 1.5, 3, -4, -3.5, -1.5, -3, None, 0, None]
    assert column(rows, RANK) == [0.25] * 4 + [-0.25] * 4 + [None, 0, None]


def test_only_rows_before_the_cut_count():
    rows = with_history(LOG, 3).observations
    assert column(rows, MEAN) == [2, 1, 1.5, 1.5, -2, -1, -1.5, -1.5, None, None, None]


def test_an_arm_counts_once_however_many_rows_it_has():
    log = log_of("pppqqa", unit="uuvuvu", reward=[3, 6, 0, 10, 0, 0])
    assert column(with_history(log, None).observations, MEAN)[-1] == (1.5 + 5) / 2


def test_offline_units_get_their_history_too():
    found = with_history(replace(LOG, unlabelled=table(unit="vn")), None)
    assert column(found.unlabelled, MEAN) == [-3, None]


def test_a_training_rows_history_keeps_no_trace_of_its_own_reward():
    def history(first):
        log = log_of("pqra" * 2, unit="uuuuvvvv", reward=[first, 2.0, 6, 9, 0, 0, 0, 0])
        return with_history(log, None).observations.select(HISTORY).collect().row(0)

    assert history(1.0) == history(1e9) == history(1e30) == (2.0, 0.25)


def test_a_log_with_no_history_is_refused():
    with pytest.raises(InputError, match=r"there are none before the split in time\. Name"):
        with_history(LOG, 1)
    with pytest.raises(InputError, match=r"there are none\. Name fewer arms"):
        with_history(log_of("abp", reward=[1, 2, None]), None)
