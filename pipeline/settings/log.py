"""All that the reading of a log may depend on."""

from collections.abc import Mapping
from contextlib import suppress
from math import ceil
from typing import Annotated, Any, Self

from pydantic import model_validator

from pipeline.core.about import AUDIT, REPLAY, SHARES, About, Topic
from pipeline.core.strict import Group
from pipeline.settings.data import DataSettings
from pipeline.settings.durations import amount_of, length_of
from pipeline.settings.field_types import Label, Names, Whole

# The readings that a log's files can settle. To accept one takes the rows as they stand.
SETTLED = ("overlooked-id", "before-exposure", "unripe", "duplicates", "scatter", "holes-decide")


def _delay_of(window: str, period: object) -> dict[str, int]:
    length = length_of(window, period)
    return {"delay": ceil(amount_of(window) / length)} if length else {}


class Judging(Group):
    """Replay settings by which a doubt about the log is judged too."""

    minimize: Annotated[bool, About(Topic.LOG, "", "The reward is a cost.")] = False
    control: Annotated[
        Label,
        About(
            Topic.LOG,
            "ARM",
            "Show each arm against this one.",
            usual=True,
            keyword_type="str | float",
            commands=(REPLAY, AUDIT),
        ),
    ] = None
    delay: Annotated[
        Whole,
        About(
            Topic.PERIODS,
            "D",
            "Periods, after its own, until a reward is known. On a calendar, `window` sets it.",
            ways=("periods",),
        ),
    ] = 0
    early_delay: Annotated[
        Whole,
        About(
            Topic.LATE,
            "D",
            "Periods, after its own, until the early signal is known.",
            ways=("periods",),
            needs=("early|window",),
            excludes=("by",),
            why="It delays one experiment's early signal",
            commands=(REPLAY, SHARES),
        ),
    ] = 0
    accept: Annotated[
        Names,
        About(
            Topic.REPLAY,
            "CODE",
            "Waive a grave warning, or undo a settled reading. Also `break` and `too-soon`.",
            repeatable=True,
        ),
    ] = ()

    @property
    def sign(self) -> int:
        """Times a reward, it gives a number of which more is better."""
        return -1 if self.minimize else 1


class LogSettings(Judging, DataSettings):
    def as_read(self) -> dict[str, Any]:
        """The values that can change the prepared rows or their findings.

        Of `Judging` it has only what bears on this log, so that a new --control trains no model.
        """
        return self.of(DataSettings) | {
            "minimize": self.minimize,  # who leads in a doubt
            "control": None if (self.control or "").isascii() else self.control,  # its spelling
            "delay": self.delay if self.period or self.outcomes else None,  # of empty rewards
            "so_far": self.so_far,
            "accept": sorted({*self.accept} & {*SETTLED}),
            "given": sorted({"delay", "first_exposure"} & self.model_fields_set),
        }

    def with_settled(self, options: Mapping[str, Any]) -> Self:
        """As if these options, which the log's files settle, had been given."""
        changes = dict(options) | ({"since": tuple(options["since"])} if "since" in options else {})
        if "window" in changes and "delay" not in self.model_fields_set:
            changes |= _delay_of(options["window"], self.period)
        return self.model_copy(update=changes)

    @property
    def so_far(self) -> tuple[float, int] | None:
        """If the outcomes so far are the signal: a period's length, and the signal's delay."""
        if not self.window or self.early or self.is_archive or self.delay <= self.early_delay:
            return None
        return length_of(self.window, self.period) or amount_of(
            self.window
        ) / self.delay, self.early_delay

    @model_validator(mode="before")
    @classmethod
    def _with_the_windows_delay(cls, given: dict[str, Any]) -> dict[str, Any]:
        if "delay" in given or not given.get("window"):
            return given
        with suppress(ValueError):  # which the field itself reports
            return given | _delay_of(str(given["window"]), given.get("period"))
        return given
