"""How stages write and read files: whole or not at all, each stamped with its version."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from pipeline.core import fingerprints
from pipeline.core.console import say
from pipeline.core.disks import naming_a_full_disk
from pipeline.core.errors import InputError
from pipeline.core.words import some_of
from pipeline.io.ownership import METADATA_KEY, SELF_DESCRIBING, foreign_files
from pipeline.io.tables.table import scan

FORMAT_VERSION = 1
LOCK, SAVED_BLOCKS = ".lock", ".mla-replay-blocks"  # in a folder of results
Json = dict[str, Any]


@dataclass(frozen=True)
class Draft:
    """A stage's files, while they are not yet under their final names."""

    folder: Path
    scratch: Path  # thrown away
    fingerprint: str

    def stamped(self, content: Json) -> Json:
        return {"format_version": FORMAT_VERSION, "fingerprint": self.fingerprint, **content}

    def checksums(self) -> dict[str, str]:
        paths = sorted(path for path in self.folder.rglob("*") if path.is_file())
        return {p.relative_to(self.folder).as_posix(): fingerprints.of_file(p) for p in paths}

    def write_text(self, name: str, text: str) -> None:
        self.write_bytes(name, text.encode())

    def write_bytes(self, name: str, content: bytes) -> None:
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_bytes(content)

    def write_json(self, name: str, content: Json) -> None:
        text = json.dumps(self.stamped(content), indent=2, ensure_ascii=False, allow_nan=False)
        self.write_text(name, text + "\n")

    def write_table(self, name: str, table: pl.DataFrame | pl.LazyFrame, **about: Any) -> None:
        metadata = {METADATA_KEY: json.dumps(self.stamped(about))}
        table.lazy().sink_parquet(self.folder / name, metadata=metadata, compression="lz4")


@contextmanager
def publishing(folder: Path, stage: str, fingerprint: str) -> Iterator[Draft]:
    """Move the draft's files into `folder` if all went well. The caller holds the folder's lock.

    Of the files already there, only those that this stage wrote before are replaced or removed.
    """
    work = draft_folder(folder, stage).parent
    shutil.rmtree(work, ignore_errors=True)  # from a run that was killed
    draft = Draft(draft_folder(folder, stage), work / "scratch", fingerprint)
    try:
        with naming_a_full_disk(folder):
            draft.folder.mkdir(parents=True)
            draft.scratch.mkdir()
            yield draft
        files = draft.checksums()
        refuse_foreign(folder, stage, files)
        draft.write_json(f".{stage}.json", {"files": files})
        _remove_outdated(folder, stage, files)
        # After a kill, those that say whose they are vouch for the rest.
        in_order = sorted(files, key=lambda name: not name.endswith(SELF_DESCRIBING))
        for name in [*in_order, f".{stage}.json"]:
            (folder / name).parent.mkdir(exist_ok=True)
            (draft.folder / name).replace(folder / name)
    finally:
        shutil.rmtree(work, ignore_errors=True)


def refuse_foreign(folder: Path, stage: str, names: Iterable[str]) -> None:
    """Stop if the stage would write one of these names over a user's own file."""
    if foreign := foreign_files(folder, names, checksums_in(folder, stage)):
        raise InputError(
            f"{folder} has {some_of(foreign, 4)}, which mla-replay did not write and will not "
            "replace. Move what is yours, or name another folder."
        )


def _remove_outdated(folder: Path, stage: str, current: Iterable[str]) -> None:
    listed = checksums_in(folder, stage)
    outdated = listed.keys() - current
    for name in outdated.difference(foreign_files(folder, outdated, listed)):
        if (folder / name).resolve().is_relative_to(folder.resolve()):
            (folder / name).unlink(missing_ok=True)


def draft_folder(folder: Path, stage: str) -> Path:
    return folder / f".{stage}.tmp" / "draft"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden name to write one file under. It takes the place of `path` if all went well."""
    target = path.resolve()  # a link stays one
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with naming_a_full_disk(target.parent):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def checksums_in(folder: Path, stage: str) -> dict[str, str]:
    return dict(_manifest(folder, stage).get("files", {}))


def is_current(folder: Path, stage: str, fingerprint: str) -> bool:
    """Whether the stage's files are all there, undamaged, and made from these inputs."""
    manifest = _manifest(folder, stage)
    return manifest.get("fingerprint") == fingerprint and all(
        (folder / name).is_file() and fingerprints.of_file(folder / name) == checksum
        for name, checksum in manifest["files"].items()
    )


def fingerprint_in(folder: Path, stage: str) -> str | None:
    return _manifest(folder, stage).get("fingerprint")


def _manifest(folder: Path, stage: str) -> Json:
    path = folder / f".{stage}.json"
    try:
        manifest = dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
    return _readable(manifest, path) if isinstance(manifest.get("files"), dict) else {}


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system frees the lock when its holder dies, so a killed run blocks nobody."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path)
        lock.acquire(blocking=False)
    except Timeout:
        say(f"Waiting for another run that is writing to {path.parent}")
        lock.acquire()
    except OSError as error:
        raise InputError(
            f"Cannot write to {path.parent} ({error.strerror}). Work in, or point --out to, "
            "a folder that you can write to."
        ) from error
    try:
        yield
    finally:
        lock.release()


def read_json(path: Path, text: bytes | None = None) -> Json:
    """`text` is the file's, if it has been read already."""
    try:
        content = dict(json.loads(path.read_bytes() if text is None else text))
    except (OSError, ValueError, TypeError) as error:
        raise _unreadable(path) from error
    return _readable(content, path)


def read_stamp(path: Path) -> Json:
    """What `write_table` stored beside the rows."""
    try:
        content = json.loads(pl.read_parquet_metadata(path)[METADATA_KEY])
    except (OSError, KeyError, ValueError, pl.exceptions.PolarsError) as error:
        raise _unreadable(path) from error
    return _readable(content, path)


def rows_by_arm(pool: Path) -> dict[str, int]:
    return dict(scan(pool).group_by("arm").len().collect().iter_rows())


def _unreadable(path: Path) -> InputError:
    return InputError(f"{path} is missing or damaged. Run `pipeline replay` to make it.")


def _readable(content: Json, path: Path) -> Json:
    if (version := content.get("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads {FORMAT_VERSION}. "
            "Upgrade mla-replay."
        )
    return content
