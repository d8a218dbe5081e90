"""Leaving nothing behind in a folder that is no project."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from pipeline.core.errors import InputError
from pipeline.settings.paths import COPIES, Dataset


@contextmanager
def in_passing(dataset: Dataset) -> Iterator[Dataset]:
    """For a run whose files nobody asked for, unless there is earlier work."""
    if dataset.in_project or dataset.folder("raw").exists():
        with undone_if_refused(dataset):
            yield dataset
        return
    with tempfile.TemporaryDirectory(prefix="mla-replay-") as name:
        yield replace(dataset, data=Path(name))


@contextmanager
def undone_if_refused(dataset: Dataset, *outputs: Path) -> Iterator[None]:
    """After bad input, remove what this run was the first to make."""
    kinds = (COPIES, "raw", "prepared", "models", "pools")
    own = [*map(dataset.folder, kinds), dataset.lock, *outputs]
    new = [path for path in own if not path.exists()]
    parents = {parent for path in new for parent in path.parents if not parent.exists()}
    try:
        yield
    except InputError:
        if not dataset.in_project:
            for path in new:
                if path.is_file():
                    path.unlink()
                else:
                    shutil.rmtree(path, ignore_errors=True)
            for folder in sorted(parents, reverse=True):
                with suppress(OSError):  # it holds another run's files
                    folder.rmdir()
        raise
