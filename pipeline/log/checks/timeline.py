"""When a log's rows were written, and when each arm was served."""

import numpy as np
import polars as pl

from pipeline.core.checks import Checks, Texts
from pipeline.inference.linking import linked_groups
from pipeline.log.checks.logged import Log

FEWEST_DATED_ROWS = 50  # of an arm. Fewer may miss the log's ends by luck.
WHOLE_TIME = 0.8  # of the rows, which an arm's first and last period must span

check_timeline = Checks[Log]()


def _spans(rows: pl.LazyFrame, size: pl.Expr) -> pl.DataFrame:
    ends = {"first": pl.min("time"), "last": pl.max("time"), "rows": size}
    return rows.group_by("arm").agg(**ends).sort("first", "arm").collect()


def _traffic(log: Log) -> pl.DataFrame:
    return log.rewards_by_time.group_by("time").agg(len=pl.sum("rows")).sort("time")


@check_timeline.add("never-together", grave=True)
def _never_together(log: Log) -> Texts:
    if pair := log.settings.time and (_unlinked if log.settings.period else _apart)(log):
        yield (
            f"The arms {pair[0]!r} and {pair[1]!r} never ran at the same time, nor beside a common "
            "arm. So their gap cannot be told from a change over time. Compare arms that ran side "
            "by side, with --arms."
        )


def _unlinked(log: Log) -> tuple[str, str] | None:
    """Two arms that no chain of shared periods links."""
    cells = log.rewards_by_time
    arms, periods = (cells[key].rank("dense").to_numpy() - 1 for key in ("arm", "time"))
    groups = linked_groups(periods, arms, cells["arm"].n_unique())[arms]
    return (cells["arm"][0], cells["arm"][int(groups.argmax())]) if groups.any() else None


def _apart(log: Log) -> tuple[str, str] | None:
    """Two arms on either side of a moment that no arm spans. Shared units make up for that."""
    met = log.some_rewarded.select("unit", "arm").unique()
    if met.select(pl.len() > 1.5 * pl.n_unique("unit")).item():
        return None
    spans = _spans(log.rewarded, pl.len())
    later = spans.filter(pl.col("first") > pl.col("last").cum_max().shift())
    return (spans["arm"][0], later["arm"][0]) if len(later) else None


@check_timeline.add("part-time")
def _part_time(log: Log) -> Texts:
    if not log.settings.period:
        return
    traffic, spans = _traffic(log), _spans(log.rewards_by_time.lazy(), pl.sum("rows"))
    times, before = traffic["time"].to_numpy(), np.append(0, traffic["len"].to_numpy().cumsum())
    first, last = times.searchsorted(spans["first"]), times.searchsorted(spans["last"], "right")
    is_short = before[last] - before[first] < WHOLE_TIME * before[-1]
    is_short &= log.settings.has_totals | (spans["rows"].to_numpy() >= FEWEST_DATED_ROWS)
    if len(short := np.flatnonzero(is_short)):
        k = int(short[(last - first)[short].argmin()])
        others = f", and {len(short) - 1:,} more in few" if len(short) > 1 else ""
        yield (
            f"The arm {spans['arm'][k]!r} ran in only {last[k] - first[k]:,} of {len(times):,} "
            f"{log.settings.period}s{others}. "
            "The replay offers an arm only while it was live, and counts regret against the best "
            "live one. An arm whose share had dwindled first counts as starved, and stays on offer."
        )


@check_timeline.add("gap-in-time")
def _gap_in_time(log: Log) -> Texts:
    if not log.settings.period or len(traffic := _traffic(log)) < 3:
        return
    times, rows = traffic["time"].to_numpy(), traffic["len"].to_numpy()
    after = int(np.diff(times).argmax()) + 1
    if (gap := times[after] - times[after - 1] - 1) > max(len(times) / 2, 3):
        yield (
            f"The log has no row in {gap:,.0f} {log.settings.period}s running, with "
            f"{rows[:after].sum():,} before and {rows[after:].sum():,} after. The replay waits "
            "through them. If those on one side have wrong dates, correct or drop them."
        )
