"""A log that holds many experiments. One that is broken is left out, and stops nothing."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median

import polars as pl

from pipeline.core import limits
from pipeline.core.console import progress
from pipeline.core.errors import InputError
from pipeline.core.facts import ArchiveFacts, Dropped, Facts, Note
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
from pipeline.settings.data import DataSettings
from pipeline.settings.log import LogSettings
from pipeline.settings.roles import Roles

UNREADABLE, MISFIT = "a value cannot be read", "the settings do not fit it"
FEW_ARMS = f"fewer than two arms have {limits.FEWEST_ROWS} rewards"
CROWDED = f"there are more arms than the limit of {limits.MOST_ARMS:,}"
MOST_UNREADABLE = 200  # experiments. Beyond that, the fault is in the settings or the export.


def prepare_archive(table: Table, settings: LogSettings, facts: Facts, scratch: Path) -> Prepared:
    rows = table.frame.with_columns(experiment=labels(table, str(settings.by))).collect()
    facts = facts.noting(Dropped(rows["experiment"].null_count(), "the experiment is missing"))
    rows = rows.drop_nulls("experiment")
    names = sorted(rows["experiment"].unique(), key=natural_order)
    _refuse_odd_count(len(names), len(rows), settings.by)
    errors, columns, read = _readable(table.with_frame(rows.lazy()), names, settings, scratch)
    if errors:
        facts = facts.noting(f"The first value that cannot be read: {next(iter(errors.values()))}")
    whole, remarks, _ = usable(read.lazy(), settings)
    observations, dropped, crowded = _of_candidates(whole, settings.arms)
    of_table = check_table(table)

    first = pl.min("time") if settings.time else pl.lit(0.0)
    firsts = dict(observations.group_by("experiment").agg(first.alias("first")).iter_rows())
    examined = _examine_each(columns.table, read, observations, settings)
    broken = dict.fromkeys(errors, UNREADABLE) | dict.fromkeys(crowded, CROWDED)
    broken |= {name: FEW_ARMS for name in names if name not in firsts and name not in broken}
    broken |= {name: MISFIT for name, found in examined.items() if found is None}
    sound = sorted((name for name in names if name not in broken), key=firsts.__getitem__)
    if len(sound) < 2:
        name, reason = next(iter(broken.items()))
        raise InputError(
            f"An archive needs two experiments, and {len(sound)} of {len(names):,} "
            f"can be replayed. In {name!r}, for one, {reason}. Check --by and --arm."
        )
    warnings = {
        name: [each for each in found.findings if not isinstance(each, Note)]
        for name, found in examined.items()
        if found
    }
    scatters = [(found or Examined([])).scatter for found in examined.values()]
    facts = facts.noting(*columns.remarks, *remarks, dropped, *of_table).knowing(
        archive=ArchiveFacts(
            experiments=sound,
            times=[firsts[name] for name in sound] if settings.time else None,
            broken=broken,
            findings={name: found for name, found in warnings.items() if found},
        ),
        rows_cluster=any(each.rows_cluster for each in scatters),
        dispersion=median([each.dispersion for each in scatters] or [1.0]),
        has_rows=not settings.has_moments,
        has_dates=bool(settings.period) and columns.has_dates(str(settings.time)),
    )
    kept = observations.filter(pl.col("experiment").is_in(sound)).lazy()
    prepared = net_of_cost(Prepared(facts, kept), settings)
    return _with_texts(prepared, columns.table, settings) if settings.arm_text else prepared


def _with_texts(prepared: Prepared, table: Table, settings: Roles) -> Prepared:
    columns = Columns(table)
    arm = labels(table, str(settings.arm_column))
    text = columns.labels(str(settings.arm_text), "arm's text")
    texts = table.frame.select("experiment", arm=arm, text=text).drop_nulls()
    texts = texts.unique(["experiment", "arm"], keep="first", maintain_order=True)
    return replace(prepared, arm_texts=texts).noting(*columns.remarks)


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
    table: Table, names: list[str], settings: DataSettings, scratch: Path
) -> tuple[dict[str, InputError], Columns, pl.DataFrame]:
    """The experiments that cannot be read, which halving finds. Then the others, as read."""
    errors: dict[str, InputError] = {}

    def read(some: list[str]) -> tuple[Columns, pl.DataFrame]:
        rows = table.frame.filter(pl.col("experiment").is_in(some)).collect()
        columns = Columns(table.with_frame(rows.lazy()))
        return columns, observations_of(columns, settings, scratch).collect()

    def search(some: list[str]) -> None:
        try:
            read(some)
        except AbsentValueError:  # these experiments have no success, which is no fault
            return
        except InputError as error:
            if len(some) > 1:
                search(some[: len(some) // 2])
                search(some[len(some) // 2 :])
                return
            errors[some[0]] = error
            if len(errors) > min(MOST_UNREADABLE, len(names) / 2):
                raise next(iter(errors.values())) from None

    try:
        return errors, *read(names)
    except InputError:
        search(names)
    return errors, *read([name for name in names if name not in errors])


def _of_candidates(
    observations: pl.LazyFrame, arms: Sequence[str]
) -> tuple[pl.DataFrame, Dropped, list[str]]:
    """The arms that have enough rewards, of the experiments that have two such arms.

    Last come the experiments that have too many.
    """
    rows = observations.drop_nulls("reward").collect()
    is_candidate = size_of(rows).sum().over("experiment", "arm") >= limits.FEWEST_ROWS
    if arms:
        is_candidate &= pl.col("arm").is_in(arms)
    kept = rows.filter(is_candidate)
    why = "is not in --arms" if arms else f"has under {limits.FEWEST_ROWS} rewards"
    sizes = kept.group_by("experiment").agg(pl.n_unique("arm")).sort("experiment")
    return (
        kept.filter(pl.n_unique("arm").over("experiment").is_between(2, limits.MOST_ARMS)),
        Dropped(len(rows) - len(kept), f"the arm {why}"),
        sizes.filter(pl.col("arm") > limits.MOST_ARMS)["experiment"].to_list(),
    )


def _examine_each(
    table: Table, read: pl.DataFrame, observations: pl.DataFrame, settings: LogSettings
) -> dict[str, Examined | None]:
    """The checks of a single log. An experiment with one row for each arm has only its split.

    It gets None if the settings do not fit it.
    """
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
    examined: dict[str, Examined | None] = {}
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
                examined[name] = Examined(check_split(log)) if is_plain[name] else examine(log)
            except InputError:
                examined[name] = None
            advance(number + 1, len(kepts))
    return examined
