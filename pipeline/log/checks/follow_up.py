"""Rewards that are still coming in. An arm that only brings them sooner then leads."""

from math import ceil

import numpy as np
import polars as pl

from pipeline.core.checks import Checks, Doubts
from pipeline.core.words import option
from pipeline.inference.balance import balance_p_value
from pipeline.inference.maturity import maturity_of
from pipeline.io.tables.table import ROW
from pipeline.log.checks.joins import Joined
from pipeline.log.checks.judge import Judge, Reading
from pipeline.log.checks.logged import LEVEL
from pipeline.log.checks.sample import Sample
from pipeline.log.prepared import thinned
from pipeline.settings.calendar import period_name
from pipeline.settings.durations import amount_of

FEWEST_FOLLOWED = 0.1  # of the units, for which an outcome may stand
RIPE = 0.95  # of a period's rewards

check_window = Checks[Joined]()
check_last_periods = Checks[Sample]()


@check_window.add("unripe-decides", grave=True)
def _window_too_short(joined: Joined) -> Doubts:
    """Outcomes beyond a window that the log's length has cut. A user's own window is meant.

    An outcome that came later stands for those of the units that were not followed that long.
    """
    window, wait = str(joined.settings.window), pl.col("time") - pl.col("since")
    after = joined.matched.filter(wait >= 0, joined.is_matured).drop_nulls("arm")
    late = after.filter(wait >= amount_of(window)).with_columns(wait=wait).collect()
    if late.is_empty():
        return
    if joined.judge.by_period:
        after = after.join(joined.context.select(ROW, period="time"), on=ROW)
    columns = after.select("arm", pl.col("^period$").alias("time"), wait=wait, unit=ROW)
    waits = thinned(columns).collect()
    rows = Judge(by_period=joined.judge.by_period, by_unit=True).assignments(waits)
    if balance_p_value(waits["wait"].to_numpy(), rows) > LEVEL:
        return
    followed = np.sort(joined.context.select(joined.end - pl.col("since")).collect().to_series())
    shares = 1 - followed.searchsorted(late["wait"].to_numpy()) / len(followed)
    late = late.with_columns(pl.col("reward") / shares.clip(FEWEST_FOLLOWED))
    yield joined.weigh(
        f"Some arms bring their outcomes sooner than others, and many take over {window}, which "
        "is all that the log allows so far.",
        f"Export it again later. If only those within {window} matter, add "
        f"{option('--window', window)}.",
        joined.with_more(late.lazy()),
    )


@check_last_periods.add("unripe-decides", grave=True)
def _still_coming_in(sample: Sample) -> Doubts:
    """With no time for each outcome, a mean that sinks towards 0 at the log's end shows it."""
    settings, rows = sample.log.settings, sample.rows
    is_waited_for = settings.since or (settings.is_running and settings.delay)
    if is_waited_for or (rows["reward"] < 0).any() or not (calendar := sample.calendar):
        return
    name, numbers, has_dates = calendar
    periods, places = np.unique(numbers, return_inverse=True)
    sizes, rewards = rows["count"].to_numpy(), rows["reward"].to_numpy()
    squares = rewards**2 + (rows["variance"].fill_null(0).to_numpy() if "variance" in rows else 0)
    tables = np.zeros((3, len(periods), sample.arms.max() + 1))
    for table, terms in zip(tables, (1.0, rewards, squares), strict=True):
        np.add.at(table, (places, sample.arms), sizes * terms)
    if (maturity := maturity_of(periods[-1] - periods, *tables)) is None:
        return
    so_far = np.average(maturity, axis=0, weights=tables[0].sum(axis=1))
    waiting = int(np.clip(np.sum(maturity.min(axis=1) < RIPE), 1, ceil(len(periods) * 2 / 3)))
    first = period_name(periods[-waiting], settings.period or "day", has_dates)
    fix = option("--where", f"{name}<{first}")
    if settings.is_running:
        fix = f"--delay {periods[-1] - periods[-waiting] + 1:.0f}"
    slowest = rows["arm"].unique().sort()[int(so_far.argmin())]
    whole = rows.with_columns(
        pl.col("reward") / so_far[sample.arms], pl.col("^variance$") / so_far[sample.arms] ** 2
    )
    yield sample.log.judge.weigh(
        f"The rewards of {slowest!r} sink towards 0 on the last dates, as if they were still "
        "coming in.",
        f"Leave those dates out, with {fix}.",
        rows,
        whole,
        Reading.MENDED,
    )
