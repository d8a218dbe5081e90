"""JSON text as values, within the limit on nesting."""

import json
from pathlib import Path
from typing import Any

from pipeline.core import limits
from pipeline.core.errors import InputError


def decoded(text: str | bytes, path: Path) -> Any:
    """None for what is no JSON."""
    try:
        value = json.loads(text)
    except ValueError:
        return None
    except RecursionError:
        raise too_deep(path) from None
    if isinstance(text, bytes) or text.count("{") + text.count("[") > limits.MOST_JSON_DEPTH:
        refuse_depth(value, path)
    return value


def refuse_depth(value: Any, path: Path) -> None:
    level = [value]
    for _ in range(limits.MOST_JSON_DEPTH + 1):
        if not (nests := [each for each in level if isinstance(each, dict | list)]):
            return
        level = [x for each in nests for x in (each.values() if isinstance(each, dict) else each)]
    raise too_deep(path)


def too_deep(path: Path) -> InputError:
    return InputError(
        f"{path.name} is nested more deeply than the limit of {limits.MOST_JSON_DEPTH} levels. "
        "Export only the fields that you need."
    )
