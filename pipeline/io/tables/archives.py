"""A zip as a folder. No member is written outside the scratch folder."""

import re
from pathlib import Path

from pipeline.core.errors import InputError
from pipeline.io.file_names import harmless_path
from pipeline.io.tables import zips

UNPACKED = "unpacked"
FOLDER = re.compile(r"(^|[/\\])\.*$")  # the name of a member that is no file
SUFFIX = re.compile(r"(?i)\.zip$")


def unpack_zip(archive: Path, scratch: Path) -> Path:
    folder = _folder_for(archive, scratch)
    with zips.opened(archive) as file:
        targets = {}
        for member in (each for each in file.infolist() if not FOLDER.search(each.filename)):
            if (target := harmless_path(folder, member.filename.replace(":", "-"))) in targets:
                raise InputError(f"{archive.name} holds {target.name} twice. Rename or remove one.")
            targets[target] = member
        zips.extract(file, targets, archive)
    return folder


def route_of(file: Path, scratch: Path) -> tuple[str, ...]:
    """A file's folders, as if its archive had been unpacked where it lies."""
    if file.is_relative_to(scratch / UNPACKED):
        return tuple(
            SUFFIX.sub("", part) for part in file.parent.relative_to(scratch / UNPACKED).parts
        )
    return file.parent.parts[1:]


def _folder_for(archive: Path, scratch: Path) -> Path:
    """It repeats the archive's own path, whose folders may name an arm or a partition."""
    folder = scratch.joinpath(UNPACKED, *(part for part in archive.parts[1:] if part != ".."))
    folder.mkdir(parents=True, exist_ok=True)
    return folder
