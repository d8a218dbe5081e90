"""Fitting a user's own model again, as its replay did, since nothing is pickled."""

from pathlib import Path

from pipeline.core.errors import InputError
from pipeline.io import storage
from pipeline.log.prepared import read_prepared
from pipeline.settings.replay import Settings
from pipeline.surrogate.fitting import fit_model
from pipeline.surrogate.matrix import arranged
from pipeline.surrogate.portable import Surrogate
from pipeline.surrogate.train import RECIPE, as_planned


def is_refittable(models: Path, rows: Path) -> bool:
    """Whether the prepared rows are still those that the split was planned for."""
    planned_for = (models / RECIPE).is_file() and storage.read_json(models / RECIPE)["prepared"]
    return bool(planned_for == storage.fingerprint_in(rows, "prepare"))


def model_named_in(models: Path) -> str | None:
    is_there = (models / RECIPE).is_file()
    return storage.read_json(models / RECIPE)["settings"]["model"] if is_there else None


def refitted(models: Path, rows: Path, model: str) -> Surrogate:
    if not is_refittable(models, rows):
        raise InputError(
            f"The last replay of {rows.name} did not use your own model. Run it again with --model."
        )
    prepared, split = as_planned(read_prepared(rows), models)
    options = storage.read_json(models / RECIPE)["settings"]
    settings = Settings.model_construct(**options | {"model": model})
    return Surrogate(fit_model(arranged(prepared, split), split, settings, jobs=1).model, settings)
