"""Would a fix change the answer? The log is read with and without it, and the gaps compared."""

from typing import NamedTuple

import polars as pl

from pipeline.log.prepared import size_of

BEYOND_DOUBT = 4.0  # standard errors, from which a larger gap decides nothing more


class Change(NamedTuple):
    """The largest among the arms, in standard errors of the mended log."""

    gap: float = 0.0
    certainty: float = 0.0


def change_between(
    as_read: pl.LazyFrame | None, mended: pl.LazyFrame | None, by_period: bool
) -> Change:
    if as_read is None or mended is None:
        return Change()
    both = _gaps(as_read, by_period).join(_gaps(mended, by_period), on="arm", suffix=" mended")
    before, after = (
        (pl.col(f"gap{end}") / pl.col(f"error{end}")).clip(-BEYOND_DOUBT, BEYOND_DOUBT)
        for end in ("", " mended")
    )
    moves = both.select(
        gap=(pl.col("gap") - pl.col("gap mended")) / pl.col("error mended"),
        certainty=before - after,
    )
    return Change(*moves.select(pl.all().abs().fill_nan(None).max().fill_null(0.0)).row(0))


def _gaps(rows: pl.LazyFrame, by_period: bool) -> pl.DataFrame:
    """Each arm against the rest, with period fixed effects."""
    size, reward = size_of(rows).cast(pl.Float64), pl.col("reward")
    cells = (
        rows.with_columns(period=pl.col("time") if by_period else 0, size=size)
        .group_by("period", "arm")
        .agg(
            units=pl.sum("size"),
            sum=(pl.col("size") * reward).sum(),
            squares=(pl.col("size") * reward**2).sum(),
        )
    )
    units, total = pl.col("units"), pl.col("sum")
    share = units / units.sum().over("period")
    terms = cells.select(
        "arm",
        excess=total - share * total.sum().over("period"),
        information=units * (1 - share),
        variance=(pl.sum("squares") / units.sum() - (total.sum() / units.sum()) ** 2).clip(0),
    )
    information = pl.sum("information")
    return (
        terms.group_by("arm")
        .agg(gap=pl.sum("excess") / information, error=(pl.first("variance") / information).sqrt())
        .collect()
    )
