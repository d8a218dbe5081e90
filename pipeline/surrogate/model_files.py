"""A model of units as files: JSON, parquet and LightGBM's text."""

import re

import polars as pl

from pipeline.core.errors import InputError
from pipeline.io import storage
from pipeline.io.file_sets import Files
from pipeline.surrogate.design import Design
from pipeline.surrogate.matrix import Encoding
from pipeline.surrogate.members import Blend, LinearModel
from pipeline.surrogate.model import Target, load_booster
from pipeline.surrogate.own_model import Own
from pipeline.surrogate.unit_model import Serving, UnitModel

LINES, ARMS, UNITS = "lines.parquet", "arm_features.parquet", "unit_features.parquet"
NEWCOMERS = "newcomers-"  # the start of their model's file names


def write_unit_model(model: UnitModel, draft: storage.Draft) -> storage.Json:
    """Write its further files, and return what model.json holds."""
    if any(isinstance(member, Own) for member in model.members):
        raise InputError(
            "Nothing is pickled, so your own model lives only in the Python result. Keep the "
            "predictions, or fit it again."
        )
    draft.write_table(ARMS, model.arm_features)
    if model.unit_features is not None:
        draft.write_table(UNITS, model.unit_features)
    about = _write_members(model, draft, "")
    if model.newcomers:
        about["newcomers"] = _write_members(model.newcomers, draft, NEWCOMERS)
    return about | {"has_units": model.unit_features is not None, "withheld": model.withheld}


def _write_members(model: UnitModel, draft: storage.Draft, prefix: str) -> storage.Json:
    blends = [member for member in model.members if isinstance(member, Blend)]
    for fold, blend in enumerate(blends):
        # LightGBM appends its options. The number of threads among them must change no file.
        text = re.sub(r"\[num_threads: \d+\]", "[num_threads: 0]", blend.booster.model_to_string())
        draft.write_text(prefix + _trees_file(fold), text)
    slopes = {
        f"{fold}/{k}": column
        for fold, blend in enumerate(blends)
        if blend.linear
        for k, column in enumerate(blend.linear.slopes.T)
    }
    if slopes:
        draft.write_table(prefix + LINES, pl.DataFrame(slopes))
    targets = [blend.target.model_dump() for blend in blends]
    return {
        "encoding": model.encoding.model_dump(),
        "target": next(iter(targets), None),
        "further_targets": targets[1:],
        "tree_weights": [blend.tree_weight for blend in blends],
        "design": model.design.model_dump() if slopes and model.design else None,
        "serving": model.serving.model_dump(),
    }


def _trees_file(fold: int) -> str:
    return f"model-{fold}.txt" if fold else "model.txt"


def read_unit_model(files: Files, about: storage.Json) -> UnitModel:
    """Read a model. One of an earlier release has trees alone, and nothing for serving."""
    model = _read_members(files, about, "")
    if "serving" in about:
        model.arm_features = pl.read_parquet(files.read(ARMS))
        model.withheld = about.get("withheld", [])
        if about["has_units"]:
            model.unit_features = pl.read_parquet(files.read(UNITS)).lazy()
    if "newcomers" in about:
        model.newcomers = _read_members(files, about["newcomers"], NEWCOMERS)
    return model


def _read_members(files: Files, about: storage.Json, prefix: str) -> UnitModel:
    stored = filter(None, [about["target"], *about.get("further_targets", [])])
    targets = [Target(**each) for each in stored]
    weights = about.get("tree_weights", [1.0] * len(targets))
    design = Design(**about["design"]) if about.get("design") else None
    slopes = pl.read_parquet(files.read(prefix + LINES)) if design else pl.DataFrame()
    members: list[Blend | Own] = []
    for fold, (target, weight) in enumerate(zip(targets, weights, strict=True)):
        own = slopes.select(pl.col(f"^{fold}/.*$"))
        linear = LinearModel(own.to_numpy()) if own.width else None
        trees = load_booster(files, prefix + _trees_file(fold))
        members.append(Blend(trees, target, weight, linear))
    serving = Serving(**about.get("serving", {}))
    return UnitModel(Encoding(**about["encoding"]), design, members, serving)
