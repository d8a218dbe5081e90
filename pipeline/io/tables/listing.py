"""Which files of a folder or a pattern belong to the table."""

import glob
import re
from collections.abc import Callable, Iterable
from pathlib import Path, PurePath
from typing import NamedTuple, TypeVar

from pipeline.core.errors import InputError, suggest
from pipeline.io.tables.runs import RECORDS, SAMPLES, run_of

TABLE_SUFFIX = re.compile(
    r"(?i)(\.(snappy|gz|zstd|lz4|c\d+))?"
    r"\.(parquet|parq|pq|csv|tsv|tab|txt|dat|jsonl|ndjson|json|xlsx|xlsm|xlsb|xls|ods|arrows?"
    r"|feather|ipc|eval|zip|tar|tgz)(\.(gz|bz2|xz|zst))?$|\.(gz|bz2|xz|zst)$"
)
RECORD = re.compile(r"(?i)\.(dvc|lock|crc)$")
WORKING_FILE = re.compile(r"(?i)\.(bak|backup|old|orig|tmp|temp|swp|part)\d*$|~$|^~\$|^#.*#$")
LAKES = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
ROUTINE = "a tool's own record"
AnyPath = TypeVar("AnyPath", bound=PurePath)  # on a disk, or in a bucket


class Listing(NamedTuple):
    files: list[Path]
    left_out: dict[Path, str]  # each with its reason


def listing_of(path: Path) -> Listing:
    if path.is_file():
        return Listing([path], {})
    top = path
    if path.is_dir():
        found = files_under(path)
    else:
        top = next(folder for folder in path.parents if folder.is_dir())
        found = matching(path)
    refuse_lakes(found, top, lambda folder, mark: any(folder.glob(mark)))
    reasons = {file: _reason(file, top, by_suffix=path.is_dir()) for file in found}
    reasons |= _records([file for file in found if not reasons[file]])
    if files := [file for file in found if not reasons[file]]:
        return Listing(files, {file: reason for file, reason in reasons.items() if reason})
    if found:
        raise InputError(
            f"{path} holds no table: {found[0].name}, for one, is {reasons[found[0]]}. To read "
            "such a file, name it by itself."
        )
    if path.is_dir():
        raise InputError(f"{path} holds no table. Name a CSV, parquet, JSON Lines or xlsx file.")
    neighbours = [file.name for file in path.parent.glob("*") if TABLE_SUFFIX.search(file.name)]
    hint = suggest(path.name, neighbours, most=5) if neighbours else "Check the path."
    if any(part in ("s3:", "gs:", "http:", "https:") for part in path.parts):
        raise InputError("A URL needs two slashes after its colon, as in s3://logs/a.csv.")
    raise InputError(f"There is no file {path}. {hint}")


def files_under(top: Path) -> list[Path]:
    """Also in linked folders. One that is reached twice, as by a link `latest`, counts once."""
    files, seen, roots = [], set[Path](), [top]
    for root in roots:
        if any(each in seen for each in (root.resolve(), *root.resolve().parents)):
            continue
        if root != top and top.resolve().is_relative_to(root.resolve()):  # a link to a parent
            continue
        seen.add(root.resolve())
        for path in sorted(root.rglob("*")):  # which enters no link
            if path.is_file():
                files.append(path)
            elif path.is_symlink() and path.is_dir():
                roots.append(path)
    return sorted(files)


def matching(pattern: Path) -> list[Path]:
    """The folders that exist are no part of the pattern, whatever signs their names hold."""
    top = next(folder for folder in pattern.parents if folder.is_dir())

    def found(hidden: bool) -> set[Path]:
        text = str(pattern.relative_to(top))
        names = glob.glob(text, root_dir=top, recursive=True, include_hidden=hidden)  # noqa: PTH207
        return {file for name in names if (file := top / name).is_file()}

    files = found(hidden=False)
    if not files or any(SAMPLES.fullmatch(file.name) for file in files):
        files |= {file for file in found(hidden=True) if not _is_hidden(file, top)}
    return sorted(files)


def _is_hidden(file: Path, top: Path) -> bool:
    """lm-evaluation-harness names a folder by its model's path, with `__` for each slash."""
    has_samples = SAMPLES.fullmatch(file.name)
    return any(
        part[0] in "._" and "=" not in part and not (has_samples and "__" in part)
        for part in file.relative_to(top).parts
    )


def refuse_lakes(
    files: Iterable[AnyPath], top: AnyPath, has_mark: Callable[[AnyPath, str], bool]
) -> None:
    """Their folders keep files that a later write has replaced."""
    folders = {folder for file in files for folder in file.parents if folder.is_relative_to(top)}
    inner = top
    while "=" in inner.name or inner.name == "data":  # a partition, or Iceberg's data folder
        folders.add(inner := inner.parent)
    for folder in sorted(folders):
        for mark, lake in LAKES.items():
            if has_mark(folder, mark):
                raise InputError(
                    f"{folder.name} is a table of {lake}, whose loose files hold deleted rows too. "
                    f"Read it with a {lake} library, and write the rows to one parquet file."
                )


def _reason(file: Path, top: Path, by_suffix: bool) -> str | None:
    name = file.name
    if _is_hidden(file, top) or RECORD.search(name):
        return ROUTINE
    if WORKING_FILE.search(name):
        return "a temporary or backup file by its suffix"
    if not file.stat().st_size:
        return "empty"
    if by_suffix and not TABLE_SUFFIX.search(name) and re.search(r"\.[A-Za-z]\w*$", name):
        return None if name.startswith("part-") else "no table by its name"
    return None


def _records(files: list[Path]) -> dict[Path, str]:
    """Beside an evaluation's samples."""
    named = [file for file in files if RECORDS.fullmatch(file.name) and not run_of(file)]
    return dict.fromkeys(named, ROUTINE) if named and any(map(run_of, files)) else {}
