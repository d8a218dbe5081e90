"""Opening a text file in whatever encoding and compression it was saved."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast

from pipeline.core.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\\(\xb5/\xfd": zstd.open,
}
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError)
CHUNK = 1 << 22
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_LETTER = "À-ÏÑ-ÖØ-Üß-ïñ-öø-üŒœ"
_SIGN = "€£¥¢°ºª–—‘’“”„…\xa0©®™µ«»¿¡·×•§²±"  # noqa: RUF001
# Other code pages, read as Windows-1252, give rare signs, or words made of accents alone.
NOT_WESTERN = re.compile(
    f"[^\\x00-\\x7f{_LETTER}{_SIGN}]|[^\\x00-\\x7f\\xa0]{{3}}|[£¥][{_LETTER}a-z]|Ã[^\\x00-\\x7f]"
    f"|(?<![A-Za-z])[{_LETTER}][^\\x00-\\x7f\\xa0](?![A-Za-z])"
)


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as file:
        head = file.peek(10)
        unpack = next((way for mark, way in COMPRESSIONS.items() if re.match(mark, head)), None)
        if unpack is None:
            yield file
            return
        try:
            yield cast(IO[bytes], unpack(file))
        except DAMAGE as error:
            raise InputError(
                f"{path.name} is cut off or damaged ({error}). Export it again."
            ) from error


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    """Any line ending reads as a newline."""
    with open_bytes(path) as file:
        yield io.TextIOWrapper(file, encoding)


def chunks(path: Path, encoding: str) -> Iterator[str]:
    with open_text(path, encoding) as file:
        while chunk := file.read(CHUNK) + file.readline():
            yield chunk


def encoding_of(path: Path, declared: str | None) -> str:
    """An encoding in which the whole file can be read. What the file marks wins."""
    with open_bytes(path) as file:
        head = file.read(4096)
    encoding = next((name for mark, name in MARKS if head.startswith(mark)), declared)
    stated = encoding
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if _decodes(path, encoding or "utf-8"):
            return encoding or "utf-8"
    except LookupError:
        raise InputError(f"{declared!r} is no encoding. Try cp1252, cp1251 or gbk.") from None
    western = encoding is None and _decodes(path, "cp1252")
    if western and not any(NOT_WESTERN.search(chunk) for chunk in chunks(path, "cp1252")):
        return "cp1252"
    with open_bytes(path) as file, suppress(UnicodeError):
        line, lines = 1, enumerate(io.TextIOWrapper(file, encoding or "utf-8", errors="replace"), 1)
        line = next((number for number, text in lines if "\ufffd" in text or "\0" in text), 1)
    raise InputError(
        f"{path.name}, line {line}: this is not {stated or 'UTF-8'} text. If it is text, name "
        "the encoding, as in --encoding cp1252 (Western), cp1250, cp1251, gbk or shift_jis. If "
        "not, save it as CSV, JSON, JSON Lines, parquet, Arrow or a workbook, or a zip of those. "
        "From a database, pipe a query's rows as CSV into --log -."
    )


def is_guessed(encoding: str, declared: str | None) -> bool:
    return encoding == "cp1252" and not declared


def _decodes(path: Path, encoding: str) -> bool:
    try:
        return not any("\0" in chunk for chunk in chunks(path, encoding))
    except UnicodeError:
        return False
