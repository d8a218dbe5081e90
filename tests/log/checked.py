"""The subjects of the checks, built from a few cells, and a judge that only takes notes."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import polars as pl

from pipeline.api.calling import dataset_for
from pipeline.core.checks import Doubt
from pipeline.core.facts import Finding
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import PLACE, ROW, Part, Table, column_key
from pipeline.log import shapes
from pipeline.log.checks.joins import Joined
from pipeline.log.checks.judge import Judge
from pipeline.log.checks.logged import Log
from pipeline.log.checks.sample import Sample
from pipeline.log.clocks import Clocks
from pipeline.settings.log import LogSettings

PLAIN = LogSettings.model_construct(arm="variant", reward="y")


def settings_of(**given):
    return PLAIN.model_copy(update=given)


def frame_of(columns):
    cells = {k: np.asarray(v) if isinstance(v, range) else v for k, v in columns.items()}
    return pl.DataFrame(cells, strict=False)


def part_of(name="log.csv", **fields):
    return Part(pl.LazyFrame(), [], [], f"{name}, line", "", path=Path("runs", name), **fields)


def table_of(columns, others=(), name="log.csv"):
    """Its first row is on line 2."""
    rows = frame_of(columns).rename(column_key)
    rows = rows.with_columns(pl.int_range(pl.len()).alias(ROW))
    frame = rows.with_columns((pl.col(ROW) + 2).alias(PLACE)).lazy()
    names = [each for each in columns if each not in others]
    return Table(name, frame, [part_of(name)], Reading(), names, [*others], {})


def observed(arm, reward, **more):
    """A string gives an arm for each letter. With no `unit`, each row is its own."""
    rows = frame_of({"arm": [*arm], "reward": reward, "unit": range(len(arm))} | more)
    numbers = pl.col("^(reward|count|weight|variance|time)$").cast(float)
    return rows.with_columns(numbers, pl.col("unit").cast(str))


def log_of(rows, table=None, candidates=None, found=(), **settings):
    sizes = dict(sorted(Counter(rows.drop_nulls("reward")["arm"]).items()))
    return Log(
        table or table_of({"variant": rows["arm"]}),
        rows.lazy(),
        rows.drop_nulls("reward").lazy(),
        sizes,
        [*(candidates or sizes)],
        settings_of(**settings),
        found=[Finding(code=code, grave=True, text="") for code in found],
    )


def sample_of(rows, others=None, **settings):
    """`others` are the file's further columns. Those with no role have keys from "0" on."""
    others = others or {}
    roles = {
        f"the {r}": settings[r] for r in ("time", "unit", "count") if settings.get(r) in others
    }
    names = {str(i): name for i, name in enumerate(n for n in others if n not in roles.values())}
    cells = frame_of({key: others[name] for key, name in (names | roles).items()}).cast(pl.String)
    usual = {name: value for name, value in (("count", 1.0), ("file", 0)) if name not in rows}
    return Sample(rows.with_columns(*cells, **usual), names, roles, log_of(rows, **settings))


def joined_of(units, outcomes, zoneless=None, **settings):
    """`units` has user, arm and any since. `outcomes` has user, y, and any time and others."""
    log, table = (
        table_of(cells, [name for name in cells if name not in roles], file)
        for cells, roles, file in (
            (units, ("user", "arm", "since"), "log.csv"),
            (outcomes, ("user", "y", "time", "its arm"), "orders.csv"),
        )
    )
    name, has_times = log.column("user").cast(str), "since" in units
    since = {"since": log.column("since").cast(float)} if has_times else {}
    known = log.frame.select(ROW, id=name.hash(), arm=log.column("arm"), **since)
    known = known.with_columns(rows=pl.len().over("id", "arm"))
    known = known.unique(["id", "arm"], keep="first", maintain_order=True).collect().lazy()
    more = {key: table.column(key) for key in ("time", "its arm") if key in outcomes}
    rows = table.frame.select(
        PLACE, name=name, id=name.hash(), reward=table.column("y").cast(float), **more
    )
    matched = rows.drop("name").join(known, on="id", maintain_order="left").collect()
    return Joined(
        log=log,
        outcomes=table,
        settings=settings_of(arm="arm", unit="user", **settings),
        names=log.frame.select(PLACE, name=name),
        units=known,
        rows=rows,
        matched=matched.lazy(),
        is_due=pl.col("time") >= pl.col("since") if has_times else pl.lit(True),
        is_matured=pl.lit(True),
        end=float("inf"),
        whole=pl.sum("reward"),
        unknown_share=(len(outcomes["y"]) - matched[PLACE].n_unique()) / len(outcomes["y"]),
        is_stream=False,
        clocks=Clocks(name, name, name, True, zoneless, []) if has_times else None,
    )


class Asked(NamedTuple):
    judge: Judge
    as_read: pl.DataFrame
    other: pl.DataFrame
    reading: str


class Seen(NamedTuple):
    code: str
    grave: bool
    text: str
    asked: list[Asked]

    @property
    def other(self):
        return self.asked[-1].other

    @property
    def reading(self):
        return self.asked[-1].reading


def seen(checks, subject, code=None, rests=lambda asked: True):
    """What the checks with that code find, if the judge answers each question by `rests`."""
    asked = []

    def weigh(judge, cause, fix, as_read, other, reading):
        asked.append(Asked(judge, as_read.lazy().collect(), other.lazy().collect(), reading.name))
        return Doubt(f"{cause} {fix}", rests(asked[-1]))

    without = {kind.code for kind, _ in checks.checks if code not in (None, kind.code)}
    with patch.object(Judge, "weigh", weigh):
        return [Seen(each.code, each.grave, each.text, asked) for each in checks(subject, without)]


def never(asked):
    return False


def _only(findings, is_grave):
    assert [each.grave for each in findings] in ([], [is_grave]), findings
    return findings[0] if findings else None


def grave(*arguments, **options):
    """The one finding, which must be grave, or None."""
    return _only(seen(*arguments, **options), True)


def mild(*arguments, **options):
    """The one finding, which must be a mild warning or a note, or None."""
    return _only(seen(*arguments, **options), False)


def read(log, **options):
    """The facts that reading a frame finds, and each arm's plain mean. No pools are made."""
    with dataset_for(log, None, options) as dataset, TemporaryDirectory() as scratch:
        files = shapes.fetch(dataset.settings, dataset.root, Path(scratch))
        prepared = shapes.prepare(files, dataset.settings, Path(scratch))
        means = prepared.observations.group_by("arm").agg(pl.mean("reward")).collect()
    return prepared.facts, dict(means.rows())


def found_in(code, log, **options):
    """The warnings with that code, of those that reading a frame finds."""
    return [each for each in read(log, **options)[0].findings if each.code == code]


def dates(days):
    return [str(np.datetime64("2025-03-01") + day) for day in days]
