"""From files to one table."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import groupby, takewhile
from pathlib import Path
from urllib.parse import unquote
from uuid import uuid4

import polars as pl

from pipeline.core.errors import EmptyFileError, InputError, suggest
from pipeline.core.words import and_more
from pipeline.io.tables import archives, columnar, evaluations, reruns, runs, zips
from pipeline.io.tables.copies import copies_among
from pipeline.io.tables.delimited import read_delimited
from pipeline.io.tables.encoding import open_bytes
from pipeline.io.tables.listing import TABLE_SUFFIX, listing_of
from pipeline.io.tables.numbers import with_decimal_marks
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.spool import set_aside
from pipeline.io.tables.table import (
    FILE_STEP,
    ORIGINS,
    OTHERS_ROWS,
    PLACE,
    ROW,
    Part,
    Table,
    Wanted,
    column_key,
    cut_of,
    folded,
)
from pipeline.io.tables.workbook import read_workbook

Reader = Callable[[Path, Wanted, Reading, Path], list[Part]]

FEW = 20  # files
RUN = "run"  # a column of an evaluation: its model, and the settings that tell its runs apart
# Files are known by their first bytes, since exports are often misnamed.
READERS: dict[bytes, Reader] = {
    rb"PAR1": columnar.read_parquet,
    rb"ARROW1|FEA1|\xff{4}": columnar.read_arrow,
    rb"\xd0\xcf\x11\xe0": read_workbook,
}
JSON = re.compile(rb'\{\s*["}]|\[\s*(\{|\]\s*$)')
WEB_PAGE = re.compile(rb"(?is)(<\?xml.*?>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|body|table)")


def read_table(
    files: list[Path],
    wanted: Wanted,
    reading: Reading,
    scratch: Path,
    left_out: Mapping[str, str] | None = None,
) -> Table:
    """The wanted columns, with text trimmed and empty text as null."""
    left_out = dict(left_out or {})
    files = [inner for file in files for inner in _unpacked(file, left_out, scratch)]
    copies = copies_among(files, names_are_arms=ORIGINS["file"] in wanted.names)
    for copy, whole in copies.items():
        name = copy.name if copy.parent == whole.parent else f"{copy.parent.name}/{copy.name}"
        left_out[name] = f"{whole.name} has all its rows"
    files = [file for file in files if file not in copies]
    parts, foreign, lacking, unread = [], [], [], []
    run_names = _run_names(files) if RUN in map(folded, wanted.names) else {}
    for file, folder in zip(files, _folder_labels(files, scratch), strict=True):
        try:
            read = _read(file, folder, run_names.get(file), wanted, reading, scratch)
        except InputError as error:
            is_rerun = reruns.has_rerun(file, files)
            if not (is_rerun or isinstance(error, EmptyFileError)):
                raise
            left_out[file.name], read = reruns.RERUN if is_rerun else "empty", []
            unread.append(error)
        for part in read:
            missing = [name for name in wanted.required if name not in part.names]
            if missing and reruns.has_rerun(file, files):
                left_out[file.name] = reruns.RERUN
                continue
            own = {*wanted.required} - {*ORIGINS.values()}
            if missing and not part.is_evaluation and (len(files) == 1 or not own <= {*missing}):
                raise _no_column(file, part, missing[0])
            if missing:
                lacking.append(_no_column(file, part, missing[0]))
            if missing and not part.is_evaluation:
                left_out[file.name] = "without any of the columns"
                foreign.append(part)
            else:
                parts.append(part)
    parts = reruns.matched_by_hash(reruns.latest_items(reruns.told_apart(parts), left_out))
    found = [*dict.fromkeys(name for part in parts for name in part.names)]
    if not (parts and set(wanted.required) <= set(found)):
        raise [*lacking, *unread][0]
    _refuse_unnamed_columns(parts, foreign, reading)
    parts, frame = with_decimal_marks(parts), _stacked(parts, scratch)
    title = parts[0].path.name + and_more(len({part.path for part in parts}) - 1)
    others = [name for name in found if wanted.others and name not in wanted.names]
    names = [name for name in found if name not in others]
    cut = cut_of(others, wanted)
    is_long = cut and frame.select((pl.col(PLACE) % FILE_STEP).max() > OTHERS_ROWS).collect().item()
    return Table(
        title, frame, parts, reading, names, others, left_out, sorted(cut if is_long else ())
    )


def _refuse_unnamed_columns(parts: list[Part], foreign: list[Part], reading: Reading) -> None:
    """Without names, only a file's width shows whether its columns are those of the others."""
    widths = {len(part.header): part for part in parts}
    for part in foreign:  # a hint says that its first row looks like data
        if part.hint and (alike := widths.get(len(part.header))) and not alike.hint:
            raise InputError(
                f"{part.path.name} has as many columns as {alike.path.name}, and no header, so it "
                "may be the rest of that. Join the two, or leave it out by a pattern."
            )
    if reading.no_header and len(widths) > 1:
        one, other, *_ = widths.values()
        raise InputError(
            f"{one.path.name} has {len(one.header)} columns, and {other.path.name} "
            f"{len(other.header)}. With --no-header they cannot be matched. "
            "Give each file a header."
        )


def _stacked(parts: list[Part], scratch: Path) -> pl.LazyFrame:
    placed = (
        part.frame.with_columns(pl.col(PLACE) + number * FILE_STEP)
        for number, part in enumerate(parts)
    )
    alike = groupby(zip(parts, placed, strict=True), lambda pair: pair[1].collect_schema())
    frames = []
    for schema, pairs in alike:
        (part, *_), some = zip(*pairs, strict=True)
        frames.append(pl.concat(some).select(PLACE, *_tidied(part.names, schema)))
    frame = pl.concat(frames, how="diagonal_relaxed").with_row_index(ROW, 1)
    # Each later query would plan every file again.
    return set_aside(frame, scratch / f"{uuid4().hex}.parquet") if len(parts) > FEW else frame


def _run_names(files: list[Path]) -> dict[Path, str]:
    found = {file: run for file in files if (run := runs.run_of(file))}
    names = runs.names_of(found.values())
    return {file: names[run.subject] for file, run in found.items()}


def _read(
    file: Path, folder: str, run: str | None, wanted: Wanted, reading: Reading, scratch: Path
) -> list[Part]:
    """A file's parts, with the columns that its path holds. `key=value` folders stay text."""
    pairs = (map(unquote, name.split("=", 1)) for name in file.parent.parts if "=" in name)
    given: dict[str, str | None] = {
        key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, value in pairs
    }
    origins = {ORIGINS["file"]: TABLE_SUFFIX.sub("", file.name), ORIGINS["folder"]: folder}
    if run:
        origins[RUN] = run
    outside = {folded(key) for key in [*given, *origins, *ORIGINS.values()]}
    inside = [name for name in wanted.required if folded(name) not in outside]
    asked = replace(wanted, required=inside, optional=[n for n in wanted.names if n not in inside])
    parts = []
    for part in _reader_of(file)(file, asked, reading, scratch):
        known = given | origins | ({ORIGINS["sheet"]: part.sheet} if part.sheet else {})
        by_folded = {folded(key): value for key, value in known.items()}
        added = {
            name: by_folded[folded(name)] for name in wanted.names if folded(name) in by_folded
        }
        if wanted.others:
            added |= {k: v for k, v in given.items() if folded(k) not in map(folded, wanted.names)}
        added = {name: value for name, value in added.items() if name not in part.names}
        cells = (pl.lit(value, pl.String).alias(column_key(name)) for name, value in added.items())
        frame = part.frame.with_columns(cells) if added else part.frame
        names = [*part.names, *added]
        header = [*part.header, *given]
        parts.append(replace(part, frame=frame, names=names, header=header, path=file))
    return parts


def _folder_labels(files: list[Path], scratch: Path) -> list[str]:
    """Each file's folders, without those at the start and the end that all files share."""
    routes = [archives.route_of(file, scratch) for file in files]
    if len(set(routes)) == 1:
        return [file.parent.name for file in files]
    start = _shared(routes)
    end = _shared([route[start:][::-1] for route in routes])
    return ["/".join(route[start : len(route) - end]) or route[-1] for route in routes]


def _shared(routes: list[tuple[str, ...]]) -> int:
    return len([*takewhile(lambda names: len(set(names)) == 1, zip(*routes, strict=False))])


def _no_column(file: Path, part: Part, name: str) -> InputError:
    if name == ORIGINS["sheet"]:
        return InputError(f"{file.name} has no sheets. Use --arm-from file, or --arm COL.")
    known = [column for column in part.header if column.strip()]
    choices = suggest(name, known) if known else "It has no columns at all."
    return InputError(f"{file.name} has no column {name!r}. {choices} {part.hint}".strip())


def _tidied(names: list[str], schema: pl.Schema) -> list[pl.Expr]:
    columns = []
    for key in map(column_key, names):
        column, dtype = pl.col(key), schema[key]
        if dtype.is_float():
            column = column.fill_nan(None)
        elif dtype == pl.Datetime:  # files may differ in having a zone, and no zone means UTC
            column = column.dt.replace_time_zone("UTC").dt.cast_time_unit("us")
        elif not (dtype.is_numeric() or dtype.is_temporal() or dtype == pl.Boolean):
            text = column.cast(pl.String).str.strip_chars()
            column = pl.when(text != "").then(text)
        columns.append(column.alias(key))
    return columns


def _unpacked(file: Path, left_out: dict[str, str], scratch: Path) -> list[Path]:
    """A zip of tables counts as a folder."""
    with file.open("rb") as opened:
        is_zip = opened.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    if not is_zip or _zipped_reader(file):
        return [file]
    listing = listing_of(archives.unpack_zip(file, scratch))
    left_out |= {inner.name: reason for inner, reason in listing.left_out.items()}
    return listing.files


def _zipped_reader(path: Path) -> Reader | None:
    with zips.opened(path) as file:
        members = file.namelist()
        if {"[Content_Types].xml", "mimetype"} & set(members):
            zips.refuse_large(file.infolist(), path)
            return read_workbook
    return evaluations.read_inspect if runs.is_inspect_archive(members) else None


def _reader_of(path: Path) -> Reader:
    with open_bytes(path) as file:
        head = file.read(4096)
    if head.startswith(b"PK\x03\x04"):
        if reader := _zipped_reader(path):
            return reader
        raise InputError(f"{path.name} is a zip in a zip, and the limit is one level. Unpack it.")
    if head.startswith(b"PAR1") and runs.DETAILS.fullmatch(path.name):
        return evaluations.read_lighteval
    for mark, reader in READERS.items():
        if re.match(mark, head):
            return reader
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if text.startswith(b"version https://git-lfs"):
        raise InputError(
            f"{path.name} is only a pointer of Git LFS. Run `git lfs pull` to get the file."
        )
    if WEB_PAGE.match(text):
        raise InputError(
            f"{path.name} is a web page, not a table. Download the raw file, not the page that "
            "shows it or asks you to sign in."
        )
    is_json = JSON.match(text) or {".jsonl", ".ndjson", ".json"} & set(path.suffixes[-2:])
    return evaluations.read_json if is_json else read_delimited
