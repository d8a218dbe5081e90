"""Each way to replay: what asks for it, and what shared code must know of it.

A setting says which ways take it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

Values = Mapping[str, Any]
YES = ("1", "on", "t", "true", "y", "yes")  # as pydantic reads them


@dataclass(frozen=True)
class WaySettings:
    name: str
    asked_by: str  # in words, for an error
    is_asked: Callable[[Values], bool]  # by all the settings, or by one layer of them
    # it compares arms on the same items, and so allows for missing values
    shares_items: bool = False
    has_archives: bool = True  # it can be played on many experiments, and added up
    step: str = "round"  # of a run, on a plot's axis
    is_the_papers: bool = False  # so its report has the paper's comparison, and any variants of it
    asks_offline_size: bool = False  # its report says how many offline units it takes
    references: tuple[str, ...] = ()  # policies that its plots show beside the leading ones


def is_on(value: Any) -> bool:
    return str(value).lower() in YES


ROUNDS = WaySettings(
    "rounds",
    "a run of rounds",
    lambda _: False,
    is_the_papers=True,
    asks_offline_size=True,
    references=("ucb", "mla-ucb"),
)
PERIODS = WaySettings(
    "periods",
    "--periods P, or --time COL with --period",
    lambda values: bool(values.get("periods") or values.get("period")),
    step="period",
)
CHOOSING = WaySettings(
    "choosing",
    "--goal choose",
    lambda values: values.get("goal") == "choose",
    shares_items=True,
    asks_offline_size=True,
    references=("even",),
    has_archives=False,
)
CONTEXTUAL = WaySettings(
    "contextual",
    "--contextual",
    lambda values: is_on(values.get("contextual")),
    has_archives=False,
)
# The first is the default. If several are asked for, the last one refuses the others' keys.
WAY_SETTINGS = {way.name: way for way in (ROUNDS, CONTEXTUAL, PERIODS, CHOOSING)}


def way_asked_by(values: Values) -> WaySettings | None:
    return next((way for way in reversed(WAY_SETTINGS.values()) if way.is_asked(values)), None)
