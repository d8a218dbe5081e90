"""Content hashes of values, files and this package's own code."""

import hashlib
import json
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent


def of_values(*values: object) -> str:
    text = json.dumps(values, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def of_code(*parts: str) -> str:
    """Hash the named files and folders of the package, wherever it is installed."""
    files = [
        path
        for part in parts
        for path in [PACKAGE / part, *sorted((PACKAGE / part).rglob("*"))]
        if path.is_file() and "__pycache__" not in path.parts
    ]
    return of_values([(path.relative_to(PACKAGE).as_posix(), of_file(path)) for path in files])
