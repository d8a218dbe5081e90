"""Doubts about a log that is joined to a table of outcomes. Wherever some are lost, we ask why."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import polars as pl

from pipeline.core.checks import Checks, Texts
from pipeline.core.words import counted, option, some_of
from pipeline.io.tables.conditions import condition_of
from pipeline.io.tables.dates import DAY, likely_seconds
from pipeline.io.tables.numbers import numbers
from pipeline.io.tables.table import OTHERS_ROWS, PLACE, ROW, Table
from pipeline.io.tables.values import ids
from pipeline.log.checks.logged import FEWEST_IDS
from pipeline.log.checks.other_columns import AGAIN, FILLED, MOST_VALUES, WHEN
from pipeline.log.column_names import EXPERIMENT_WORDS
from pipeline.log.prepared import count
from pipeline.settings.data import DataSettings

MANY_UNKNOWN, MANY_EARLY = 0.2, 0.02  # of the outcomes
WIDEST_ZONE = 14 * 3600.0
STANDS_OUT = 10  # times the rows of any other id
PLACEHOLDER = r"(?i)(^| / )(n/?a|nil|missing|unknown|guest|anon(ymous)?|[?.-]+|-1|0[0-]{3,})$"
METRIC_WORDS = re.compile(r"(?i)(^|[\W_])(metric|measure|kpi|goal|indicator)(.?(name|id|key))?$")
KIND_WORDS = re.compile(r"(?i)^(event.?(name|type)?|variable|name|key)$")
OTHER_SCALE = 2  # by which two metrics' typical values differ, where no name gives them away
ROUNDED = r"(?i)(^| / )[0-9](\.[0-9]+)?e\+[0-9]+$"


class Loss(NamedTuple):
    code: str
    text: str
    mended: pl.LazyFrame | None  # the outcomes that would count without it, if those are known


@dataclass(frozen=True)
class Joined:
    log: Table
    outcomes: Table
    settings: DataSettings
    names: pl.LazyFrame  # the log's ids as text, row by row, with their places
    units: pl.LazyFrame
    rows: pl.LazyFrame  # all outcomes
    matched: pl.LazyFrame  # those of the log's units, each beside its unit
    is_due: pl.Expr  # whether one of those counts, by its time
    whole: pl.Expr  # a unit's reward
    unknown_share: float  # of the outcomes, whose unit the log lacks
    is_stream: bool  # of all events, also of units outside the experiment
    has_fine_times: bool
    zoneless: str | None

    @cached_property
    def counted(self) -> pl.LazyFrame:
        return self.matched.filter(self.is_due).select(ROW, "id", "reward")

    @cached_property
    def losses(self) -> list[tuple[str, str]]:
        """Each one's code and text. One that decides the leader has a grave code."""
        found = []
        for code, text, mended in (*_lost_ids(self), *_placeholders(self), *_clock(self)):
            leaders = (
                []
                if mended is None or self.settings.by
                else [*map(self._leader, (self.counted, mended))]
            )
            if len(set(leaders)) > 1:
                found.append(
                    ("uneven-loss", f"{text} Then {leaders[1]!r} leads, and not {leaders[0]!r}.")
                )
            else:
                found.append((code, text))
        return found

    def _leader(self, outcomes: pl.LazyFrame) -> str:
        sums = self.units.join(outcomes.group_by(ROW).agg(self.whole), on=ROW, how="left")
        means = sums.drop_nulls("arm").group_by("arm").agg(pl.col("reward").fill_null(0).mean())
        return str(means.sort("reward", "arm").collect()["arm"][-1])

    def texts(self, code: str) -> Texts:
        return (text for own, text in self.losses if own == code)

    def with_more(self, outcomes: pl.LazyFrame) -> pl.LazyFrame:
        return pl.concat([self.counted, outcomes.select(ROW, "id", "reward")])


check_outcomes = Checks[Joined]()


@check_outcomes.add("uneven-loss", grave=True)
def _loss_decides(joined: Joined) -> Texts:
    return joined.texts("uneven-loss")


@check_outcomes.add("unknown-units")
def _unknown_units(joined: Joined) -> Texts:
    yield from joined.texts("unknown-units")
    is_cut = joined.is_stream or any(
        condition_of(text).column in joined.log.names for text in joined.settings.where
    )
    if joined.unknown_share > MANY_UNKNOWN and not (is_cut or any(joined.texts("unknown-units"))):
        yield (
            f"{joined.unknown_share:.0%} of the rows of {joined.outcomes.name} are of units that "
            "the log lacks. That is right if they were not in the experiment. Otherwise write the "
            "ids alike in both tables, or their rewards are lost."
        )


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
    """Known by the column's name, or by a row for each unit and metric, on scales of their own."""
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


@check_outcomes.add("placeholder-id")
def _placeholder(joined: Joined) -> Texts:
    return joined.texts("placeholder-id")


def _loosely(name: pl.Expr) -> pl.Expr:
    plain = name.str.normalize("NFKC").str.to_lowercase().str.replace(r"\.0+$", "")
    return plain.str.replace_all(r"""(^| / )['"{]*0*|[-{}'",\s]""", "")


def _lost_ids(joined: Joined) -> Iterator[Loss]:
    if not joined.unknown_share:
        return
    lost = joined.rows.join(joined.units, on="id", how="anti", maintain_order="left").collect()
    name, file, line_at = pl.col("name"), joined.outcomes.name, joined.outcomes.line_at
    known = joined.names.drop_nulls().select(own=name, own_place=PLACE, loose=_loosely(name))
    near = lost.lazy().with_columns(loose=_loosely(name)).drop("id")
    known = known.join(near, on="loose", how="semi", maintain_order="left")
    found = near.join(
        known.unique("loose", keep="first"), on="loose", maintain_order="left"
    ).collect()
    if len(found):
        theirs, own = found.select(PLACE, "own_place").row(0)
        rescued = found.lazy().with_columns(id=pl.col("own").hash()).join(joined.units, on="id")
        yield Loss(
            "unknown-units",
            f"Lost: {counted(len(found), 'row')} of {file} whose id differs from one of the log "
            f"only in its spelling. Compare {line_at(theirs)} with {joined.log.line_at(own)}, and "
            "write the ids alike in both tables.",
            joined.with_more(rescued.filter(joined.is_due)),
        )
    if len(rounded := lost.filter(name.str.contains(ROUNDED))):
        yield Loss(
            "unknown-units",
            f"Lost: {counted(len(rounded), 'row')} of {file} whose id was rounded, as in "
            f"{line_at(rounded[PLACE][0])}. Export the ids as text.",
            None,
        )
    if len(bare := lost.filter(name.is_null() | name.str.contains(PLACEHOLDER))):
        example = "".join(f", or one such as {each!r}" for each in bare["name"].drop_nulls()[:1])
        yield Loss(
            "unknown-units",
            f"Lost: {counted(len(bare), 'row')} of {file} with no id{example}. If an arm changes "
            "who has an id, as by asking people to sign in, the means are unfair. Fill the ids in.",
            None,
        )


def _placeholders(joined: Joined) -> Iterator[Loss]:
    """All rows of such an id are one unit, which gets all of that id's outcomes."""
    sizes = joined.units.drop_nulls("id").group_by("id").agg(pl.sum("rows"))
    top = sizes.top_k(2, by=["rows", "id"]).sort("rows", "id", descending=True).collect()
    if len(top) < 2 or top["rows"][0] < 2:
        return
    is_it = pl.col("id") == pl.lit(top["id"][0], pl.UInt64)
    named = joined.rows.filter(is_it).select(PLACE, "name").head(1).collect()
    if len(named) and (
        top["rows"][0] >= STANDS_OUT * top["rows"][1] or named["name"].str.contains(PLACEHOLDER)[0]
    ):
        yield Loss(
            "placeholder-id",
            f"The id in {joined.outcomes.line_at(named[PLACE][0])} has {top['rows'][0]:,} rows of "
            "the log, and on each arm it gets all of its outcomes. If it stands for no id, empty "
            "those cells.",
            joined.counted.filter(~is_it),
        )


def _clock(joined: Joined) -> Iterator[Loss]:
    """Clocks that differ put outcomes just before the exposure. Habits spread them evenly."""
    if not joined.has_fine_times:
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
    if joined.zoneless:
        yield Loss(
            "before-exposure",
            f"The times of {joined.zoneless!r} have no zone, and are taken as UTC, but those of "
            f"the other table have one. {text + ' ' if lost else ''}If they are not UTC, add their "
            "zone.",
            joined.with_more(near),
        )
    elif lost > 2 * usual + 4 * (usual + 1) ** 0.5:
        yield Loss(
            "before-exposure",
            f"{text} The 14 hours before those have {usual:,}, so the tables' clocks may differ. "
            "Put both on one clock.",
            joined.with_more(near),
        )


@check_outcomes.add("before-exposure")
def _before_exposure(joined: Joined) -> Texts:
    if joined.settings.since:
        yield from joined.texts("before-exposure")
        return
    exposed, happened = (_dated(table, joined.settings) for table in (joined.log, joined.outcomes))
    if exposed is None or happened is None:
        return
    # The log may have other dates too. Of those that outcomes precede, the earliest is named.
    first = exposed.group_by("id").min()
    pairs = happened.join(first, on="id", suffix=" ")
    early = {
        (mine, theirs): (pairs[theirs] < pairs[f"{mine} " if mine in happened else mine]).mean()
        for mine in exposed.columns[1:]
        for theirs in happened.columns[1:2]
    }
    doubtful = {
        names: share
        for names, share in early.items()
        if isinstance(share, float) and share > MANY_EARLY
    }
    if doubtful:
        names = min(doubtful, key=doubtful.__getitem__)
        columns = ",".join(name.removeprefix("time:") for name in dict.fromkeys(names))
        yield (
            f"{doubtful[names]:.0%} of the outcomes lie before their unit's row in the log, so no "
            "arm can have caused them. They add noise, and shrink a lift. Add "
            f"{option('--since', columns)}."
        )


def _dated(table: Table, settings: DataSettings) -> pl.DataFrame | None:
    """The first rows' ids, and the day of each column that holds dates."""
    head = table.frame.head(OTHERS_ROWS).collect().lazy()
    few, days = replace(table, frame=head.head(200), read_as={}), {}
    for name in [*table.names, *table.others]:
        if name in (settings.unit, settings.reward) or (first := likely_seconds(few, name)) is None:
            continue
        is_filled = few.frame.select(first.is_not_null().any()).collect().item()
        if is_filled and (cells := likely_seconds(replace(few, frame=head), name)) is not None:
            days[f"time:{name}"] = (cells / DAY).floor()
    return head.select(id=ids(table, str(settings.unit)), **days).collect() if days else None
