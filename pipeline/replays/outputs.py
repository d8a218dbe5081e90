"""What a replay hands to the stage that stores it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.report.summary import Summary
from pipeline.settings.replay import FILE_KEYS, Settings


@dataclass(frozen=True)
class Results:
    summary: Summary
    tables: dict[str, pl.DataFrame]  # by the stems of their files


def recorded(settings: Settings) -> dict[str, Any]:
    """Files by name alone, since a report is passed around. `sources` has their checksums."""
    values = settings.model_dump(
        mode="json", exclude=settings.foreign_keys | {"checksums", "source"}
    )
    values["gaps"] = "likely" if settings.likely_gaps else "logged"
    return values | {key: Path(values[key]).name for key in FILE_KEYS if values.get(key)}
