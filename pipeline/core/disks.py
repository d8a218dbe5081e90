"""Folders that cannot be written to. Libraries report a full disk without its name."""

import errno
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FULL = re.compile("No space left on device|Disk quota exceeded|not enough space on the disk")


class FullDiskError(OSError):
    pass


def if_writable(folder: Path) -> Path | None:
    """The folder, made if need be. None where a container's home is read-only, for example."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@contextmanager
def naming_a_full_disk(folder: Path) -> Iterator[None]:
    """Say which disk is full: that of `folder`, or that of the temporary files."""
    try:
        yield
    except FullDiskError:
        raise
    except Exception as error:
        if not FULL.search(str(error)):
            raise
        temporary = Path(tempfile.gettempdir())
        existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        free = [shutil.disk_usage(each).free for each in (existing, temporary)]
        full = folder if free[0] <= free[1] else temporary
        fix = ", or set TMPDIR to another folder" * full.is_relative_to(temporary)
        raise FullDiskError(
            errno.ENOSPC, f"No space left on the disk that holds {full}. Free some{fix}."
        ) from error
