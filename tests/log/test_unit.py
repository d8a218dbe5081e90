"""Which column is the unit of a log that names none."""

import numpy as np
import pytest

from pipeline.log.settled.unit import unit_of
from tests.log.tables import WIDE, settings, table


def unit(columns, cut=(), **options):
    others = [name for name in columns if name not in ("arm", "test")]
    found = unit_of(table(columns, others, cut=cut), settings(**options))
    return found and found.options["unit"]


def words(numbers):
    return [f"k{number}" for number in numbers]


def visits(name, users, rows=2, arms=2, crossing=0):
    """Users take turns among the arms. The first few have their last row on another."""
    user = np.tile(np.arange(users), rows)
    is_moved = (np.arange(len(user)) >= users * (rows - 1)) & (user < crossing)
    return {"arm": (user + is_moved) % arms, name: words(user)}


def test_the_note_names_the_column():
    found = unit_of(table(visits("user", 16), ["user"]), settings())
    assert found == ({"unit": "user"}, "Each 'user' keeps to one arm, so that is the unit.")


@pytest.mark.parametrize(
    ("name", "arms", "fewest"), [("user", 2, 16), ("user", 3, 22), ("k", 2, 60), ("k", 3, 88)]
)
def test_an_id_needs_8_values_an_arm_and_another_column_30(name, arms, fewest):
    assert unit(visits(name, fewest, arms=arms)) == name
    assert unit(visits(name, fewest - 1, arms=arms)) is None


@pytest.mark.parametrize(
    ("name", "rows", "most"), [("user", 2, 24), ("user", 3, 36), ("k", 2, 4), ("k", 3, 6)]
)
def test_an_id_must_keep_half_of_what_chance_would_part_and_another_column_90_percent(
    name, rows, most
):
    """Of a user's three pairs of rows, a move parts two."""
    assert unit(visits(name, 100, rows, crossing=most)) == name
    assert unit(visits(name, 100, rows, crossing=most + 2)) is None


@pytest.mark.parametrize(
    ("users", "returning", "expected"),
    [(200, 40, "user"), (200, 38, None), (30, 30, "user"), (30, 28, None), (30, 0, None)],
)
def test_chance_must_have_parted_20_values_or_half_of_all(users, returning, expected):
    user = np.array([*range(users), *range(returning)])
    assert unit({"arm": user % 2, "user": user}) == expected


def test_a_placeholder_has_one_vote():
    log = visits("user", 20)
    assert unit({"arm": [*log["arm"], *[0, 1] * 50], "user": log["user"] + ["guest"] * 100})


@pytest.mark.parametrize(("changes", "expected"), [(4, None), (5, "k")])
def test_numbers_of_which_each_arm_has_its_own_range_are_measured(changes, expected):
    number = np.tile(np.random.default_rng(0).permutation(100), 2)
    log = {"arm": number * (changes + 1) // 100 % 2}
    assert unit(log | {"k": number}) == expected
    assert unit(log | {"user": number}) == "user"


@pytest.mark.parametrize(("ending", "expected"), [(".5", None), (",5", None), (".0", "k")])
def test_so_are_fractions(ending, expected):
    log = visits("k", 60)
    assert unit(log | {"k": [each[1:] + ending for each in log["k"]]}) == expected


def test_what_an_arm_makes_its_units_do_is_no_unit():
    assert unit(visits("page", 60)) is None
    assert unit(visits("checkout_user", 60)) == "checkout_user"


@pytest.mark.parametrize("options", [{"unit": "x"}, WIDE, {"accept": "overlooked-id"}])
def test_the_settings_may_leave_nothing_to_find(options):
    assert unit(visits("user", 16), **options) is None


def test_a_column_that_was_read_in_part_counts_too():
    assert unit(visits("k", 60), cut=["k"]) == "k"


def test_in_an_archive_a_unit_keeps_to_one_arm_of_each_experiment():
    log = visits("user", 60, rows=4) | {"test": np.arange(240) // 120}
    log["arm"] = (log["arm"] + log["test"]) % 2
    assert unit(log, by="test") == "user"
    assert unit(visits("user", 58) | {"test": 1}, by="test") is None


class TestNestedIds:
    ROW = np.arange(800)
    ARM = ROW // 400

    def test_the_coarsest_is_the_unit(self):
        log = {"arm": self.ARM, "store": self.ROW // 20, "session": self.ROW // 2}
        assert unit(log | {"user": self.ROW // 4}) == "store"
        assert unit({"arm": self.ARM, "session": self.ROW // 4, "user": self.ROW // 8}) == "user"

    @pytest.mark.parametrize(
        ("of_a_user", "of_the_other", "expected"), [(4, 2, "user"), (5, 10, "user"), (2, 10, "k")]
    )
    def test_one_with_no_telling_name_must_have_under_half_the_values(
        self, of_a_user, of_the_other, expected
    ):
        ids = {"user": self.ROW // of_a_user, "k": words(self.ROW // of_the_other)}
        assert unit({"arm": self.ARM} | ids) == expected

    @pytest.mark.parametrize(("moved", "expected"), [(10, "store"), (11, "user")])
    def test_one_in_twenty_may_lie_in_two_coarser_ones(self, moved, expected):
        store = self.ROW // 20 + ((self.ROW % 4 == 0) & (4 * moved > self.ROW))
        assert unit({"arm": self.ARM, "user": self.ROW // 4, "store": store}) == expected

    def test_of_two_with_no_telling_name_that_cross_it_is_the_finer(self):
        crossing = words(self.ROW % 50 + 50 * self.ARM)
        assert unit({"arm": self.ARM, "j": crossing, "k": words(self.ROW // 2)}) == "k"


@pytest.mark.parametrize(
    ("name", "options", "is_unit"),
    [
        ("question_id", {}, True),
        ("user", {}, True),
        ("k", {}, False),
        ("question_id", {"trials": "n"}, False),
        ("question_id", {"by": "test"}, False),
    ],
)
def test_an_id_that_all_arms_share_is_the_unit(name, options, is_unit):
    log = visits(name, 30, crossing=30) | {"test": 1}
    assert unit(log, **options) == (name if is_unit else None)
