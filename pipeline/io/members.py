"""Reading members of a zip archive. A member's own path is never used to write anything."""

from pathlib import Path, PurePosixPath

from pipeline.core.errors import InputError
from pipeline.io.tables import zips


def unpack(archive: Path, patterns: list[str], folder: Path) -> list[Path]:
    """The one member whose base name matches each pattern, written into `folder`."""
    with zips.opened(archive) as opened:
        members = [_member(opened, pattern, archive) for pattern in patterns]
        targets = [folder / pattern.replace("*", "member") for pattern in patterns]
        zips.extract(opened, dict(zip(targets, members, strict=True)), archive)
    return targets


def _member(opened: zips.ZipFile, pattern: str, archive: Path) -> zips.ZipInfo:
    found = [
        member
        for member in opened.infolist()
        if "__MACOSX" not in member.filename
        and PurePosixPath(member.filename.replace("\\", "/")).match(pattern)
    ]
    if len(found) != 1:
        raise InputError(
            f"{archive.name} should hold one {pattern}, and holds {len(found)}. "
            "Check that it is the right file."
        )
    return found[0]
