"""A line that has every field that is needed is kept."""

import pytest

import pipeline
from tests.io.test_tables import read

WHOLE = "arm,value,note\n" + "a,1,x\n" * 30


@pytest.mark.parametrize(
    ("end", "rows"),
    [
        ("b,25\n", [("b", 25)]),
        ("b,25\n" * 99, [("b", 25)] * 99),
        ("b,25\nb,25", [("b", 25)] * 2),
        ("b\nb,25,x\n", [("b", 25)]),
        ("b,2", []),  # the export may have been cut within 25
    ],
)
def test_only_a_line_that_lacks_a_needed_value_is_dropped(tmp_path, end, rows):
    (tmp_path / "log.csv").write_text(WHOLE + end, "utf-8")
    assert read(tmp_path / "log.csv")[30:] == rows


@pytest.mark.parametrize("options", [{}, {"features": "note"}])
def test_failures_that_end_before_their_note_still_count(tmp_path, options):
    old, new = "old,1,x\nold,0,y\n" * 100, "new,1,x\nnew,0,y\n" * 95 + "new,0\n" * 10
    (tmp_path / "log.csv").write_text("variant,ok,note\n" + old + new, "utf-8")
    checked = pipeline.check(tmp_path / "log.csv", arm="variant", reward="ok", **options)
    assert dict(checked.arms.select("arm", "mean").rows()) == pytest.approx(
        {"old": 0.5, "new": 0.475}
    )
    assert checked.summary["dropped"] == {}
