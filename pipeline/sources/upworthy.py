"""The Upworthy Research Archive: thousands of headline tests, with clicks among impressions."""

from pathlib import Path

import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Dropped, Facts
from pipeline.io.download import download, has_checksum
from pipeline.io.raw import RawFile, raw_file
from pipeline.io.tables.files import read_table
from pipeline.io.tables.table import Wanted
from pipeline.log import shapes
from pipeline.log.prepared import Prepared
from pipeline.settings.data import DataSettings
from pipeline.settings.log import LogSettings

FILE = "upworthy-archive-exploratory-packages-03.12.2020.csv"
DOUBTFUL = "2013-06-25", "2014-01-10"
ROLES = {"arm": "package", "reward": "clicks", "trials": "impressions", "time": "created_at"}
CREDIT = (
    "The Upworthy Research Archive, by Matias, Munger, Aubin Le Quere and Ebersole (Scientific "
    "Data, 2021), under CC BY 4.0."
)


def fetch(settings: DataSettings, root: Path, folder: Path) -> list[RawFile]:
    checksum = str(settings.sha256)
    if settings.source is None:
        download(str(settings.url), folder / FILE, checksum)
        return [raw_file("log", folder / FILE, True, settings.url)]
    source = root / Path(settings.source).expanduser()
    source = source / FILE if source.is_dir() else source
    if not source.is_file():
        raise InputError(f"There is no file {source}. Point --source to {FILE}, or to its folder.")
    return [raw_file("log", source, has_checksum(source, checksum))]


def prepare(files: list[RawFile], settings: LogSettings, scratch: Path) -> Prepared:
    """Only these columns are read, since `winner` and the like give the reward away."""
    test = str(settings.by)
    names = [test, "created_at", "impressions", "clicks", *filter(None, [settings.arm_text])]
    table = read_table([files[0].path], Wanted(names), settings, scratch)
    rows = table.frame.select(
        table.column(name).cast(pl.String).alias(name) for name in names
    ).collect()
    facts = Facts(title="Upworthy", reward="clicks", credit=CREDIT, rows_read=len(rows))
    began = pl.col("created_at").str.head(10).min().over(test)
    is_doubtful = began.is_between(pl.lit(DOUBTFUL[0]), pl.lit(DOUBTFUL[1])).fill_null(False)
    doubtful = rows.filter(is_doubtful)
    facts = facts.noting(
        Dropped(len(doubtful), "the test is from the months that the archive's authors warn of"),
        f"{doubtful[test].n_unique():,} tests from 25 June 2013 to 10 January 2014 are left out. "
        "The archive's authors advise against causal use of them, since their traffic was not "
        "random.",
    )
    # An arm has no id but its row.
    kept = rows.filter(~is_doubtful).with_columns(package=pl.int_range(1, pl.len() + 1).over(test))
    return shapes.prepare_frame(kept, settings.model_copy(update=ROLES), facts, scratch)
