"""What a log's files settle, and so needs no option. Each goes by their structure."""

from pipeline.core.facts import Settled
from pipeline.io.tables.table import Table
from pipeline.settings.log import LogSettings


def as_settled(
    found: Settled | None, log: Table, settings: LogSettings
) -> tuple[Table, LogSettings]:
    """The log and the settings to go on with. Later stages find the same in the facts."""
    if found is None:
        return log, settings
    return log.noting(found), settings.with_settled(found.options)
