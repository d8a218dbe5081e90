"""What a stage's files depend on, besides the files that it reads.

The stages and DVC both go by this fingerprint, so they agree on what is stale.
"""

from typing import Any

from pipeline.core import fingerprints
from pipeline.settings.replay import FILE_KEYS, ReplaySettings, Settings
from pipeline.settings.training import TrainSettings

# The parts of the package whose edits make a stage stale, and so the later stages too.
# tests/test_layout.py checks them against the imports.
_READING = ("sources", "log", "io", "settings", "core")
CODE = {
    "download": _READING,
    "prepare": (*_READING, "inference"),
    "train": ("surrogate",),
    "pools": ("surrogate",),
    "replay": ("policies", "replays", "report"),
    "report": ("pages",),
}


def fingerprint_of(stage: str, settings: Settings | None, *inputs: Any) -> str:
    """`inputs` stand for the files that it reads. A report needs no settings."""
    values = _values_for(stage, settings) if settings else {}
    return fingerprints.of_values(inputs, values, fingerprints.of_code(*CODE[stage]))


def _values_for(stage: str, settings: Settings) -> dict[str, Any]:
    if stage in ("download", "prepare"):  # a file counts by its content, however it was named
        return {key: value for key, value in settings.as_read().items() if key not in FILE_KEYS}
    if stage == "train":
        return settings.of(TrainSettings)
    return settings.of(ReplaySettings) if stage == "replay" else {}
