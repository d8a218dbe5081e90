"""What a log's files settle, and so needs no option. Each goes by their structure."""

from typing import Any, NamedTuple

from pipeline.core.facts import Facts
from pipeline.settings.replay import Settings


class Settled(NamedTuple):
    options: dict[str, Any]  # that would give the same reading
    note: str  # why


def as_settled(found: Settled | None, settings: Settings, facts: Facts) -> Settings:
    """The settings to go on with. Later stages find the same in the facts."""
    if found is None:
        return settings
    facts.settled |= found.options
    facts.notes.append(found.note)
    return settings.with_settled(found.options)
