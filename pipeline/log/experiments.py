"""A log that holds many experiments. One that is broken is left out, and stops nothing."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median

import polars as pl

from pipeline.core import limits
from pipeline.core.console import progress
from pipeline.core.errors import InputError
from pipeline.core.facts import ArchiveFacts, Facts, Note
from pipeline.io.tables.conditions import AbsentValueError
from pipeline.io.tables.table import Table
from pipeline.io.tables.values import labels
from pipeline.log.candidates import natural_order
from pipeline.log.checks.assignment import check_split
from pipeline.log.checks.logged import Log
from pipeline.log.checks.reading import check_table
from pipeline.log.checks.whole_log import Examined, examine
from pipeline.log.columns import Columns
from pipeline.log.costs import net_of_cost
from pipeline.log.observations import observations_of, usable
from pipeline.log.prepared import Prepared, size_of
from pipeline.settings.replay import Settings

UNREADABLE, MISFIT = "a value cannot be read", "the settings do not fit it"
FEW_ARMS = f"fewer than two arms have {limits.FEWEST_ROWS} rewards"
MOST_UNREADABLE = 200  # experiments. Beyond that, the fault is in the settings or the export.


def prepare_archive(table: Table, settings: Settings, facts: Facts, scratch: Path) -> Prepared:
    facts.archive = archive = ArchiveFacts()
    rows = table.frame.with_columns(experiment=labels(table, str(settings.by))).collect()
    facts.drop(rows["experiment"].null_count(), "the experiment is missing")
    rows = rows.drop_nulls("experiment")
    names = sorted(rows["experiment"].unique(), key=natural_order)
    _refuse_odd_count(len(names), len(rows), settings.by)
    read, rows = _readable(replace(table, frame=rows.lazy()), names, settings, facts, scratch)
    observations = _of_candidates(usable(read.lazy(), settings, facts, False), settings.arms, facts)

    first = pl.min("time") if settings.time else pl.lit(0.0)
    firsts = dict(observations.group_by("experiment").agg(first.alias("first")).iter_rows())
    archive.broken |= {
        name: FEW_ARMS for name in names if name not in firsts and name not in archive.broken
    }
    facts.findings += check_table(table)
    _examine_each(replace(table, frame=rows.lazy()), read, observations, settings, facts)
    archive.experiments = sorted(
        (n for n in names if n not in archive.broken), key=firsts.__getitem__
    )
    if settings.time:
        archive.times = [firsts[name] for name in archive.experiments]
    if len(archive.experiments) < 2:
        name, reason = next(iter(archive.broken.items()))
        raise InputError(
            f"An archive needs two experiments, and {len(archive.experiments)} of {len(names):,} "
            f"can be replayed. In {name!r}, for one, {reason}. Check --by and --arm."
        )
    kept = observations.filter(pl.col("experiment").is_in(archive.experiments)).lazy()
    prepared = Prepared(facts, net_of_cost(kept, settings, facts))
    if settings.arm_text:
        arm, text = (
            labels(table, str(settings.arm_column)),
            Columns(table, facts).labels(settings.arm_text, "arm's text"),
        )
        texts = rows.select("experiment", arm=arm, text=text).drop_nulls()
        prepared.arm_texts = texts.unique(
            ["experiment", "arm"], keep="first", maintain_order=True
        ).lazy()
    return prepared


def _refuse_odd_count(experiments: int, rows: int, by: str | None) -> None:
    if experiments < 2:
        raise InputError(f"--by {by!r} has one value, so this is one experiment. Drop --by.")
    if experiments > limits.MOST_EXPERIMENTS:
        raise InputError(
            f"--by {by!r} has {experiments:,} different values in {rows:,} rows, and the "
            f"limit is {limits.MOST_EXPERIMENTS:,} experiments. Check that column, or keep some "
            "with --where."
        )


def _readable(
    table: Table, names: list[str], settings: Settings, facts: Facts, scratch: Path
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The observations and rows of the experiments that can be read. Halving finds the others."""
    assert facts.archive is not None
    broken, errors = facts.archive.broken, list[InputError]()

    def read(some: list[str], facts: Facts) -> tuple[pl.DataFrame, pl.DataFrame]:
        rows = table.frame.filter(pl.col("experiment").is_in(some)).collect()
        columns = Columns(replace(table, frame=rows.lazy()), facts)
        return observations_of(columns, settings, scratch).collect(), rows

    def search(some: list[str]) -> None:
        try:
            read(some, Facts(title="", reward=""))
        except AbsentValueError:  # these experiments have no success, which is no fault
            return
        except InputError as error:
            if len(some) > 1:
                search(some[: len(some) // 2])
                search(some[len(some) // 2 :])
                return
            broken[some[0]] = UNREADABLE
            errors.append(error)
            if len(errors) > min(MOST_UNREADABLE, len(names) / 2):
                raise errors[0] from None

    try:
        return read(names, facts)
    except InputError:
        search(names)
    if errors:
        facts.notes.append(f"The first value that cannot be read: {errors[0]}")
    return read([name for name in names if name not in broken], facts)


def _of_candidates(observations: pl.LazyFrame, arms: Sequence[str], facts: Facts) -> pl.DataFrame:
    """The arms that have enough rewards, of the experiments that have two such arms."""
    rows = observations.drop_nulls("reward").collect()
    is_candidate = size_of(rows).sum().over("experiment", "arm") >= limits.FEWEST_ROWS
    if arms:
        is_candidate &= pl.col("arm").is_in(arms)
    kept = rows.filter(is_candidate)
    why = "is not in --arms" if arms else f"has under {limits.FEWEST_ROWS} rewards"
    facts.drop(len(rows) - len(kept), f"the arm {why}")
    assert facts.archive is not None
    sizes = kept.group_by("experiment").agg(pl.n_unique("arm")).sort("experiment")
    for name in sizes.filter(pl.col("arm") > limits.MOST_ARMS)["experiment"]:
        facts.archive.broken[name] = f"there are more arms than the limit of {limits.MOST_ARMS:,}"
    return kept.filter(pl.n_unique("arm").over("experiment").is_between(2, limits.MOST_ARMS))


def _examine_each(
    table: Table,
    read: pl.DataFrame,
    observations: pl.DataFrame,
    settings: Settings,
    facts: Facts,
) -> None:
    """The checks of a single log. An experiment with one row for each arm has only its split."""
    archive = facts.archive
    assert archive is not None
    shapes = read.group_by("experiment").agg(is_plain=pl.len() == pl.n_unique("arm"))
    is_plain = dict(shapes.iter_rows())
    wanted = pl.col("experiment").is_in(
        [name for name in is_plain if settings.split or not is_plain[name]]
    )
    rows, reads, kepts = (
        frame.filter(wanted).partition_by("experiment", as_dict=True)
        for frame in (table.frame.collect(), read, observations)
    )
    # Without a calendar, --time only orders the experiments, and is checked as any column is.
    time = settings.time if settings.period else None
    # An archive's replay has no item effects, so its holes are judged without them.
    accepted = (*settings.accept, "holes-decide")
    alone = settings.model_copy(update={"time": time, "by": None, "accept": accepted})
    dispersions = []
    others = [*table.others, *([settings.time] if settings.time and not settings.period else [])]
    with progress("Checking the experiments") as advance:
        for number, (key, kept) in enumerate(kepts.items()):
            name, sizes = (
                str(key[0]),
                dict(kept.group_by("arm").agg(size_of(kept).sum()).iter_rows()),
            )
            part = replace(table, frame=rows[key].lazy(), others=others)
            log = Log(part, reads[key].lazy(), kept.lazy(), sizes, sorted(sizes), alone)
            try:
                found, scatter, _ = Examined(check_split(log)) if is_plain[name] else examine(log)
            except InputError:
                archive.broken[name], (found, scatter, _) = MISFIT, Examined([])
            if warnings := [each for each in found if not isinstance(each, Note)]:
                archive.findings[name] = warnings
            facts.rows_cluster |= scatter.rows_cluster
            dispersions.append(scatter.dispersion)
            advance(number + 1, len(kepts))
    facts.dispersion = median(dispersions or [1.0])
