"""The checksums of an entry's files, as DVC would give them, also for logs that were not pulled."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from ruamel.yaml import YAML

from pipeline.core.errors import InputError
from pipeline.io.tables.listing import listing_of, matching


class Checksums:
    """Files are read again only if their size or time has changed, as in DVC itself."""

    def __init__(self, root: Path) -> None:
        self.root, self.file = root, root / "data" / ".checksums.json"
        self.earlier: dict[str, str] = {}
        self.now: dict[str, str] = {}
        with suppress(OSError, ValueError, TypeError):
            self.earlier = dict(json.loads(self.file.read_bytes()))

    def of_table(self, path: Path) -> dict[str, str]:
        """Of a file, a folder or a glob. One that `dvc add` tracks counts as a whole."""
        absent = {self._name(target): md5 for target, md5 in _not_pulled(path).items()}
        try:
            files = listing_of(path).files
        except InputError:
            if not absent:
                raise
            files = []
        return dict(sorted((absent | self.of_paths([*map(_tracked_whole, files)])).items()))

    def of_paths(self, paths: list[Path]) -> dict[str, str]:
        return {self._name(path): self._of(path) for path in sorted(set(paths))}

    def _name(self, path: Path) -> str:
        return (path.relative_to(self.root) if path.is_relative_to(self.root) else path).as_posix()

    def _of(self, path: Path) -> str:
        if path.is_dir():
            names = sorted(p.relative_to(path).as_posix() for p in path.rglob("*") if p.is_file())
            listing = [{"md5": self._of(path / name), "relpath": name} for name in names]
            return (
                hashlib.md5(json.dumps(listing).encode(), usedforsecurity=False).hexdigest()
                + ".dir"
            )
        state = path.stat()
        key = f"md5 {path} {state.st_size} {state.st_mtime_ns} {state.st_ctime_ns}"
        if key not in self.earlier:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False))
            self.earlier[key] = digest.hexdigest()
        self.now[key] = self.earlier[key]
        return self.now[key]

    def save(self) -> None:
        self.file.write_text(json.dumps(self.now), "utf-8")


def _pointer_of(path: Path) -> Path:
    return Path(f"{path}.dvc")


def _tracked_whole(file: Path) -> Path:
    return next((folder for folder in file.parents[:-1] if _pointer_of(folder).is_file()), file)


def _not_pulled(path: Path) -> dict[Path, str]:
    """What `dvc add` has noted of the files that belong to this table, and are not here."""
    pointers = [*map(_pointer_of, [path, *path.parents[:-1]]), *path.glob("**/*.dvc")]
    pointers += matching(_pointer_of(path))
    found = {}
    for pointer in pointers:
        if pointer.is_file() and not (target := pointer.with_suffix("")).exists():
            found[target] = str(YAML(typ="base").load(pointer.read_bytes())["outs"][0]["md5"])
    return found
