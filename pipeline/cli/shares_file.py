"""`shares --out`: the file that a team serves from, which a refused night must leave as it is."""

import json
from pathlib import Path

from pipeline.core.errors import InputError
from pipeline.io import storage
from pipeline.serve.next_shares import NextShares

KEYS = {*NextShares.model_fields, "format_version", "weights"}


def refuse_another_file(out: Path) -> None:
    if out.exists() and not (out.is_file() and _holds_only_shares(out)):
        raise InputError(
            f"--out {out} is there already, and is no file of shares. Name another file."
        )


def _holds_only_shares(path: Path) -> bool:
    """A shell's redirection may have left it empty, and a team may write its first by hand."""
    try:
        content = json.loads(path.read_bytes().strip() or "{}")
    except ValueError:
        return False
    return isinstance(content, dict) and content.keys() <= KEYS


def write_shares(content: storage.Json, out: Path) -> None:
    with storage.replacing(out) as draft:
        draft.write_text(json.dumps(content, indent=2) + "\n", "utf-8")
