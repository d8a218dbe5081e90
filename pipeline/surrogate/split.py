"""Which rows train the surrogate, which are offline, and which are online.

A unit's role follows from a hash of its id, so the split needs no memory and no shuffle.
"""

from typing import Literal

import polars as pl
from pydantic import BaseModel

from pipeline.core.errors import InputError
from pipeline.core.units import FOLD, ROLE, SIDE, share_of
from pipeline.log.prepared import Prepared, count
from pipeline.settings.training import SurrogateSettings

Role = Literal["train", "offline", "online"]
# With fewer rows than this on other arms, held-out units teach the model more.
FEWEST_COLD_START_ROWS = 500
FEW_STRADDLING = 0.01  # of the rows
# Folds for a log of up to so many rows, and else 2. More data bring a model less and less.
FOLDS = {20_000: 5, 100_000: 3}


class Split(BaseModel):
    """Of the units, the first `train` share trains, the next `offline` share is offline.

    By default both are 0: every labelled row is online, and every row is offline as well.
    """

    seed: int
    train: float
    offline: float
    cold_start: bool  # the other arms' rows train, whatever their units' role
    cut: float | None = None  # if set, rows from this time on are online instead
    sides: Literal["as they are", "late wins", "by hash"] = "as they are"
    folds: int = 0  # if set, each fold of units is scored by a model of the other folds
    history: bool = False

    @property
    def fold(self) -> pl.Expr:
        return (share_of("unit", self.seed, FOLD) * self.folds).cast(pl.Int32)

    def rows(self, prepared: Prepared, role: Role) -> pl.LazyFrame:
        rows, share = prepared.observations, share_of("unit", self.seed, ROLE)
        early = self.train + self.offline
        if role == "train" and self.cold_start:
            return _other_arms(prepared, self.cut)
        if self.cut is None and not early:
            return rows
        if self.cut is not None:
            rows = self.on_one_side(prepared)
            if role == "online":
                return rows.filter(pl.col("time") >= self.cut)
            rows, share = rows.filter(pl.col("time") < self.cut), share * early
        if role == "online":
            return rows.filter(share >= early)
        low, high = (0.0, self.train) if role == "train" else (self.train, early)
        return rows.filter(share.is_between(low, high, closed="left"))

    def on_one_side(self, prepared: Prepared) -> pl.LazyFrame:
        """The rows that are left when a unit seen before and after the cut keeps one side only."""
        rows, late = prepared.observations, pl.col("time") >= self.cut
        if self.sides == "by hash":
            return rows.filter(late == (share_of("unit", self.seed, SIDE) < 0.5))
        if self.sides == "late wins":
            rows = rows.join(_straddlers(rows, self.cut), "unit", "left", maintain_order="left")
            return rows.filter(late | pl.col("rows").is_null()).drop("rows")
        return rows


def plan_split(prepared: Prepared, settings: SurrogateSettings, trains: bool) -> Split:
    uses_surrogate = trains or prepared.has("surrogate")
    own_pool = prepared.unlabelled is not None
    cut = None
    by_time = prepared.has("time") and not settings.period  # a calendar is replayed whole
    if by_time and (trains or (uses_surrogate and not own_pool)):
        cut = _cut(prepared, settings.train_share if own_pool else 1 - settings.online_share)
    cold_start = trains and count(_other_arms(prepared, cut)) >= FEWEST_COLD_START_ROWS
    sets_aside = settings.holds_out or cut is not None
    train = settings.train_share if trains and not cold_start and sets_aside else 0.0
    offline = 0.0
    if uses_surrogate and not own_pool and sets_aside:
        if train + settings.online_share >= 1:
            raise InputError("train_share and online_share leave no offline units. Lower one.")
        offline = 1 - settings.online_share - train
    split = Split(seed=settings.seed, train=train, offline=offline, cold_start=cold_start, cut=cut)
    split.history = settings.history
    if trains and not cold_start and not sets_aside:
        size = count(prepared.observations.drop_nulls("reward"))
        split.folds = next((folds for most, folds in FOLDS.items() if size <= most), 2)
    if cut is not None and prepared.facts.units_named and train + offline:
        # If only returning units lost rows, one pool would hold too few of them. Unless they are
        # rare, every unit therefore draws a side, though that drops half of the rows.
        rows = prepared.observations
        straddling = _straddlers(rows, cut).select(pl.sum("rows")).collect().item()
        split.sides = "by hash" if straddling > FEW_STRADDLING * count(rows) else "late wins"
    return split


def _straddlers(rows: pl.LazyFrame, cut: float | None) -> pl.LazyFrame:
    late = pl.col("time") >= cut
    units = rows.group_by("unit").agg(both=late.any() & ~late.all(), rows=pl.len())
    return units.filter("both").drop("both")


def _other_arms(prepared: Prepared, cut: float | None) -> pl.LazyFrame:
    rows = prepared.observations.filter(~prepared.is_candidate).drop_nulls("reward")
    return rows if cut is None else rows.filter(pl.col("time") < cut)


def _cut(prepared: Prepared, early_share: float) -> float:
    """The first online time. Rows with equal times stay together."""
    time = pl.col("time")
    later = time.filter(time > time.min()).min()
    cut, second = (
        prepared.observations.select(time.quantile(early_share, "higher"), later.alias("second"))
        .collect()
        .row(0)
    )
    if second is None:
        raise InputError("Every row has the same time, so none is earlier. Leave out --time.")
    return float(max(cut, second))
