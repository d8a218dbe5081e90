"""A log's labels and prices."""

import pytest

from pipeline.log.checks.rows import check_log, check_stray_labels
from tests.log.checked import grave, log_of, mild, observed, table_of


def with_arms(sizes, **settings):
    return log_of(observed([arm for arm in sizes for _ in range(sizes[arm])], 0), **settings)


def test_arms_with_under_eight_rewards_are_named_unless_the_arms_were_chosen():
    sizes = {"a": 8} | dict.fromkeys("bcdefg", 7)
    assert mild(check_log, with_arms(sizes)).text.endswith("'b', 'c', 'd', 'e', 'f' and 1 more.")
    for given in ({"arms": ("a",)}, {"arm_count": 2}, {"is_running": True}):
        assert not mild(check_log, with_arms(sizes, **given))
    assert not mild(check_log, with_arms({"a": 8}))


def test_stray_labels_come_with_their_units():
    text = mild(check_stray_labels, dict(zip("abcdef", range(1, 7), strict=True))).text
    assert "'a' (1 unit), 'b' (2 units)" in text and "'e' (5 units) and 1 more." in text


def odd(sizes, **settings):
    return grave(check_log, with_arms(sizes, **settings), "odd-labels")


@pytest.mark.parametrize(
    ("label", "size", "expected"),
    [
        ("NULL", 10, True),
        ("None", 10, False),
        ("None", 4, True),
        ("N/A", 5, False),
        ("c", 1, False),
    ],
)
def test_a_word_for_no_value_is_odd_and_a_plainer_one_only_on_a_small_arm(label, size, expected):
    found = odd({"a": 10, "b": 10, label: size})
    assert bool(found) == expected
    assert not found or ("--arms a,b." in found.text and {*found.other["arm"]} == {"a", "b"})


@pytest.mark.parametrize(("others", "is_listed"), [(1, False), (20, True), (21, False)])
def test_the_advice_lists_two_to_twenty_arms(others, is_listed):
    found = odd({f"v{number}": 1 for number in range(others)} | {"NULL": 1})
    assert ("--arms A,B" not in found.text) == is_listed


@pytest.mark.parametrize(("rare", "common"), [("New", "new"), ("1", "1.0"), ("a b", "a_b")])
def test_the_rarer_spelling_is_read_as_the_commoner(rare, common):
    found = odd({rare: 1, common: 2, "old": 1})
    assert found.text.startswith(f"{common!r} and {rare!r} count as two arms.")
    assert found.other["arm"].to_list() == [common] * 3 + ["old"]
    assert not odd({rare: 1, common: 2, "NULL": 1}, arms=(rare, common, "NULL"))


def unpriced(free, **settings):
    """Each arm has 20 rows, which cost 0 or 0.5."""
    arms = [arm for arm in "ab" for _ in range(20)]
    costs = [cost for count in free for cost in [0.0] * count + [0.5] * (20 - count)]
    table = table_of({"variant": arms, "usd": costs})
    return mild(check_log, log_of(observed(arms, 0), table, **{"cost": "usd"} | settings))


def test_the_arm_with_most_prices_of_0_is_named_from_over_a_twentieth():
    assert unpriced([4, 2]).text.startswith(
        "The arm 'a' costs 0 in 20% of its rows. Its mean cost is 0.4, and that of its priced rows "
        "0.5."
    )
    assert not unpriced([1, 20]) and not unpriced([4, 0], candidates="b")
    assert not unpriced([4, 2], cost_weight=0) and not unpriced([4, 2], cost=None)
