"""A zip as a folder. No member is written outside the scratch folder."""

import re
from pathlib import Path

from pipeline.io.tables import zips

UNPACKED = "unpacked"
SUFFIX = re.compile(r"(?i)\.zip$")


def unpack_zip(archive: Path, scratch: Path) -> Path:
    folder = _folder_for(archive, scratch)
    with zips.opened(archive) as file:
        targets = ((_target(folder, member.filename), member) for member in file.infolist())
        zips.extract(file, {path: member for path, member in targets if path}, archive)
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


def _target(folder: Path, name: str) -> Path | None:
    """A harmless version of a member's name. None for a folder."""
    parts = name.replace("\\", "/").replace(":", "-").split("/")
    if not parts[-1].strip("."):
        return None
    return folder.joinpath(*(part for part in parts if part.strip(".")))
