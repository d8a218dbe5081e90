"""Doubts about a log that is joined to a table of outcomes. Wherever some are lost, we ask why."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from pipeline.core.checks import Checks, Doubt, Doubts, Texts
from pipeline.core.words import counted, option, some_of
from pipeline.io.tables.conditions import condition_of
from pipeline.io.tables.numbers import numbers
from pipeline.io.tables.table import OTHERS_ROWS, PLACE, ROW, Table
from pipeline.io.tables.values import ids
from pipeline.log.checks.judge import Judge, Reading
from pipeline.log.checks.logged import FEWEST_IDS
from pipeline.log.checks.other_columns import AGAIN, FILLED, MOST_VALUES, WHEN
from pipeline.log.clocks import Clocks
from pipeline.log.column_names import EXPERIMENT_WORDS
from pipeline.log.columns import Columns
from pipeline.log.prepared import count
from pipeline.settings.log import LogSettings

MANY_UNKNOWN = 0.2  # of the outcomes
WIDEST_ZONE = 14 * 3600.0
STANDS_OUT = 10  # times the rows of any other id
PLACEHOLDER = r"(?i)(^| / )(n/?a|nil|missing|unknown|guest|anon(ymous)?|[?.-]+|-1|0[0-]{3,})$"
METRIC_WORDS = re.compile(r"(?i)(^|[\W_])(metric|measure|kpi|goal|indicator)(.?(name|id|key))?$")
KIND_WORDS = re.compile(r"(?i)^(event.?(name|type)?|variable|name|key)$")
OTHER_SCALE = 2  # by which two metrics' typical values differ, where no name gives them away
ROUNDED = r"(?i)(^| / )[0-9](\.[0-9]+)?e\+[0-9]+$"


@dataclass(frozen=True)
class Joined:
    log: Table
    outcomes: Table
    settings: LogSettings
    names: pl.LazyFrame  # the log's ids as text, row by row, with their places
    units: pl.LazyFrame
    rows: pl.LazyFrame  # all outcomes
    matched: pl.LazyFrame  # those of the log's units, each beside its unit
    is_due: pl.Expr  # whether one of those counts, by its time
    is_matured: pl.Expr  # whether a unit does
    end: float  # of the data, if there is a window
    whole: pl.Expr  # a unit's reward
    unknown_share: float  # of the outcomes, whose unit the log lacks
    is_stream: bool  # of all events, also of units outside the experiment
    clocks: Clocks | None

    @cached_property
    def counted(self) -> pl.LazyFrame:
        return self.matched.filter(self.is_due).select(ROW, "id", "reward")

    @property
    def judge(self) -> Judge:
        return Judge(by_period=bool(self.settings.period), minimize=self.settings.minimize)

    @cached_property
    def context(self) -> pl.LazyFrame:
        """The units that count, each with its period as `time`, and any weight."""
        settings, columns = self.settings, Columns(self.log)
        cells = {"time": pl.lit(0.0)}
        if settings.time and settings.period:
            cells["time"] = columns.periods(settings.time, settings.period)
        if settings.propensity:
            cells["weight"] = columns.weights(settings.propensity, settings.weight_cap)
        units = self.units.filter(self.is_matured).drop_nulls("arm")
        return units.join(self.log.frame.select(ROW, **cells), on=ROW).collect().lazy()

    def observations(self, outcomes: pl.LazyFrame) -> pl.LazyFrame:
        rewards = outcomes.group_by(ROW).agg(self.whole)
        rows = self.context.join(rewards, on=ROW, how="left")
        return rows.with_columns(pl.col("reward").fill_null(0.0)).collect().lazy()

    def with_more(self, outcomes: pl.LazyFrame) -> pl.LazyFrame:
        return self.observations(pl.concat([self.counted, outcomes.select(ROW, "id", "reward")]))

    def weigh(
        self, cause: str, fix: str, other: pl.LazyFrame, reading: Reading = Reading.MENDED
    ) -> Doubt:
        if self.settings.by:  # an archive has no one answer
            return Doubt(f"{cause} {fix}", rests=False)
        return self.judge.weigh(cause, fix, self.observations(self.counted), other, reading)


check_outcomes = Checks[Joined]()


@check_outcomes.add("pooled", grave=True)
def _several_experiments(joined: Joined) -> Texts:
    log = joined.log
    for name in filter(EXPERIMENT_WORDS.search, () if joined.settings.by else log.others):
        cells = log.frame.head(OTHERS_ROWS).select(
            id=ids(log, str(joined.settings.unit)), test=log.column(name)
        )
        pairs = cells.drop_nulls().unique(maintain_order=True).collect()
        if len(pairs) > 1.05 * pairs["id"].n_unique():
            condition = option("--where", f"{name}={pairs['test'][0]}")
            yield (
                f"Units have rows under several values of {name!r}, and all their outcomes are "
                f"pooled. Keep one, as in {condition}, or add them up with {option('--by', name)}."
            )


@check_outcomes.add("pooled", grave=True)
def _several_metrics(joined: Joined) -> Texts:
    """Several metrics, known by the column's name, or by a row each and scales of their own."""
    table, settings = joined.outcomes, joined.settings
    if settings.success or not table.others:
        return
    cells = {"id": ids(table, str(settings.unit)), "reward": numbers(table, str(settings.reward))}
    head = table.frame.head(OTHERS_ROWS).collect()
    for name in table.others:
        rows = head.select(**cells, kind=table.column(name).cast(pl.String)).drop_nulls()
        kinds = rows.filter(pl.col("reward") != 0).group_by("kind")
        scales = kinds.agg(pl.col("reward").abs().median()).sort("reward", "kind", descending=True)
        if not 1 < len(scales) <= MOST_VALUES:
            continue
        units = rows["id"].n_unique()
        has_a_row_each = (
            rows.n_unique(["id", "kind"]) == len(rows) >= units + FEWEST_IDS
            and rows["kind"].unique_counts().to_numpy().max() >= FILLED * units
            and not (AGAIN.search(name) or scales["kind"].str.contains(WHEN).all())
        )
        differ = scales["reward"][0] > OTHER_SCALE * scales["reward"][-1]
        if METRIC_WORDS.search(name) or (differ and (has_a_row_each or KIND_WORDS.search(name))):
            condition = option("--where", f"{name}={scales['kind'][0]}")
            yield (
                f"{table.name} has rows for several values of {name!r} "
                f"({some_of(scales['kind'], 4)}), and a unit's reward is made of them all. If "
                f"these are other metrics, keep one, as in {condition}."
            )
            return


def _loosely(name: pl.Expr) -> pl.Expr:
    plain = name.str.normalize("NFKC").str.to_lowercase().str.replace(r"\.0+$", "")
    return plain.str.replace_all(r"""(^| / )['"{]*0*|[-{}'",\s]""", "")


@check_outcomes.add("uneven-loss", grave=True)
def _lost_ids(joined: Joined) -> Doubts:
    if not joined.unknown_share:
        return
    lost = joined.rows.join(joined.units, on="id", how="anti", maintain_order="left").collect()
    doubts = [*_misspelt(joined, lost), *_nameless(joined, lost)]
    is_cut = joined.is_stream or any(
        condition_of(text).column in joined.log.names for text in joined.settings.where
    )
    if joined.unknown_share > MANY_UNKNOWN and not (is_cut or doubts):
        text = (
            f"{joined.unknown_share:.0%} of the rows of {joined.outcomes.name} are of units that "
            "the log lacks, and so are taken to be outside the experiment."
        )
        doubts.append(Doubt(text, rests=False))
    yield from doubts


def _misspelt(joined: Joined, lost: pl.DataFrame) -> Iterator[Doubt]:
    name = pl.col("name")
    known = joined.names.drop_nulls().select(own=name, own_place=PLACE, loose=_loosely(name))
    near = lost.lazy().with_columns(loose=_loosely(name)).drop("id")
    known = known.join(near, on="loose", how="semi", maintain_order="left")
    found = near.join(known.unique("loose", keep="first"), on="loose", maintain_order="left")
    if len(rows := found.collect()):
        theirs, own = rows.select(PLACE, "own_place").row(0)
        rescued = rows.lazy().with_columns(id=pl.col("own").hash()).join(joined.units, on="id")
        yield joined.weigh(
            f"Lost: {counted(len(rows), 'row')} of {joined.outcomes.name} whose id differs from "
            f"one of the log only in its spelling. Compare {joined.outcomes.line_at(theirs)} with "
            f"{joined.log.line_at(own)}.",
            "Write the ids alike in both tables.",
            joined.with_more(rescued.filter(joined.is_due)),
        )


def _nameless(joined: Joined, lost: pl.DataFrame) -> Iterator[Doubt]:
    """Outcomes with no usable id. An arm may change who has one, as by asking for a sign-in."""
    name, is_rounded = pl.col("name"), pl.col("name").str.contains(ROUNDED)
    bare = lost.filter(name.is_null() | name.str.contains(PLACEHOLDER) | is_rounded)
    if joined.clocks:
        bare = bare.filter(pl.col("time") >= joined.units.select(pl.min("since")).collect().item())
    if bare.is_empty():
        return
    what = "whose id is missing or rounded" if len(bare.filter(is_rounded)) else "with no id"
    cause = (
        f"Lost: {counted(len(bare), 'row')} of {joined.outcomes.name} {what}, as in "
        f"{joined.outcomes.line_at(bare[PLACE][0])}."
    )
    rows, arm = joined.observations(joined.counted), pl.col("arm")
    worth = (pl.col("reward") != 0 if joined.settings.per_unit == "any" else pl.col("reward")).sum()
    if "its arm" in bare and not bare["its arm"].has_nulls():
        sums = dict(bare.group_by("its arm").agg(worth).iter_rows())
        more, reading = arm.replace_strict(sums, default=0.0), Reading.MENDED
    else:  # at worst they are all a rival's
        leads = arm.is_in(joined.judge.contenders(rows)[:1])
        more = bare.select(worth).item() * (leads == joined.settings.minimize)
        cause, reading = f"{cause} They may all be one arm's.", Reading.OTHER_MEASURE
    share = count(rows) / count(joined.units)  # of them, that units with a closed window made
    other = rows.with_columns(pl.col("reward") + share * more / pl.len().over("arm"))
    yield joined.weigh(cause, "Fill the ids in, as text.", other, reading)


@check_outcomes.add("uneven-loss", grave=True)
def _placeholder(joined: Joined) -> Doubts:
    """An id such as `guest`, whose rows are all one unit, which gets all of its outcomes."""
    sizes = joined.units.drop_nulls("id").group_by("id").agg(pl.sum("rows"))
    top = sizes.top_k(2, by=["rows", "id"]).sort("rows", "id", descending=True).collect()
    if len(top) < 2 or top["rows"][0] < 2:
        return
    is_it = pl.col("id") == pl.lit(top["id"][0], pl.UInt64)
    named = joined.rows.filter(is_it).select(PLACE, "name").head(1).collect()
    if len(named) and (
        top["rows"][0] >= STANDS_OUT * top["rows"][1] or named["name"].str.contains(PLACEHOLDER)[0]
    ):
        yield joined.weigh(
            f"The id in {joined.outcomes.line_at(named[PLACE][0])} has {top['rows'][0]:,} rows of "
            "the log, and counts as one unit with all its outcomes.",
            "If it stands for no id, empty those cells.",
            joined.observations(joined.counted.filter(~is_it)),
        )


@check_outcomes.add("uneven-loss", grave=True)
def _other_clock(joined: Joined) -> Doubts:
    """Clocks that differ put outcomes just before the exposure. Habits spread them evenly."""
    if not (joined.clocks and joined.clocks.are_fine):
        return
    ahead = pl.col("since") - pl.col("time")
    near, further = (
        joined.matched.filter(ahead.is_between(start, start + WIDEST_ZONE, closed="right"))
        for start in (0.0, WIDEST_ZONE)
    )
    lost, usual = count(near), count(further)
    text = (
        f"Lost: {counted(lost, 'row')} of {joined.outcomes.name} from up to 14 hours before the "
        "exposure."
    )
    bare = joined.clocks.zoneless
    zones = f"The times of {bare!r} have no zone, unlike the other table's, and are taken as UTC."
    if lost > 2 * usual + 4 * (usual + 1) ** 0.5:
        cause = zones if bare else f"The 14 hours before those have {usual:,}."
        fix = "The tables' clocks may differ. Put both on one, or give each its zone."
        yield joined.weigh(f"{text} {cause}", fix, joined.with_more(near))
    elif bare:
        yield Doubt(zones, rests=False)
