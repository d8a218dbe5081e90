"""`pipeline score`: a file's rows, and each arm's prediction beside them."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from pathlib import Path

import polars as pl

from pipeline import stages
from pipeline.cli.printing import warn
from pipeline.core import fingerprints
from pipeline.core.console import say
from pipeline.core.errors import InputError
from pipeline.core.facts import Facts
from pipeline.core.words import option
from pipeline.io import storage
from pipeline.io.tables.columnar import as_text
from pipeline.io.tables.listing import listing_of
from pipeline.io.tables.table import scan
from pipeline.settings import layers
from pipeline.settings.replay import FILE_KEYS
from pipeline.surrogate.every_column import every_column
from pipeline.surrogate.portable import Surrogate
from pipeline.surrogate.refitting import is_refittable, model_named_in, refitted

SUFFIXES = (".csv", ".parquet")


def write_scores(params: layers.Params, name: str | None, units: Path, out: Path) -> None:
    """The model is the one that was trained last. If there is none yet, it is trained now."""
    if out.suffix.lower() not in SUFFIXES or out.is_dir():
        raise InputError(f"--out {out} must be a file that ends in .csv or .parquet.")
    if name is None:
        raise InputError("Name the data set whose model shall score, with --dataset.")
    layers.reports_of(params, name)  # which refuses a name that is none
    _refuse_inputs(params, units, out)
    _refuse_other_tables(out)
    with redirect_stdout(sys.stderr), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        surrogate = _surrogate(params, name)
        scores = surrogate.predict(units)
        rows = every_column(units, surrogate._model.wanted, surrogate._reading)
    warn([*dict.fromkeys(str(each.message) for each in caught)])
    if rows.is_empty():
        warn([f"{units.name} has no rows, and so neither has {out.name}."])
    if taken := set(rows.columns) & set(scores.columns):
        raise InputError(f"{units.name} has a column {min(taken)!r} already. Rename it.")
    with storage.replacing(out) as draft:
        if out.suffix.lower() == ".csv":
            pl.DataFrame([*map(_for_csv, rows), *scores]).write_csv(draft)
        else:
            rows.hstack(scores).write_parquet(draft)


def _surrogate(params: layers.Params, name: str) -> Surrogate:
    """A user's own model is code, so only the settings may name it, and never a stored file."""
    stored, rows = (params.root / "data" / kind / name for kind in ("models", "prepared"))
    is_listed = name in layers.entries_of(params) or name in layers.built_in()
    tried, model = model_named_in(stages.for_own_model(stored)), params.overrides.get("model")
    if is_listed and not model and (tried or not (stored / "model.json").is_file()):
        model = layers.dataset_of(params, name, {}).settings.model

    def train() -> None:
        stages.build(layers.dataset_of(params, name, {}), "train", stages.Compute())

    if model:
        if is_listed and not is_refittable(stages.for_own_model(stored), rows):
            train()
        say(f"Fitting {model} again, since it is not stored")
        return refitted(stages.for_own_model(stored), rows, model)
    if tried:
        fix = f"To score by your own model, add {option('--set', f'model={tried}')}."
        if not (stored / "model.json").is_file():
            raise InputError(f"{name} has no stored model. {fix}")
        say(f"Scoring by the stored model. {fix}")
    if not stored.is_dir():
        train()
    return Surrogate.load(stored)


def _refuse_inputs(params: layers.Params, units: Path, out: Path) -> None:
    if not out.exists():
        return
    if any(map(out.samefile, listing_of(units.absolute()).files)):
        raise InputError("--out would overwrite --units. Name another file.")
    data = params.root / "data"
    folders = [(data / kind).resolve() for kind in ("raw", "prepared", "models", "pools")]
    is_ours = any(map(out.resolve().is_relative_to, folders))
    if is_ours or any(map(out.samefile, _named_files(params))) or _was_read(data, out):
        raise InputError(
            f"--out would overwrite {out.name}, which a data set is made from. Name another file."
        )


def _refuse_other_tables(out: Path) -> None:
    """An earlier run's file ends in a column of predictions."""
    if not (out.is_file() and out.stat().st_size):
        return
    with suppress(pl.exceptions.PolarsError):
        is_csv = out.suffix.lower() == ".csv"
        earlier = pl.scan_csv(out, glob=False, infer_schema=False) if is_csv else scan(out)
        if earlier.collect_schema().names()[-1].partition("_")[0] == "pred":
            return
    raise InputError(f"--out {out} is there already, and holds no predictions. Name another file.")


def _named_files(params: layers.Params) -> Iterator[Path]:
    entries = [entry for entry in layers.entries_of(params).values() if isinstance(entry, dict)]
    for path in filter(None, (entry.get(key) for entry in entries for key in FILE_KEYS)):
        with suppress(InputError):  # it is gone
            yield from listing_of(params.root / Path(str(path)).expanduser()).files


def _was_read(data: Path, out: Path) -> bool:
    """Of a log that flags named, only the file's name and checksum are kept. Either may change."""
    listings = (data / "prepared").glob("*/facts.json")
    sources = [s for each in listings for s in Facts(**storage.read_json(each)["facts"]).sources]
    checksum = fingerprints.of_file(out)
    return any(Path(s.name).name == out.resolve().name or s.sha256 == checksum for s in sources)


def _for_csv(column: pl.Series) -> pl.Series:
    """A list or a record as JSON, and what else CSV has no form for as text."""
    if column.dtype.is_nested():
        cells = [
            None if x is None else json.dumps(x, ensure_ascii=False, default=as_text)
            for x in column.to_list()
        ]
    elif column.dtype in (pl.Binary, pl.Duration):
        cells = [as_text(x) for x in column.to_list()]
    else:
        return column
    return pl.Series(column.name, cells, pl.String)
