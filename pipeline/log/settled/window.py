"""A common window for units that were followed for unequal times.

Without one, an arm that only brings outcomes sooner has more of them among the recent units.
"""

from math import ceil, floor

import polars as pl

from pipeline.core.facts import Settled
from pipeline.io.tables.dates import EARLIEST_SECONDS
from pipeline.settings.durations import SECONDS, written
from pipeline.settings.log import LogSettings

NEARLY_ALL = 0.99  # of the slowest arm's outcomes, which the window should hold
AT_ONCE = 0.25  # of a day, or of a shorter period. Outcomes that come sooner need no window.
UNEQUAL = 0.1  # by which the first unit's time must exceed the last one's


def common_window(
    units: pl.LazyFrame, outcomes: pl.LazyFrame, counted: pl.LazyFrame, settings: LogSettings
) -> Settled | None:
    """The window that the units need, if any.

    `units` have their `since`, and `outcomes` their `time`. `counted` has both, and `arm`.
    """
    if settings.window or not settings.since or settings.by or "unripe" in settings.accept:
        return None
    since, time = pl.col("since"), pl.col("time")
    ends = units.select(since.min(), early=since.quantile(0.25), last=since.max())
    first, early, last = ends.collect().row(0)
    # The early units show how long outcomes take. A stray date must not move the end.
    waits = (time - since).filter(since <= early).quantile(NEARLY_ALL, "higher")
    wait = counted.group_by("arm").agg(wait=waits).select(pl.max("wait")).collect().item()
    end = outcomes.select(time.quantile(NEARLY_ALL, "lower")).collect().item()
    has_dates = last >= EARLIEST_SECONDS
    day = SECONDS["hour" if settings.period == "hour" else "day"] if has_dates else 1
    if wait is None or wait < AT_ONCE * day:
        return None
    longest, shortest = max(end, last) - first, max(end - last, 0)
    if shortest >= wait or shortest > (1 - UNEQUAL) * longest:
        return None
    most = max(longest / 2, shortest)  # so that half the units have had that long
    if has_dates:  # a window ends before its last moment
        window = written(wait + 1, ceil) if wait < most else written(most, floor)
    else:
        window = str(floor(wait) + 1 if wait < most else max(floor(most), 1))
    note = f"Units were followed for unequal times, so outcomes count for {window} from exposure."
    return Settled({"window": window}, note)
