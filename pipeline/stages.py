"""The six stages. Each first builds what it needs, and does nothing if its files are current.

Under DVC a stage runs alone, as `Order` says. Libraries that only some stages need are imported
there.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.core import fingerprints, own_objects
from pipeline.core.console import progress, say
from pipeline.core.errors import InputError
from pipeline.core.words import some_of
from pipeline.io import storage
from pipeline.io.ignoring import keep_out_of_git
from pipeline.io.raw import RawFile
from pipeline.io.remote import local_copies
from pipeline.io.tables.table import scan
from pipeline.log.prepared import Prepared, read_prepared, write_prepared
from pipeline.replays.checks.codes import refuse_unknown
from pipeline.report.summary import Data, Summary
from pipeline.settings.paths import COPIES, Dataset
from pipeline.settings.replay import FILE_KEYS, ReplaySettings, Settings
from pipeline.staleness import fingerprint_of

UNSAVED_SECONDS = 3.0  # of a replay, which a kill may cost
Write = Callable[[storage.Draft], None]


@dataclass(frozen=True)
class Compute:
    """Where the work is done. It changes no result."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and not 1 <= self.jobs <= 4096:
            raise InputError(f"--jobs must be from 1 to 4,096, not {self.jobs}.")


def build(dataset: Dataset, last: str, compute: Compute) -> None:
    """Run download, prepare, train or pools."""
    with storage.locked(dataset.lock):
        if last == "download":
            download(dataset)
        elif last == "prepare":
            prepare(dataset)
        else:
            {"train": train, "pools": pools}[last](dataset, compute)


def download(dataset: Dataset, source: str | None = None) -> list[RawFile]:
    # A log needs no download. DVC may be running in a clone that has not pulled it.
    is_log = dataset.settings.kind == "log"
    # Where nothing is downloaded, a folder of this name may be where the user keeps the log.
    keep_out_of_git(dataset.folder("raw"), *(["/.*", "/sources.json"] if is_log else ["*"]))
    settings, files = dataset.settings, list[RawFile]()
    if not (is_log and dataset.order.alone):
        settings = _with_local_copies(dataset, source)
        files = _fetch(dataset, settings)
    listed = [f.model_dump() | {"path": dataset.relative(f.path).as_posix()} for f in files]
    content = {"source": settings.source, "files": [] if is_log else listed}
    with storage.publishing(
        dataset.folder("raw"), "download", fingerprints.of_values(content)
    ) as draft:
        draft.write_json("sources.json", content)
    return files


def _fetch(dataset: Dataset, settings: Settings) -> list[RawFile]:
    files: list[RawFile] = _source_module(dataset).fetch(
        settings, dataset.root, dataset.folder("raw")
    )
    return files


def _with_local_copies(dataset: Dataset, source: str | None) -> Settings:
    """The settings, with a copy's path in place of each URL or pipe. The caller holds the lock."""
    settings = dataset.settings.model_copy(update={"source": dataset.settings.source or source})
    named = {key: getattr(settings, key) or "" for key in FILE_KEYS}
    return settings.model_copy(update=local_copies(named, dataset.folder(COPIES)))


def prepare(dataset: Dataset) -> str:
    """Turn the raw files into tables. Like `train` and `pools`, it returns its fingerprint."""
    settings, source = dataset.settings, _earlier_source(dataset)
    if dataset.order.alone:
        files = _fetch(dataset, _with_local_copies(dataset, source))
    else:
        files = download(dataset, source)

    def write(draft: storage.Draft) -> None:
        read = [file for file in files if not file.left_out]
        say(f"Reading {some_of((file.name for file in read), 1)}")
        prepared: Prepared = _source_module(dataset).prepare(files, settings, draft.scratch)
        prepared = prepared.knowing(sources=[file.source for file in read])
        if settings.clip is not None or settings.clip_below is not None:
            prepared = prepared.clipped(settings.clip_below, settings.clip)
        write_prepared(prepared, draft)

    # A partition's folder name is part of the data, so the paths count too.
    raw = [(f.role, dataset.relative(f.path), f.sha256, f.published) for f in files]
    return _make_private(dataset, "prepare", dataset.folder("prepared"), raw, write)


def train(dataset: Dataset, compute: Compute) -> str:
    of_rows = _made(dataset, "prepared", "prepare") or prepare(dataset)

    def write(draft: storage.Draft) -> None:
        from pipeline.replays.compute.workers import cores
        from pipeline.surrogate import archive_stages, train

        fit = archive_stages.train if dataset.settings.by else train.train
        prepared = read_prepared(dataset.folder("prepared"))
        fit(prepared, dataset.settings, compute.jobs or cores(), draft)
        if dataset.settings.model:
            train.write_recipe(dataset.settings, of_rows, draft)

    own = dataset.settings.model and own_objects.fingerprint(dataset.settings.model, "model")
    return _make_private(dataset, "train", _models(dataset), [of_rows, own], write)


def _models(dataset: Dataset) -> Path:
    folder = dataset.folder("models")
    return for_own_model(folder) if dataset.settings.model and not dataset.order.alone else folder


def for_own_model(models: Path) -> Path:
    """Where a run with a user's own model writes, so that it leaves a stored model alone."""
    return models / "own" if (models / "model.json").is_file() else models


def pools(dataset: Dataset, compute: Compute) -> str:
    def write(draft: storage.Draft) -> None:
        from pipeline.surrogate import archive_stages, scoring

        write_pools = archive_stages.write_pools if dataset.settings.by else scoring.write_pools
        say("Writing the online and offline pools")
        prepared = read_prepared(dataset.folder("prepared"))
        write_pools(prepared, _models(dataset), dataset.settings, draft)

    of_model = _made(dataset, "models", "train") or train(dataset, compute)
    return _make_private(dataset, "pools", dataset.folder("pools"), [of_model], write)


def check(dataset: Dataset, compute: Compute) -> Data:
    from pipeline.replays.registry import load

    refuse_unknown(dataset.settings.accept)
    with storage.locked(dataset.lock):
        pools(dataset, compute)
        loaded = load(dataset)
    return loaded.describe()


def replay(dataset: Dataset, out: Path, compute: Compute) -> Summary:
    """Replay the pools into `out`. The caller holds its lock, as for `report`."""
    from pipeline.replays.compute.saved_blocks import SavedBlocks
    from pipeline.replays.compute.workers import Workers
    from pipeline.replays.registry import load

    settings = dataset.settings
    refuse_unknown(settings.accept)
    with storage.locked(dataset.lock):
        of_pools = _made(dataset, "pools", "pools") or pools(dataset, compute)
        fingerprint = fingerprint_of("replay", settings, of_pools, dataset.name)
        # A user's own class may have changed in any of the files that it imports.
        may_keep = not (settings.own_policies or dataset.order.forced)
        if may_keep and storage.is_current(out, "replay", fingerprint):
            return Summary(**storage.read_json(out / "summary.json"))
        loaded = load(dataset)

    def resumed(kept: int, total: int) -> None:
        say(f"Resuming: {kept:,} of {total:,} blocks are kept from an earlier run")

    say(f"Replaying {dataset.name}")
    # A block's world depends on these. In an archive, so do the experiments' own scenarios.
    world = settings.minimize, settings.gaps, settings.resamples
    key = fingerprints.of_values(
        of_pools, settings.of(ReplaySettings) if settings.is_archive else world
    )
    saved_blocks = SavedBlocks(out / storage.SAVED_BLOCKS, key)
    with progress("Replaying") as advance:
        workers = Workers(
            compute.jobs, compute.scheduler, saved_blocks, advance, resumed, UNSAVED_SECONDS
        )
        results = loaded.replay(workers)
    with storage.publishing(out, "replay", fingerprint) as draft:
        # dvc.yaml has to name one set of files for all entries.
        absent = (
            {"experiments": pl.DataFrame(schema={"experiment": str})} if dataset.order.alone else {}
        )
        write_results(results.summary, absent | results.tables, draft)
    saved_blocks.clear()
    return results.summary


def refuse_foreign_results(out: Path, with_report: bool) -> None:
    """Before a long replay, for the names that a user's own files most often have."""
    storage.refuse_foreign(out, "replay", ["summary.json", "metrics.json"])
    if with_report:
        storage.refuse_foreign(out, "report", ["report.html", "report.md"])


def write_results(summary: Summary, tables: dict[str, pl.DataFrame], draft: storage.Draft) -> None:
    from pipeline.replays.frames import for_dvc_plots
    from pipeline.replays.registry import presenting_of

    draft.write_json("summary.json", summary.model_dump())
    draft.write_json("metrics.json", presenting_of(summary).metrics(summary))
    for name, table in tables.items():
        draft.write_table(f"{name}.parquet", table)
    for name, table in for_dvc_plots(summary, tables["curves"]).items():
        draft.write_text(f"plots/{name}.csv", table.write_csv())


def report(out: Path, forced: bool = False) -> Summary:
    saved = storage.read_json(out / "summary.json")
    if storage.read_stamp(out / "curves.parquet")["fingerprint"] != saved["fingerprint"]:
        raise InputError(f"The files in {out} are from two runs. Run `pipeline replay` again.")
    summary = Summary(**saved)

    def write(draft: storage.Draft) -> None:
        from pipeline.pages.report_page import write_report

        write_report(summary, scan(out / "curves.parquet").collect(), draft)

    _make(out, "report", fingerprint_of("report", None, saved), write, forced)
    return summary


def enlist(out: Path, root: Path) -> None:
    """Note a report's checksum in data/reported, since DVC's index cannot depend on reports/."""
    mark = root / "data" / "reported" / f"{out.name}.txt"
    mark.parent.mkdir(parents=True, exist_ok=True)
    mark.write_text(fingerprints.of_file(out / "report.html") + "\n", "utf-8")


def has_stale_report(out: Path) -> bool:
    fingerprint = fingerprint_of("report", None, storage.read_json(out / "summary.json"))
    return (out / "report.html").exists() and not storage.is_current(out, "report", fingerprint)


def _make_private(
    dataset: Dataset, stage: str, folder: Path, inputs: list[Any], write: Write
) -> str:
    """For a folder that holds users' rows."""
    keep_out_of_git(folder, "*")
    fingerprint = fingerprint_of(stage, dataset.settings, *inputs)
    _make(folder, stage, fingerprint, write, dataset.order.forced)
    return fingerprint


def _make(folder: Path, stage: str, fingerprint: str, write: Write, forced: bool) -> None:
    if forced or not storage.is_current(folder, stage, fingerprint):
        with storage.publishing(folder, stage, fingerprint) as draft:
            write(draft)


def _made(dataset: Dataset, kind: str, stage: str) -> str | None:
    """For a stage that runs alone: the fingerprint of an earlier stage's files, as they are."""
    if not dataset.order.alone:
        return None
    if fingerprint := storage.fingerprint_in(dataset.folder(kind), stage):
        return fingerprint
    raise InputError(
        f"The stage {stage}@{dataset.name} has no files yet. Run `dvc repro` or `dvc pull`."
    )


@contextmanager
def with_draws(dataset: Dataset, draws: int, compute: Compute) -> Iterator[Dataset]:
    """The data set with pools for so many draws of arms, made in passing from its raw files.

    Nothing is downloaded. Where the raw files are not at hand, it is the data set as it is.
    """
    listing = dataset.folder("raw") / "sources.json"
    listed = storage.read_json(listing) if listing.is_file() else {"files": []}
    paths = [dataset.root / file["path"] for file in listed["files"]]
    if not paths or not all(path.is_file() for path in paths):
        say(f"The raw files of {dataset.name} are not here, so there are no further draws.")
        yield dataset
        return
    changes = {"draws": draws, "source": listed["source"] or str(paths[0])}
    with tempfile.TemporaryDirectory(prefix="mla-replay-") as name:
        drawn = replace(
            dataset, settings=dataset.settings.model_copy(update=changes), data=Path(name)
        )
        pools(drawn, compute)
        yield drawn


def _source_module(dataset: Dataset) -> Any:
    if (kind := dataset.settings.kind) == "log":
        return import_module("pipeline.log.shapes")
    return import_module(f"pipeline.sources.{kind.replace('-', '_')}")


def _earlier_source(dataset: Dataset) -> str | None:
    """Later stages go on with the local copy that the last download was given."""
    listing = dataset.folder("raw") / "sources.json"
    if dataset.settings.source or "source" in dataset.settings.foreign_keys or not listing.exists():
        return None
    source: str | None = storage.read_json(listing)["source"]
    if source:
        say(f"Using the local copy {source}. `pipeline download` fetches the published files.")
    return source
