"""Which key shows that rows were exported twice."""

import numpy as np
import polars as pl
import pytest

from pipeline.io.tables.table import CutColumnsError
from pipeline.log.settled.repeats import Repeats, copies_in, is_repeated_later, repeats_in
from tests.log.tables import JOINED, WIDE, days, settings, table, values

BY_ID = Repeats(["order_id"], is_exact=True)
SECOND = 1 / 86_400


def again(columns, copies, changed=0, change="y"):
    """The first rows once more, and after them some with another value."""
    rows = pl.DataFrame(columns)
    others = rows.slice(copies, changed).with_columns(pl.col(change) + 1000)
    return pl.concat([rows, rows.head(copies), others])


def found(rows, **options):
    given = settings(**options)
    named = {"arm", "y", given.unit, given.time, given.trials, given.count, given.sd}
    return repeats_in(table(rows, [name for name in rows.columns if name not in named]), given)


def sales(size, **columns):
    return {"order_id": range(size), "arm": "a", "y": range(size)} | columns


class TestEvents:
    @pytest.mark.parametrize(
        ("size", "copies", "expected"), [(101, 2, BY_ID), (99, 2, None), (101, 0, None)]
    )
    def test_copies_must_be_rarer_by_chance_than_1_in_10000(self, size, copies, expected):
        """Two repeats agree with a chance of 1 / size²."""
        assert found(again(sales(size), copies)) == expected

    @pytest.mark.parametrize(("copies", "expected"), [(14, BY_ID), (13, None)])
    def test_where_half_the_neighbours_agree_it_takes_14(self, copies, expected):
        assert found(again(sales(100, y=np.arange(100) // 2), copies)) == expected

    @pytest.mark.parametrize(("keys", "expected"), [(4, None), (5, BY_ID)])
    def test_a_third_row_has_two_to_match(self, keys, expected):
        """(1 - (3/4)²)⁸ is 0.0013, and (1 - (4/5)²)¹⁰ is 0.00004."""
        assert found(pl.concat([pl.DataFrame(sales(keys))] * 3)) == expected

    @pytest.mark.parametrize(("copies", "expected"), [(9, BY_ID), (8, None)])
    def test_nine_in_ten_repeats_must_be_copies(self, copies, expected):
        assert found(again(sales(100), copies, 10 - copies)) == expected

    def test_rows_with_the_usual_reward_prove_nothing(self):
        def clicks(first):
            return sales(100, y=[first] * 5 + [0] * 70 + [1] * 25, page=range(100))

        assert found(again(clicks(0), 5)) is None
        assert found(again(clicks(1), 5)) == BY_ID
        assert found(again(sales(100, y=1, page=range(100)), 5)) == BY_ID

    def test_a_reward_that_half_the_rows_have_is_not_the_usual_one(self):
        rows = sales(95, y=[0] * 45 + [1] * 25 + [2] * 25, page=range(95))
        assert found(again(rows, 5)) == BY_ID

    def test_when_a_row_was_loaded_may_differ(self):
        assert found(again(sales(100, loaded_at=1), 0, 5, "loaded_at")) == BY_ID
        assert found(again(sales(100, page=1), 0, 5, "page")) is None

    def test_an_orders_total_on_each_of_its_parcels_is_a_doubt(self):
        rows = again(sales(100, user=range(100), parcel=1), 0, 5, "parcel")
        assert found(rows, **JOINED) == Repeats(["order_id"], is_exact=False)

    @pytest.mark.parametrize("options", [{}, {"unit": "user"}, {"unit": "user", "time": "at"}])
    def test_one_copy_is_enough_beside_a_unit_and_a_time_with_seconds(self, options):
        rows = {"user": [1, 2], "at": days(SECOND, 1), "arm": "a", "y": 0}
        assert found(again(rows, 1), **options) == Repeats(["user", "at"], is_exact=True)

    @pytest.mark.parametrize(("copies", "is_found"), [(9, True), (8, False)])
    def test_there_too_nine_in_ten_must_be_copies(self, copies, is_found):
        rows = {"user": range(10), "at": days(SECOND) * 10, "arm": "a", "y": 0}
        assert bool(found(again(rows, copies, 10 - copies))) == is_found

    def test_a_unit_and_its_minute_or_a_time_alone_only_raise_a_doubt(self):
        rows = {"arm": "a", "y": range(100)}
        by_minute = rows | {"user": range(100), "at": days(60 * SECOND) * 100}
        assert found(again(by_minute, 5)) == Repeats(["user", "at"], is_exact=False)
        by_day = rows | {"user": range(100), "day": 1, "week": 1}
        assert found(again(by_day, 5)) == Repeats(["user", "day"], is_exact=False)
        assert found(again(by_day, 1)) is None
        timed = rows | {"at": days(*np.arange(100) * SECOND)}
        assert found(again(timed, 5)) == Repeats(["at"], is_exact=False)
        assert found(again(rows | {"day": range(100)}, 5)) is None

    def test_a_time_with_seconds_tells_even_rows_with_the_usual_reward(self):
        rows = {"at": days(*np.arange(100) * SECOND), "y": [0] * 99 + [1], "page": range(100)}
        assert found(again(rows, 5)) == Repeats(["at"], is_exact=False)

    def test_the_outcomes_own_time_is_the_key_and_no_date_of_birth(self):
        rows = {"user": [1, 2], "birth": days(SECOND, 1), "order_at": days(SECOND, 1), "y": 0}
        assert found(again(rows, 1), **JOINED) is None
        assert found(again(rows, 1), **JOINED, since="seen,order_at").key == ["user", "order_at"]

    def test_the_units_id_is_no_events(self):
        assert found(again(sales(100), 5), unit="order_id") is None

    @pytest.mark.parametrize("options", [WIDE, {"unit": "arm", "per_unit": "any"}])
    def test_none_are_sought_in_a_wide_table_or_where_they_change_nothing(self, options):
        assert found(again(sales(100), 5), **options) is None

    def test_columns_that_were_read_in_part_are_asked_for_whole(self):
        rows = table(again(sales(100, page=1), 5), ["order_id", "page"], cut=["page"])
        with pytest.raises(CutColumnsError):
            repeats_in(rows, settings())

    @pytest.mark.parametrize(("unlike", "expected"), [(1000, None), (999, BY_ID)])
    def test_a_key_that_1000_unlike_first_rows_repeat_names_no_event(
        self, unlike, expected, monkeypatch
    ):
        monkeypatch.setattr("pipeline.log.settled.repeats.OTHERS_ROWS", 2000)
        later = pl.DataFrame(sales(22_000))[2000:]
        first = again(sales(2000 - unlike), 0, unlike)
        assert found(pl.concat([first, later, later])) == expected


def totals(size, **columns):
    return {"day": range(size), "arm": "a", "n": 1000, "y": range(size)} | columns


class TestTotals:
    BY_DAY = Repeats(["day", "arm"], is_exact=True)

    def test_one_copy_of_a_days_row_is_enough(self):
        assert found(again(totals(2), 1), trials="n", time="day") == self.BY_DAY
        assert found(again(totals(2), 1), trials="n") == Repeats(["arm", "day"], is_exact=True)

    def test_but_not_without_dates_or_if_all_rows_come_in_pairs(self):
        assert found(again(totals(2), 1).rename({"day": "shop"}), trials="n") is None
        assert found(again(totals(2), 2), trials="n", time="day") is None
        assert found(again(totals(2), 0), trials="n", time="day") is None

    def test_small_totals_agree_by_chance(self):
        assert found(again(totals(9, n=20), 3), trials="n", time="day") == self.BY_DAY
        assert found(again(totals(9, n=19), 3), trials="n", time="day") is None

    @pytest.mark.parametrize(("copies", "is_found"), [(5, True), (4, False), (0, False)])
    def test_up_to_half_the_repeats_may_be_restated(self, copies, is_found):
        rows = again(totals(100), copies, 10 - copies)
        assert found(rows, trials="n", time="day") == (self.BY_DAY if is_found else None)

    def test_the_key_has_the_coarsest_segments_that_tell_rows_apart(self):
        rows = totals(4, day=[1, 1, 2, 2], note=[*"pqrs"], land=[*"xyxy"], same=1)
        assert found(again(rows, 1), trials="n", time="day").key == ["day", "arm", "land"]

    def test_a_table_of_frequencies_has_a_row_for_each_reward(self):
        rows = again(totals(3, day=1), 1)
        assert found(rows, count="n", time="day").key == ["day", "arm", "y"]
        with_spread = again(totals(3, sd=1), 1)
        assert found(with_spread, count="n", sd="sd", time="day") == self.BY_DAY

    def test_an_arm_of_two_columns_is_keyed_by_both(self):
        rows = again(totals(3, font="x") | {"arm,font": "a/x"}, 1)
        options = settings(arm="arm,font", trials="n", time="day")
        assert repeats_in(table(rows), options).key == ["day", "arm", "font"]
        assert repeats_in(table(rows.drop("font")), options).key == ["day", "arm,font"]


def test_of_exact_copies_the_last_stays_and_rows_with_no_key_all_do():
    rows = {"id": [1, 1, 1, 2, 2, None, None], "y": [5, 5, 5, 6, 7, 8, 8], "synced": range(7)}
    assert copies_in(table(rows), ["id"]).to_list() == [1, 2]


@pytest.mark.parametrize(
    ("unit", "expected"), [("user", [1, 0, 0, 0]), (None, [1, 1, 0, 0]), ("who", [1, 1, 0, 0])]
)
def test_a_row_that_lacks_its_unit_or_the_whole_key_repeats_none(unit, expected):
    log = table({"user": [1, None, None, 2] * 2, "day": [1, 1, None, 1, 1, 1, None, 2]})
    assert values(log, is_repeated_later(log, ["user", "day"], unit)) == expected + [0] * 4
