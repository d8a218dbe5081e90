"""Lengths of time, such as 14d. A plain number is for a log whose times are plain numbers."""

import re
from collections.abc import Callable

SECONDS = {"hour": 3600, "day": 86_400, "week": 7 * 86_400}
UNITS = {"min": 60, "minute": 60} | SECONDS | {name[0]: length for name, length in SECONDS.items()}
DURATION = re.compile(rf"(?i)\s*(\d+(?:\.\d+)?)\s*(?:({'|'.join(UNITS)})s?)?\s*")


def amount_of(duration: str) -> float:
    """In seconds, if it has a unit."""
    if not ((match := DURATION.fullmatch(duration)) and float(match[1])):
        raise ValueError("it takes a length of time, such as 14d, 36h, 2w or 30min")
    return float(match[1]) * UNITS.get((match[2] or "").lower(), 1)


def has_unit(duration: str) -> bool:
    return duration.strip()[-1].isalpha()


def length_of(window: str, period: object) -> float | None:
    """A calendar's period, on the window's scale."""
    if str(period) not in SECONDS:
        return None
    return SECONDS[str(period)] if has_unit(window) else 1


def written(seconds: float, rounded: Callable[[float], int]) -> str:
    """In whole days, or else hours."""
    unit = "day" if seconds > SECONDS["day"] - SECONDS["hour"] else "hour"
    return f"{max(rounded(seconds / SECONDS[unit]), 1)}{unit[0]}"
