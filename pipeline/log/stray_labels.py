"""Labels such as `undefined`, which a running bandit would take for a new arm, and feed."""

import polars as pl

from pipeline.core import limits
from pipeline.io.tables.table import Table
from pipeline.io.tables.values import labels
from pipeline.log.checks.rows import check_stray_labels
from pipeline.log.columns import Columns, units_in
from pipeline.log.selection import kept
from pipeline.settings.data import DataSettings

REAL_SHARE = 0.006  # between a trickle of mislabelled rows and a canary of 1%
OF_AN_EVEN_SHARE = 0.03  # in its place, among many arms
CLEAR = 4.0  # standard errors


def without_stray_labels(table: Table, settings: DataSettings) -> Table:
    """Drop the labels that never had a real share, not even in the running period."""
    arm = labels(table, str(settings.arm_column))
    columns = Columns(table)
    period = columns.periods(str(settings.time), str(settings.period))
    rows = table.frame.select(arm=arm, period=period, units=units_in(table, settings))
    cells = rows.drop_nulls().group_by("arm", "period").agg(pl.sum("units")).collect()
    strays = {name: n for name, n in _strays(cells).items() if name not in settings.arms}
    if not strays or cells["arm"].n_unique() - len(strays) < 2:
        return table
    table = table.noting(*check_stray_labels(strays))
    is_stray = arm.is_in([*strays]).fill_null(False)
    return kept(table, ~is_stray, "the label never had a real share")


def _strays(cells: pl.DataFrame) -> dict[str, float]:
    """Each stray label's units. A real arm had its share over its span, or clearly in a period."""
    units, period = pl.col("units"), pl.col("period")
    cells = cells.filter(units > 0)
    traffic = cells.group_by("period").agg(traffic=units.sum(), arms=pl.len()).sort("period")
    real = (OF_AN_EVEN_SHARE / pl.col("arms")).clip(upper_bound=REAL_SHARE) * pl.col("traffic")
    due = traffic.select("period", due=real, due_so_far=real.cum_sum(), ever_due=real.sum())
    needed, so_far = pl.col("due"), pl.col("due_so_far")
    over_its_span = so_far.max() - (so_far - needed).min()
    is_real = (units.sum() >= limits.FEWEST_ROWS) & (
        (units.sum() >= over_its_span) | (units > needed + CLEAR * (needed + 1).sqrt()).any()
    )
    arms = cells.join(due, on=period).group_by("arm")
    found = arms.agg(units.sum(), is_real=is_real | (units.sum() >= 2 * pl.first("ever_due")))
    return dict(found.filter(~pl.col("is_real")).sort("arm").select("arm", "units").iter_rows())
