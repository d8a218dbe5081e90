"""Numbers as people write them: 1.234,5 or $1,234.50 or 12% or yes."""

from dataclasses import replace
from itertools import compress

import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.limits import LARGEST_VALUE
from pipeline.io.tables.table import FILE_STEP, PLACE, Part, Table

MISSING = ["na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "(null)"]
MISSING += ["none", "nil", "missing", "\\n", "-", "--", "\u2013", "\u2014", "?", "."]
TRUE = ["true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí"]
FALSE = ["false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso"]
TRUE += ["pass", "passed", "correct", "success", "succeeded", "ok", "resolved"]
FALSE += ["fail", "failed", "incorrect", "wrong", "failure", "unresolved"]

NEEDLESS_ZEROS = r"\.0*$|(\.[0-9]*[1-9])0+$"
CURRENCY = r"(?:US|R|A|C|HK)?\p{Sc}|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|INR|SEK|NOK|DKK|PLN|kr\.?|zł|元"
_AT_AN_END = rf"^([-+(]?)\s*(?:{CURRENCY})\s*|\s*(?:{CURRENCY}|%)(\)?)$"
_DASHED_ZERO = rf"^({CURRENCY})\s*-$|^-\s*({CURRENCY})$"  # of a spreadsheet's accounting format
_GROUPING = {".": ",", ",": "."}
_AMBIGUOUS = "may have a decimal mark or a thousands separator. Set --decimal . or --decimal ,"
# As East Asian keyboards type them. NFKC would do too much: it turns 2² into 22.
_FULL_WIDTH = {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.,+-%()"}


class NotNumbersError(InputError):
    """The column holds text that is no number. As a feature, it would be a category."""

    def __init__(self, message: str, place: str = "") -> None:
        super().__init__(message)
        self.place = place  # of the first such cell


def present(table: Table, name: str) -> pl.Expr:
    """A text column, with every spelling of "no value" as null."""
    text = table.column(name)
    return pl.when(~text.str.to_lowercase().is_in(MISSING)).then(text)


def numbers(table: Table, name: str) -> pl.Expr:
    dtype = table.dtype(name)
    if dtype == pl.String:
        values = _from_text(table, name)
    elif dtype.is_decimal():  # the direct cast is not the nearest float
        values, table.read_as[name] = table.column(name).cast(pl.String).cast(pl.Float64), "numbers"
    elif dtype.is_numeric() or dtype == pl.Boolean:
        values, table.read_as[name] = table.column(name).cast(pl.Float64), "numbers"
    elif dtype == pl.Duration:
        values, table.read_as[name] = table.column(name).dt.total_microseconds() / 1e6, "seconds"
    else:
        raise NotNumbersError(f"{table.name}: {name!r} holds {dtype}. Name a column of numbers.")
    problem = f"is infinite or beyond {LARGEST_VALUE:g}. Correct it, or leave the cell empty."
    table.refuse(name, values.abs() > LARGEST_VALUE, problem)
    return values


def with_decimal_marks(parts: list[Part]) -> list[Part]:
    """The parts, each with the marks that some cell of its sample can only be read with."""
    cells = pl.DataFrame({"cell": [part.sample for part in parts]}, {"cell": pl.List(pl.String)})
    bare = _bare(pl.element().str.strip_chars())
    proofs = cells.select(
        pl.col("cell").list.eval(_proves(bare, mark)).list.any().alias(mark) for mark in _GROUPING
    )
    return [
        replace(part, sample=(), decimal_marks=frozenset(compress(_GROUPING, proven)))
        for part, proven in zip(parts, proofs.rows(), strict=True)
    ]


def _bare(text: pl.Expr) -> pl.Expr:
    """The text without currency or percent sign, and with a plain minus in front."""
    text = text.str.replace("\u2212", "-").str.replace(_AT_AN_END, "${1}${2}")
    return text.str.replace(r"^\((.*)\)$|^(.*\d)-$", "-${1}${2}")


def _fits(bare: pl.Expr, mark: str) -> pl.Expr:
    group = f"[{_GROUPING[mark]}'\u2019\\s]"
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    if mark == ".":
        whole += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # lakhs and crores
    digits = f"(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return bare.str.contains(f"^[-+]?(?:{digits})(?:[eE][-+]?[0-9]+)?$")


def _proves(bare: pl.Expr, mark: str) -> pl.Expr:
    return _fits(bare, mark) & ~_fits(bare, _GROUPING[mark])


def _from_text(table: Table, name: str) -> pl.Expr:
    plain = table.column(name).cast(pl.Float64, strict=False).fill_nan(None)
    text = present(table, name)
    usual = all(part.point_is_usual and part.decimal_marks != {","} for part in table.parts)
    if table.reading.decimal == "." or (usual and table.reading.decimal is None):
        odd = table.frame.filter(plain.is_null()).filter(text.is_not_null())
        if odd.select(PLACE).head(1).collect().is_empty():  # or every column would be read
            if table.reading.decimal is None:
                _refuse_likely_thousands(table, name, text, ".")
            table.read_as[name] = "numbers"
            return plain

    text = text.str.replace_many(_FULL_WIDTH).str.replace(_DASHED_ZERO, "${1}0${2}")
    bare, word = _bare(text), text.str.to_lowercase()
    truth = pl.when(word.is_in(TRUE)).then(1.0).when(word.is_in(FALSE)).then(0.0)
    if found := table.first(name, ~(_fits(bare, ".") | _fits(bare, ",")) & truth.is_null()):
        message = f"{found} is not a number. Correct it, or leave the cell empty."
        raise NotNumbersError(message, found.place)
    mark = table.reading.decimal or _shared_mark(table, name, bare)
    problem = f"does not fit the decimal mark {mark!r}. Correct it, or set --decimal."
    table.refuse(name, _proves(bare, _GROUPING[mark]), problem)

    digits = bare.str.replace_all(f"[{_GROUPING[mark]}'\u2019\\s]", "").str.replace(",", ".")
    percent, values = text.str.contains("%"), digits.cast(pl.Float64, strict=False)
    signs = _signs(table, name, text, values)
    # Shifting the exponent gives the very float that 0.123 would. Dividing by 100 may not.
    hundredths = pl.coalesce((digits + "e-2").cast(pl.Float64, strict=False), values / 100)
    details = ["decimal comma", *signs] if mark == "," else signs
    table.read_as[name] = f"numbers ({', '.join(details)})" if details else "numbers or yes/no"
    return pl.coalesce(truth, pl.when(percent).then(hundredths).otherwise(values))


def _shared_mark(table: Table, name: str, bare: pl.Expr) -> str:
    """Files with semicolons may come from another country than those without."""
    if len({part.point_is_usual for part in table.parts}) == 1:
        return _decimal_mark(table, table.parts, name, bare)
    files = {}  # by mark
    for is_usual in (True, False):
        parts = {i: part for i, part in enumerate(table.parts) if part.point_is_usual == is_usual}
        alike = table.filtered((pl.col(PLACE) // FILE_STEP).is_in([*parts]))
        if alike.first(name, bare.str.contains("[.,]")):
            files[_decimal_mark(alike, [*parts.values()], name, bare)] = parts[min(parts)].path.name
    if len(files) > 1:
        raise InputError(
            f"{' and '.join(files.values())} seem to write {name!r} with unlike decimal marks. "
            "Save them alike. If they do share one, set --decimal."
        )
    return next(iter(files), ".")


def _decimal_mark(table: Table, parts: list[Part], name: str, bare: pl.Expr) -> str:
    """The decimal mark that the column proves. 1,234 alone proves nothing.

    Another column may hold a list such as 3,7 or a version such as 2.1. So the rest of the file
    settles the mark only where the delimiter speaks for the same one. So does the column's look.
    """
    counts = table.frame.select(_proves(bare, m).sum().alias(m) for m in _GROUPING).collect()
    if max(counts.row(0)):
        return max(_GROUPING, key=lambda mark: counts[mark].item())
    marks = frozenset().union(*(part.decimal_marks for part in parts))
    mark = "." if parts[0].point_is_usual else ","
    if _looks_like_thousands(table, bare, _GROUPING[mark]):
        return mark
    if marks != {mark}:
        doubtful = "," if mark == "." and marks != {","} else "[.,]"
        table.refuse(name, bare.str.contains(doubtful), _AMBIGUOUS)
        mark = "."
    _refuse_likely_thousands(table, name, bare, mark)
    return mark


def _refuse_likely_thousands(table: Table, name: str, bare: pl.Expr, mark: str) -> None:
    if _looks_like_thousands(table, bare, mark):
        table.refuse(name, bare.str.contains(mark, literal=True), _AMBIGUOUS)


def _looks_like_thousands(table: Table, bare: pl.Expr, mark: str) -> bool:
    """Many cells like 1.344, beside some like 968 and none like 1.3, are hardly decimals."""
    marked, whole = bare.str.contains(mark, literal=True), bare.str.contains("^-?[1-9][0-9]*$")
    signs = [marked.sum() >= 20, whole.any(), ~_proves(bare, mark).any()]
    return bool(table.frame.head(10_000).select(pl.all_horizontal(signs)).collect().item())


def _signs(table: Table, name: str, text: pl.Expr, values: pl.Expr) -> list[str]:
    """The column's one currency or percent sign. Values in different units cannot be compared."""
    sign = text.str.extract(f"({CURRENCY}|%)")
    signs = table.frame.select(sign.drop_nulls().unique(maintain_order=True)).collect().to_series()
    if len(signs) > 1:
        problem = f"is in another unit than the {signs[0]} above it. Convert the column to one."
        table.refuse(name, sign == signs[1], problem)
    if "%" in signs:
        problem = "has no percent sign, unlike others in its column. Write them all alike."
        table.refuse(name, sign.is_null() & (values != 0), problem)
    return signs.to_list()
