"""Which encoding a text file has."""

import codecs
import gzip

import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables import encoding
from pipeline.io.tables.encoding import chunks, encoding_of, is_guessed
from tests.io.support import write


@pytest.mark.parametrize(
    ("content", "declared", "due"),
    [
        (b"", None, "utf-8"),
        ("é".encode(), None, "utf-8"),
        ("é".encode("utf-8-sig"), "cp1251", "utf-8-sig"),
        (codecs.BOM_UTF32_LE + "a".encode("utf-32-le"), None, "utf-32"),
        (codecs.BOM_UTF16_BE + "a".encode("utf-16-be"), None, "utf-16"),
        ("a".encode("utf-16-le"), None, "utf-16-le"),
        ("a".encode("utf-16-be"), None, "utf-16-be"),
        ("中a中a中a中".encode("utf-16-le") + b"a\0", None, None),  # a quarter are zeros
        ("中a中a中a中aa".encode("utf-16-le"), None, "utf-16-le"),
        ("中a中a中a中aa".encode("utf-16-be"), None, "utf-16-be"),
        ("a".encode("utf-16-be"), "utf-16-le", "utf-16-le"),
        ("Café, 5 €".encode("cp1252"), None, "cp1252"),
        ("да".encode("cp1251"), "cp1251", "cp1251"),
        ("да".encode("cp1251"), None, None),
        ("Café".encode("cp1252"), "utf-8", None),
    ],
)
def test_a_mark_wins_then_the_option_and_then_what_fits(tmp_path, content, declared, due):
    path = write(tmp_path / "log", content)
    if due:
        assert encoding_of(path, declared) == due
    else:
        with pytest.raises(InputError, match=f"log, line 1: this is not {declared or 'UTF-8'} "):
            encoding_of(path, declared)


@pytest.mark.parametrize("bad", [b"\x81", b"\0"])
def test_the_first_line_that_is_no_text_is_named(tmp_path, bad):
    with pytest.raises(InputError, match="line 3: this is not UTF-8 text"):
        encoding_of(write(tmp_path / "log", b"one\ntwo\n" + bad + b"\n" + bad), None)


def test_an_encoding_that_cannot_even_start_is_blamed_on_the_first_line(tmp_path):
    with pytest.raises(InputError, match="line 1: this is not utf-16 text"):
        encoding_of(write(tmp_path / "log", b"a,b\nc"), "utf-16")
    with pytest.raises(InputError, match="'klingon' is no encoding"):
        encoding_of(tmp_path / "log", "klingon")


def test_only_a_western_encoding_that_nobody_named_is_a_guess():
    assert is_guessed("cp1252", None)
    assert not is_guessed("cp1252", "cp1252") and not is_guessed("utf-8", None)


def test_chunks_end_with_a_line_and_any_ending_is_a_newline(tmp_path, monkeypatch):
    monkeypatch.setattr(encoding, "CHUNK", 2)
    path = write(tmp_path / "log", gzip.compress(b"one\r\ntwo\rend"))
    assert [*chunks(path, "utf-8")] == ["one\n", "two\n", "end"]
