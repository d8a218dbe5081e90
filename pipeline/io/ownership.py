"""Telling the files that this package wrote from a user's own of the same names."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path

import polars as pl

from pipeline.core import fingerprints

METADATA_KEY = "mla-replay"  # of a parquet file
PAGE_MARK = "<!-- Written by mla-replay -->"
# The head of each HTML page has this, also in releases whose pages had no mark.
PAGE_HEAD = "img-src data:; style-src 'unsafe-inline'\">\n<title>"
SELF_DESCRIBING = (".json", ".parquet", ".html", ".md")


def foreign_files(folder: Path, names: Iterable[str], listed: Mapping[str, str]) -> list[str]:
    """Those of one stage's file names that hold somebody else's content.

    `listed` has the checksums of the stage's manifest. That alone cannot say: git and DVC bring
    results into a clone without it, and change them at each checkout.
    """
    verdicts = {
        name: _is_ours(folder / name, listed.get(name))
        for name in names
        if (folder / name).exists() and (folder / name).stat().st_size
    }
    # A plot or a damaged file does not say whose it is, so it goes with the rest.
    is_beside_ours = any(verdicts.values())
    return [
        name
        for name, verdict in verdicts.items()
        if not (name in listed or is_beside_ours if verdict is None else verdict)
    ]


def _is_ours(path: Path, checksum: str | None) -> bool | None:
    if not path.is_file():
        return False
    verdict = _says_it_is_ours(path)
    return verdict or fingerprints.of_file(path) == checksum or verdict


def _says_it_is_ours(path: Path) -> bool | None:
    try:
        match path.suffix:
            case ".json":
                content = json.loads(path.read_bytes())
                return isinstance(content, dict) and {"format_version", "fingerprint"} <= {*content}
            case ".parquet":
                return METADATA_KEY in pl.read_parquet_metadata(path)
            case ".html":
                return PAGE_HEAD in _start_of(path)
            case ".md":
                return PAGE_MARK in _start_of(path) or _has_unmarked_twin(path)
    except (ValueError, pl.exceptions.PolarsError):
        pass
    return None


def _has_unmarked_twin(markdown: Path) -> bool:
    """Earlier releases wrote no mark, but always the same page as HTML."""
    twin = markdown.with_suffix(".html")
    start = _start_of(twin) if twin.is_file() else ""
    return PAGE_HEAD in start and PAGE_MARK not in start


def _start_of(path: Path) -> str:
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(2000)
