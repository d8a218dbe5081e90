"""Zip archives, also with zstd members. No member is written outside the given folder."""

import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from pipeline.core import limits
from pipeline.core.errors import InputError
from pipeline.io.tables.encoding import DAMAGE

if sys.version_info >= (3, 14):
    from zipfile import BadZipFile, ZipFile, ZipInfo
else:
    from backports.zstd.zipfile import BadZipFile, ZipFile, ZipInfo

__all__ = ["ZipFile", "extract", "opened", "refuse_large", "unpack"]


@contextmanager
def opened(archive: Path) -> Iterator[ZipFile]:
    try:
        with ZipFile(archive) as file:
            yield file
    except InputError:
        raise
    except (BadZipFile, RuntimeError, ValueError, *DAMAGE) as error:
        if getattr(error, "filename", None):  # the disk's fault, not the archive's
            raise
        raise InputError(
            f"{archive.name} is not a whole zip archive or workbook ({error}). Fetch it again."
        ) from error


def refuse_large(members: Iterable[ZipInfo], archive: Path) -> None:
    """zipfile stops reading at a member's stated size, so that size can be trusted."""
    sizes = [member.file_size for member in members]
    if sum(sizes) > limits.MOST_UNPACKED_BYTES or len(sizes) > limits.MOST_MEMBERS:
        raise InputError(
            f"{archive.name} unpacks to more than the limit of "
            f"{limits.MOST_UNPACKED_BYTES / 1024**3:g} GiB or {limits.MOST_MEMBERS:,} files. "
            "If it is the right file, unpack it yourself."
        )


def extract(file: ZipFile, members: dict[Path, ZipInfo], archive: Path) -> None:
    refuse_large(members.values(), archive)
    for target, member in members.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        with file.open(member) as source, target.open("wb") as copy:
            shutil.copyfileobj(source, copy, 1 << 22)


def unpack(archive: Path, patterns: list[str], folder: Path) -> list[Path]:
    """The one member whose base name matches each pattern, written into `folder`."""
    with opened(archive) as file:
        members = [_member(file, pattern, archive) for pattern in patterns]
        targets = [folder / pattern.replace("*", "member") for pattern in patterns]
        extract(file, dict(zip(targets, members, strict=True)), archive)
    return targets


def _member(file: ZipFile, pattern: str, archive: Path) -> ZipInfo:
    found = [
        member
        for member in file.infolist()
        if "__MACOSX" not in member.filename
        and PurePosixPath(member.filename.replace("\\", "/")).match(pattern)
    ]
    if len(found) != 1:
        raise InputError(
            f"{archive.name} should hold one {pattern}, and holds {len(found)}. "
            "Check that it is the right file."
        )
    return found[0]
