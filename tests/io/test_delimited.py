"""CSV and the like: each row's cells and its line."""

import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables import delimited, encoding
from pipeline.io.tables.delimited import SHORT, read_delimited
from pipeline.io.tables.header import ABOVE
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Wanted
from tests.io.support import rows_of, write

WANTED = Wanted(["a", "b"])


@pytest.fixture
def read(tmp_path):
    def part(text, wanted=WANTED, **reading):
        path = write(tmp_path / "log.csv", text)
        (found,) = read_delimited(path, wanted, Reading(**reading), tmp_path)
        return found

    return part


@pytest.mark.parametrize(
    ("text", "marks", "cell"),
    [
        ("a,b\nx;y,1\n", "commas", "x;y"),
        ("a;b\nx,y;1\n", "semicolons", "x,y"),
        ("a\tb\nx y\t1\n", "tabs", "x y"),
        ("a|b\nx|1", "bars", "x"),
        ('  a   b \n "x y"  1 \n', "spaces", "x y"),
        ("a::b\nx,y::1\n\n", "double colons", "x,y"),
        ("a,b,c::d\nx::y,1,2\n", "commas", "x::y"),
        ('"a,b"\n"x,1"\n', "commas", "x"),
    ],
)
def test_the_delimiter_is_the_one_that_shows_the_columns(read, text, marks, cell):
    part = read(text)
    assert rows_of(part) == [(2, cell, "1")]
    assert part.description == f"utf-8 text separated by {marks}, with its header on line 1"
    assert part.point_is_usual == (marks != "semicolons")
    assert part.skipped == {ABOVE: 0, SHORT: 0}


@pytest.mark.parametrize(
    ("text", "names", "due"),
    [
        ("p q r;s\n", ["z"], ["p q r", "s"]),
        ("p q\n", ["z"], ["p", "q"]),
        ("p,q;r;s\n", ["z"], ["p,q", "r", "s"]),
        ("p q\n1 2\n", ["p q"], ["p q"]),
        ("a,x;a;y;z\n", ["a"], ["a,x", "a", "y", "z"]),
    ],
)
def test_between_equal_matches_more_columns_win_and_spaces_lose(read, text, names, due):
    assert read(text, Wanted(names)).header == due


def test_without_a_header_the_first_line_is_a_row(read):
    part = read("x y z;1\nx y z;2\n", Wanted(["0", "2"]), no_header=True)
    assert rows_of(part) == [(1, "x y z"), (2, "x y z")]
    assert part.description.endswith("semicolons, with no header")


def test_a_header_like_the_data_must_be_confirmed(read):
    with pytest.raises(InputError, match="line 1 would be the header"):
        read("0,1\n0,1\n", Wanted(["0", "1"]))
    assert rows_of(read("0,1\n0,1\n", Wanted(["0", "1"]), no_header=False)) == [(2, "0", "1")]


@pytest.mark.parametrize("chunk", [1, 100])
@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("a,b\nx,1\nx,1", [2, 3]),
        ('"A" title\n\na,b\nx,1\n\n\n"x",1\n,\n"",""\nx,1\n', [4, 7, 10]),
        ("a,b\nx,1\n , \nx,1\n", [2, 4]),
    ],
)
def test_plain_lines_need_no_slow_parser(read, text, lines, chunk, monkeypatch):
    monkeypatch.delattr(delimited, "_records")
    monkeypatch.setattr(encoding, "CHUNK", chunk)
    part = read(text)
    assert rows_of(part) == [(line, "x", "1") for line in lines] and not part.skipped[SHORT]


@pytest.mark.parametrize(
    ("text", "due"),
    [
        ('a,b\n"x\ny",1\n\nz,2\n', [(2, "x\ny", "1"), (5, "z", "2")]),
        ('A "title\na,b,"c\nd"\nx,1,2\n', [(4, "x", "1")]),
        ('a,b\n"x" ,"1" \n', [(2, "x", "1")]),
        ('a,b\nx, "1"\n', [(2, "x", "1")]),
        ('a,b\nx,5" disk\n', [(2, "x", '5" disk')]),
        ('a,b\n"x\\"y",C:\\new\nx\\,y,\\\\\n', [(2, 'x"y', "C:\\new"), (3, "x,y", "\\")]),
        ('a,b\n"x\\",\\N\n', [(2, "x\\", "\\N")]),
        ("a,b\nx,1, ,\n\x1a", [(2, "x", "1")]),
        ("b,a,c\n1,x\n2,y", [(2, "x", "1"), (3, "y", "2")]),
        ("a,b,,\nx,1", [(2, "x", "1")]),
    ],
)
def test_odd_lines_keep_their_cells_and_their_numbers(read, text, due):
    assert rows_of(read(text)) == due


def test_a_table_of_one_column_is_not_unwrapped(read):
    assert rows_of(read('a\n"x,y" \n', Wanted(["a"]))) == [(2, "x,y")]
    assert rows_of(read('a,\n"x,y" \n', Wanted(["a"]))) == [(2, "x,y")]


def test_one_line_in_twenty_may_be_too_short(read):
    part = read("a,b\nx\n" + "x,1\n" * 19)
    assert (part.skipped[SHORT], len(rows_of(part))) == (1, 19)
    with pytest.raises(InputError, match="line 2: 1 fields, where the header has 2"):
        read("a,b\nx\n" + "x,1\n" * 18)
    for header in ("a,b,", "a,b, ,"):
        with pytest.raises(InputError, match="line 3: 1 fields, where the header has 2"):
            read(f"{header}\nx,1\nx\nx\n")


def test_a_line_may_end_before_a_column_that_may_be_empty(read):
    assert rows_of(read("a,b\nx\n", Wanted(["a", "b"], may_be_empty=["b"]))) == [(2, "x", "")]
    assert rows_of(read("a,b\nx\n", Wanted(["b"], may_be_empty=["b"]))) == [(2, "")]


@pytest.mark.parametrize(("end", "short"), [("x,2", 1), ("x,2\n", 0), ("x,2\nx,2,3", 0)])
def test_a_last_line_with_no_ending_and_too_few_fields_was_cut_off(read, end, short):
    assert read("Title\na,b,c\n" + "x,1,y\n" * 19 + end).skipped == {ABOVE: 1, SHORT: short}


def test_a_last_line_that_goes_past_the_needed_fields_is_kept(read):
    assert rows_of(read("a,b,c,d\nx,1,y,z\nx,2,y"))[-1] == (3, "x", "2")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (" \n\n", "log.csv is empty"),
        ("a,b\nx,1\nx,1,2\n", "line 3: 3 fields, where the header has 2. Quote any .* ','"),
        ('Title\na,b\nx,1\nx,"C:\\\n', "line 4: a quote is opened"),
    ],
)
def test_a_faulty_line_is_named(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_the_lines_of_a_file_without_the_columns_are_not_judged(read):
    part = read('p,q\n1,"open\n')
    assert (rows_of(part), part.skipped[SHORT]) == ([], 0)
    assert rows_of(read("p,q\n1,2\n", Wanted([], ["q"]))) == [(2, "2")]
    assert rows_of(read("p,q\n1,2\n", Wanted([]))) == [(2,)]


def test_the_sample_has_the_cells_with_a_mark_from_any_column(read):
    assert read("a;b;c.d\n1.5;2;3,5\n").sample == ["1.5", "3,5"]


def test_a_cell_may_be_very_long(read):
    assert rows_of(read(f"a,b\n{'x' * 140_000},1\n")) == [(2, "x" * 140_000, "1")]


@pytest.mark.parametrize(
    "lines",
    [
        ['x,1,"great shop', "y,0,ok", 'x,1,a screen of 27"'],
        ['x,1,"', "y,,", "y,0,ok", "y,0,well, well", "y,1,ok", 'x,1,"'],  # ditto marks
        ['"x,1,ok', "y, 0.5, ok", 'x",-1,ok'],
        ['x,u1,"so', "y,u20,ok", 'x,u3,so"'],
    ],
)
def test_two_stray_quotes_swallow_no_rows(read, lines):
    text = "\n".join(["a,b,c", "x,0,ok", *lines, "y,1,ok\n"])
    with pytest.raises(InputError, match=f"line 3: .* closed on line {len(lines) + 2}, "):
        read(text)


@pytest.mark.parametrize(
    "value",
    [
        "Dear all\nred, green, blue\nbread, milk, eggs",
        "Sum up this table:\nname,size,kind\nann,3,cat\nbob,4,dog",
        "Sum up, please:\nann,3,cat\nbob,4,dog",
        "Sum up:\nann,3,cat\nbob,4,dog\nThanks",
        "Sum up:\nann,3,cat\nand\nthen\nalso\nbob,4,dog",
        "Steps:\nFirst, add 2 eggs, and stir\nThen, bake for 20 minutes, and cool",
        "One line\nann,3,cat",
    ],
)
def test_a_text_of_several_lines_stays_one_value(read, value):
    part = read(f'a,b,c\nx,1,"{value}"\ny,0,ok\n', Wanted(["b", "c"]))
    assert rows_of(part) == [(2, "1", value), (3 + value.count("\n"), "0", "ok")]


@pytest.mark.parametrize("header", ["a,c,b,d", "\ufeffB, A ,c,d", "d,b,c,a", "c,b,new,d"])
@pytest.mark.parametrize("row", ["x,1,2,3", "x,1,2"], ids=["plain", "ragged"])
def test_files_that_were_joined_must_have_one_order(read, header, row):
    with pytest.raises(InputError, match="line 3 is a header with its columns in another order"):
        read(f"a,b,c,d\n{row}\n{header}\n{row}\n", Wanted(["a", "b"], others=True))


@pytest.mark.parametrize("line", ["a,b,c,d", "A,b,c,new", "b,1,2,3", "b,a,2,3"])
def test_a_repeated_header_and_values_like_its_names_are_rows(read, line):
    part = read(f"a,b,c,d\nx,1,2,3\n{line}\n", Wanted(["a", "b"], others=True))
    assert rows_of(part)[1] == (3, *line.split(","))


@pytest.mark.parametrize("gap", [" ", "\t", ","])
def test_the_row_names_that_r_writes_get_a_column(read, gap):
    text = '"a" "b"\n"1" "x" 5\n"7" "y" 6\n'
    assert rows_of(read(text.replace(" ", gap))) == [(2, "x", "5"), (3, "y", "6")]
    bare = text.replace(" ", gap).replace('"', "")
    if gap == "\t":
        assert rows_of(read(bare)) == [(2, "x", "5"), (3, "y", "6")]
    else:  # which may be a decimal comma, or the gap before a time
        with pytest.raises(InputError, match="3 fields, where the header has 2"):
            read(bare)
    with pytest.raises(InputError, match="3 fields, where the header has 2"):
        read(text.replace(" ", gap).replace('"7"', '"z"'))


@pytest.mark.parametrize("text", ["a,b\n----,--\nx,1\n", "| a | b |\n| :-- | --: |\n| x | 1 |\n"])
def test_a_rule_under_the_header_is_no_row(read, text):
    ((line, a, b),) = rows_of(read(text))
    assert (line, a.strip(), b.strip()) == (3, "x", "1")
