import pytest

from pipeline.core.errors import near_miss


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *[("bots", "bot"), ("bot", "bots"), ("New", "new"), ("nwe", "new"), ("boxes", "box")],
        *[("contorl", "control"), ("contrel", "control"), ("new-page", "new_page")],
        ("cafe", "caf\u00e9"),
    ],
)
def test_a_slip(typed, meant):
    assert near_miss(typed, ["other", meant]) == meant


@pytest.mark.parametrize(
    ("typed", "other"),
    [
        *[("v2", "v1"), ("test_b", "test_a"), ("variantC", "variantB"), ("new2", "new")],
        *[("inactive", "active"), ("DE", "DK"), ("999", "99"), ("1.5", "15"), ("-1", "1")],
        *[("red", "bed"), ("bold", "old"), ("", "x"), ("controlB", "control")],
    ],
)
def test_another_name(typed, other):
    assert near_miss(typed, [other]) is None
