"""Which row is the header."""

import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.header import Header, find_header, refuse_data
from pipeline.io.tables.table import Wanted

WANTED = Wanted(["arm", "y"])


def split(text):
    return [row.split(",") for row in text.split("/")]


@pytest.mark.parametrize(
    ("text", "rows", "titles"),
    [
        ("arm,y/a,1", 1, 0),
        ("Title/ , /arm/ARM,y/a,1/arm,y", 4, 2),
        ("Title/p,q,r/a,1,2/a,1,2", 2, 1),  # none of the names, so the first full row
        (",q,r/a,1,2/a,1,2", 1, 0),  # as pandas writes its index
        ("x/" * 49 + "arm,y", 50, 49),
        ("x/" * 50 + "arm,y", 1, 0),
    ],
)
def test_the_header_is_the_first_row_with_the_most_names(text, rows, titles):
    header = find_header(split(text), WANTED, None)
    assert header[:3] == (split(text)[rows - 1], rows, titles)


@pytest.mark.parametrize(
    ("text", "width"),
    [
        ("a,1/a,1,/a,1/a,1/a,1,2,3", 3),
        ("a/" * 15 + "a,1/" + "a,1,2/" * 3 + "a,1,2", 2),  # three quarters up
    ],
)
def test_without_a_header_the_usual_row_gives_the_columns(text, width):
    assert find_header(split(text), WANTED, True) == Header([*"012"[:width]], 0, 0)


@pytest.mark.parametrize(
    ("text", "has_hint"),
    [
        ("a,1/b,-2.5e3", True),
        ("/a,1/b,2", True),
        ("p,q/b,c", False),
        ("a,1/b,2/b,c", False),
        ("a,1/b,2/b,2/b,2/b,c/b,c", True),
        ("a,1/" + "b,c/" * 9 + "b,2/" * 10 + "b,c/b,c", True),  # by the next 19
        ("a,1/" + "b,2/" * 9 + "b,c/" * 9 + "b,c/b,2/b,2", False),
        ("a,1/" + "b,2/" * 9 + "b,c/" * 9 + "b,2", True),
        (",/,", False),
    ],
)
def test_a_first_row_like_most_of_the_next_suggests_that_there_is_no_header(text, has_hint):
    assert ("--no-header" in find_header(split(text), WANTED, None).hint) == has_hint


@pytest.mark.parametrize(
    ("text", "names", "line"),
    [
        ("0,1/1,1/0,0", "0 1", 1),
        ("0,1/0,1", "0 1", 1),
        ("a,b/a,c/d,b", "a b", 1),
        ("5,7/0,1/2,3/4,5", "0 1", 2),
        ("p,q/5,7/0,1/2,3/4,5", "0 1", 3),
        ("0,1/2,3/4,5", "0 1", None),  # as pandas names its columns
        ("Title/0,1/2,3/4,5", "0 1", None),
        ("5,7/a,b/2,3/4,5/6,7", "a b", None),
        ("0,1/0,3/4,5", "0 1", None),
        ("a,b/1,2/a,b", "a b", None),  # two exports, one after the other
        ("0,1/0,1", "p q", None),
    ],
)
def test_names_that_stand_in_a_row_like_any_other_are_refused(text, names, line):
    rows, wanted = split(text), Wanted(names.split())
    header = find_header(rows, wanted, None)
    if line:
        with pytest.raises(InputError, match=f"^log, line {line} would be the header"):
            refuse_data(rows, header, wanted, "log, line")
    else:
        refuse_data(rows, header, wanted, "log, line")
