"""The raw files of a data set. Local ones are read where they lie, and never changed."""

import os
from collections import Counter
from pathlib import Path

from pipeline.core import fingerprints
from pipeline.core.facts import Source
from pipeline.core.places import without_secrets
from pipeline.io.tables.files import read_table
from pipeline.io.tables.listing import listing_of
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Table, Wanted


class RawFile(Source):
    role: str  # what the source's `prepare` knows it by
    path: Path
    left_out: str | None = None  # why the file is not read, if it is not

    @property
    def source(self) -> Source:
        return Source(**self.model_dump(exclude={"role", "path", "left_out"}))


def raw_file(
    role: str, path: Path, published: bool | None = None, url: str | None = None
) -> RawFile:
    return RawFile(
        role=role,
        path=path,
        name=path.name,
        sha256=fingerprints.of_file(path),
        bytes=path.stat().st_size,
        published=published,
        url=url and without_secrets(url),
    )


def paths_of(files: list[RawFile], role: str) -> list[Path]:
    return [file.path for file in files if file.role == role and not file.left_out]


def raw_files(role: str, path: Path) -> list[RawFile]:
    """Of a file, a folder or a glob. Those that are left out are only named."""
    listing = listing_of(path)
    files, names = [raw_file(role, file) for file in listing.files], {f.name for f in listing.files}
    if len(names) < len(files):  # as in partitions, which only their folders tell apart
        top = os.path.commonpath(listing.files)
        for file in files:
            file.name = file.path.relative_to(top).as_posix()
    return files + [
        RawFile(role=role, path=file, name=file.name, sha256="", bytes=0, left_out=reason)
        for file, reason in listing.left_out.items()
    ]


def table_of(
    files: list[RawFile], role: str, wanted: Wanted, reading: Reading, scratch: Path
) -> Table:
    unread = [file for file in files if file.role == role and file.left_out]
    names = Counter(file.path.name for file in files)
    left_out = {}
    for file in unread:
        name = f"{file.path.parent.name}/{file.name}" if names[file.name] > 1 else file.name
        left_out[name] = str(file.left_out)
    return read_table(paths_of(files, role), wanted, reading, scratch, left_out)
