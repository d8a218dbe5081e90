"""Labels that differ only in their Unicode form."""

import pytest

from pipeline.log.settled.spellings import in_one_spelling
from tests.log.tables import WIDE, column, settings, table

COMPOSED, APART = "caf\u00e9", "cafe\u0301"


@pytest.mark.parametrize(
    ("options", "form"),
    [({}, COMPOSED), ({"control": APART}, APART), ({"arms": [APART, "old"]}, APART)],
)
def test_two_forms_become_the_named_or_else_the_composed_one(options, form):
    log = in_one_spelling(table({"arm": [APART, "old", COMPOSED, None]}), settings(**options))
    assert column(log, "arm") == [form, "old", form, None]


@pytest.mark.parametrize(
    ("columns", "options"),
    [({"arm": [APART]}, {}), ({"arm": [1]}, {}), ({"y": [1]}, {}), ({"a": [1]}, WIDE)],
)
def test_any_other_table_stays_as_it_is(columns, options):
    log = table(columns)
    assert in_one_spelling(log, settings(**options)) is log
