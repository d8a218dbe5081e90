"""`shares --out`: the file that a team serves from, which a refused night must leave as it is."""

import json
import re
from pathlib import Path

from pipeline.base.errors import InputError
from pipeline.project import storage

# A shell's redirection may have left it empty, and a team may write its first shares by hand.
SHARES_OR_NOTHING = re.compile(rb'\W*\{.*"shares"\s*:|\s*$', re.DOTALL)


def refuse_another_file(out: Path) -> None:
    if out.exists() and not (out.is_file() and _holds_shares(out)):
        raise InputError(f"--out {out} is there already, and holds no shares. Name another file.")


def _holds_shares(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(SHARES_OR_NOTHING.match(file.read(200)))


def write_shares(content: storage.Json, out: Path) -> None:
    with storage.replacing(out) as draft:
        draft.write_text(json.dumps(content, indent=2) + "\n", "utf-8")
