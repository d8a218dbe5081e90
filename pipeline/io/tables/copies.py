"""Files whose rows another file of the same table has too."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from pipeline.core import fingerprints
from pipeline.io.tables.runs import run_of

# What browsers and people add to a copy's name. Other exports get such names too.
MARK = re.compile(r"(?i)^copy of |([ ._-]+(copy( \d+)?|backup|bak|old|orig)| ?\(\d+\))(?=\.|$)")
BACKUP_FOLDERS = {"backup", "backups"}
FEWEST_BYTES = 1000  # below which two shards of a table may be equal by chance


def copies_among(files: list[Path], names_are_arms: bool) -> dict[Path, Path]:
    """Each copy, with the file that has its rows.

    The bytes decide. Names only say which files to compare, since equal files under two
    partitions, or for two arms, are other rows.
    """
    copies: dict[Path, Path] = {}
    for group in _named_alike(files):
        copies |= _copies_in(group, must_be_whole=names_are_arms)
    if not names_are_arms:
        for group in _equal_neighbours([file for file in files if file not in copies]):
            copies |= dict.fromkeys(group[1:], group[0])
    return copies


def _named_alike(files: list[Path]) -> Iterator[list[Path]]:
    groups = defaultdict(list)
    for file in files:
        folders = (name for name in file.parent.parts if name.lower() not in BACKUP_FOLDERS)
        groups[*folders, MARK.sub("", file.name)].append(file)
    return (group for group in groups.values() if len(group) > 1)


def _copies_in(group: list[Path], must_be_whole: bool) -> Iterator[tuple[Path, Path]]:
    """An earlier download of a growing log is the start of a later one.

    So may one arm's rewards be of another's, where few convert or the rows are sorted.
    """
    kept: list[Path] = []
    for file in sorted(group, key=lambda file: (-file.stat().st_size, len(str(file)))):
        size = file.stat().st_size
        others = (other for other in kept if not must_be_whole or other.stat().st_size == size)
        if whole := next((other for other in others if _starts_with(other, file)), None):
            yield file, whole
        else:
            kept.append(file)


def _starts_with(whole: Path, start: Path) -> bool:
    with whole.open("rb") as longer, start.open("rb") as shorter:
        while chunk := shorter.read(1 << 16):
            if longer.read(len(chunk)) != chunk:
                return False
    return True


def _equal_neighbours(files: list[Path]) -> Iterator[list[Path]]:
    """An evaluation's files are told apart by their runs' own records."""
    places = {file: (file.parent, file.stat().st_size) for file in files}
    counts, groups = Counter(places.values()), defaultdict(list)
    for file, (folder, size) in places.items():
        if size >= FEWEST_BYTES and counts[folder, size] > 1:
            groups[folder, fingerprints.of_file(file)].append(file)
    return (group for group in groups.values() if len(group) > 1 and not run_of(group[0]))
