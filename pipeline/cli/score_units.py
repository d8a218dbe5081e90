"""`pipeline score`: a file's rows, and each arm's prediction beside them."""

import tempfile
from pathlib import Path

import polars as pl

from pipeline import stages
from pipeline.base.errors import InputError
from pipeline.project import layers
from pipeline.surrogate.portable import Surrogate
from pipeline.tables.sources import table_from
from pipeline.tables.table import Wanted

WRITERS = {".csv": pl.DataFrame.write_csv, ".parquet": pl.DataFrame.write_parquet}


def write_scores(params: layers.Params, name: str | None, units: Path, out: Path) -> None:
    """The model is the one that was trained last. If there is none yet, it is trained now."""
    if out.suffix.lower() not in WRITERS:
        raise InputError(f"--out {out} must end in .csv or .parquet.")
    if out.resolve() == units.resolve():
        raise InputError("--out would overwrite --units. Name another file.")
    if name is None:
        raise InputError("Name the data set whose model shall score, with --dataset.")
    folder = params.root / "data" / "models" / layers.reports_of(params, name).name
    if not folder.is_dir():
        stages.build(layers.dataset_of(params, name, {}), "train", stages.Compute())
    surrogate = Surrogate.load(folder)
    scores = surrogate.predict(units)
    with tempfile.TemporaryDirectory(prefix="mla-replay-") as scratch:
        table = table_from(units, Wanted([], everything=True), surrogate._reading, Path(scratch))
        rows = table.frame.select(table.column(name).alias(name) for name in table.names).collect()
    if taken := set(rows.columns) & set(scores.columns):
        raise InputError(f"{units.name} has a column {min(taken)!r} already. Rename it.")
    out.parent.mkdir(parents=True, exist_ok=True)
    WRITERS[out.suffix.lower()](rows.hstack(scores), out)  # type: ignore[operator]
