"""Which labels of a running log never had a real share."""

import pytest

from pipeline.log.stray_labels import without_stray_labels
from tests.log.tables import column, dropped, findings, running, table


def cleaned(units, traffic, arms=2, **options):
    """Each day the label `x` has so many units, and the arms share the rest."""
    rows = []
    for day, own in enumerate(units):
        rows += [("x", day, own), ("0", day, traffic - own - 400 * (arms - 1))]
        rows += [(str(arm), day, 400) for arm in range(1, arms)]
    log = table(dict(zip(["arm", "day", "n"], zip(*rows, strict=True), strict=True)))
    return without_stray_labels(log, running(trials="n", **options))


def is_real(*given, **options):
    return "x" in column(cleaned(*given, **options), "arm")


def test_a_stray_label_is_dropped_with_a_warning():
    log = cleaned([2, 3], 10_000)
    assert column(log, "arm") == ["0", "1"] * 2 and len(findings(log.remarks)) == 1
    assert dropped(log.remarks) == {"the label never had a real share": 2}


@pytest.mark.parametrize(("arms", "due"), [(2, 60), (9, 30)])
def test_a_real_share_is_6_in_1000_or_3_percent_of_an_even_one(arms, due):
    assert is_real([due + 1], 10_000, arms) and not is_real([due - 1], 10_000, arms)


def test_a_real_arm_has_8_units_or_twice_what_the_whole_log_owes_it():
    assert is_real([8], 1000) and not is_real([7], 1000)
    assert is_real([7], 500) and not is_real([5], 500)


def test_the_share_is_over_the_labels_own_span():
    """24 units are due each day."""
    assert is_real([0, 0, 25, 0], 4000) and not is_real([0, 0, 23, 0], 4000)
    assert is_real([0, 37, 0, 36], 4000) and not is_real([0, 36, 0, 35], 4000)


def test_or_four_standard_errors_above_it_in_one_period():
    assert is_real([1, 0, 45], 4000) and not is_real([1, 0, 44], 4000)


def test_a_named_arm_and_the_only_rival_stay():
    assert is_real([1], 4000, arms=1)
    log = table({"arm": ["a", "b", "x", None], "day": 1, "n": [900, 900, 1, 1]})
    assert without_stray_labels(log, running(trials="n", arms="a,x")) is log
    assert column(without_stray_labels(log, running(trials="n")), "arm") == ["a", "b", None]
