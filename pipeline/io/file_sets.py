"""Reading a stage's files as one set, while another run may be replacing them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Self, TypeVar

from pipeline.core.errors import InputError
from pipeline.io import storage

MOST_ATTEMPTS = 20
Loaded = TypeVar("Loaded")


@dataclass(frozen=True)
class Files:
    folder: Path
    checksums: Mapping[str, str] | None = None  # None for a copy that lacks its hidden manifest
    draft: Path | None = None  # where those still are that a save has not yet moved

    def or_by(self, checksums: Mapping[str, str] | None) -> Self:
        return self if self.checksums else replace(self, checksums=checksums)

    def read(self, name: str) -> bytes:
        for folder in filter(None, (self.draft, self.folder)):  # in the order that a file moves
            with suppress(OSError):
                content = (folder / name).read_bytes()
                if self._is_whole(name, content):
                    return content
        raise self.damaged(name)

    def _is_whole(self, name: str, content: bytes) -> bool:
        if self.checksums is None:
            return True
        # git on Windows changes the line ends of a text.
        forms = content, content.replace(b"\r\n", b"\n")
        return any(sha256(form).hexdigest() == self.checksums.get(name) for form in forms)

    def damaged(self, name: str) -> InputError:
        return InputError(
            f"{self.folder / name} is missing, damaged or from another save. Copy the whole folder "
            "again, or save it anew."
        )


def load_whole(folder: Path, stages: Sequence[str], load: Callable[[Files], Loaded]) -> Loaded:
    """From the files of one run of one of these stages. It takes no lock, and writes nothing."""
    versions = _versions(folder, stages)
    for _ in range(MOST_ATTEMPTS):
        faults = []
        for files in versions:
            try:
                return load(files)
            except InputError as fault:
                faults.append(fault)
        tried, versions = versions, _versions(folder, stages)
        if versions == tried:
            break
    raise faults[0]


def _versions(folder: Path, stages: Sequence[str]) -> list[Files]:
    """A draft that has its manifest is whole, even if the run was killed while moving it."""
    found = []
    for stage in stages:
        draft = storage.draft_folder(folder, stage)
        coming, there = (storage.checksums_in(each, stage) for each in (draft, folder))
        found += [Files(folder, there), Files(folder, coming, draft)]
    return [files for files in found if files.checksums] or [Files(folder)]
