"""`Surrogate`: the model that a replay trained, to score new units with."""

import os
import tempfile
import warnings
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from pipeline.base.errors import InputError
from pipeline.project import storage
from pipeline.project.facts import Facts
from pipeline.project.prepared import read_prepared
from pipeline.surrogate.arm_model import ArmModel
from pipeline.surrogate.levelling import make_servable
from pipeline.surrogate.matrix import ARM_ITSELF, arranged
from pipeline.surrogate.members import Blend
from pipeline.surrogate.split import Split
from pipeline.surrogate.unit_model import Serving, UnitModel, read_unit_model
from pipeline.tables.reading import Reading
from pipeline.tables.sources import Source, table_from


class Surrogate:
    """Get one from `result.surrogate`, or from `Surrogate.load`."""

    def __init__(self, model: UnitModel | ArmModel, reading: Reading) -> None:
        self._model = model
        # These two were said of the log's file, and not of how its values are written.
        self._reading = reading.model_copy(update={"sheet": None, "encoding": None})

    def predict(self, units: Source) -> pl.DataFrame:
        """`pred_<arm>` for each row of a frame or file, in the reward's units and net of any cost.

        An archive's model takes a row for each arm, and gives `pred`: its lead over its rivals.
        """
        with tempfile.TemporaryDirectory(prefix="mla-replay-") as scratch:
            return self._model.predict(
                table_from(units, self._model.wanted, self._reading, Path(scratch))
            )

    def _in_rewards_units(self, scores: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A pool's scores, on the scale of what `predict` gives."""
        assert isinstance(self._model, UnitModel)
        serving = self._model.serving
        return {
            arm: level + serving.scale * scores[arm]
            for arm, level in zip(serving.arms, serving.levels, strict=True)
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """As JSON, parquet and LightGBM's text. Nothing is pickled."""
        out = Path(folder).expanduser()
        with storage.locked(out / storage.LOCK), storage.publishing(out, "surrogate", "") as draft:
            write_model(self._model, self._reading, draft)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """From `save`, or from a project's data/models/<dataset>."""
        path = Path(folder).expanduser().absolute()
        if not (path / "model.json").is_file():
            raise InputError(
                f"{folder} holds no model. One is stored when a replay trains on features, unless "
                "it is your own, which lives only in the Python result."
            )
        about = storage.read_json(path / "model.json")
        reading = Reading(**about.get("reading", {}))
        if "arm_model" in about:
            return cls(ArmModel(**about["arm_model"]), reading)
        model = read_unit_model(path, about)
        if "serving" not in about:
            _complete(model, path)
        return cls(model, reading)

    def __repr__(self) -> str:
        return f"Surrogate(of {', '.join(self._model.wanted.names)})"


def write_model(model: UnitModel | ArmModel, reading: Reading, draft: storage.Draft) -> None:
    about = {"arm_model": model.model_dump()} if isinstance(model, ArmModel) else model.write(draft)
    draft.write_json(
        "model.json", about | {"reading": reading.model_dump(include=set(Reading.model_fields))}
    )


def _complete(model: UnitModel, folder: Path) -> None:
    """An earlier release left the arms' levels and features with the prepared rows."""
    saved = storage.read_json(folder / "split.json")
    split, arms = Split(**saved["split"]), Facts(**saved["facts"]).arms
    rows = folder.parent.parent / "prepared" / folder.name
    if (rows / "facts.json").is_file():
        make_servable(model, arranged(read_prepared(rows), split), split)
        return
    model.serving = Serving(arms=arms, levels=[0.0] * len(arms))
    own = {ARM_ITSELF: arms} if ARM_ITSELF in model.encoding.columns else {}
    model.arm_features = pl.DataFrame({"arm": arms, **own})
    if any(isinstance(each, Blend) and each.target.within_arms for each in model.members):
        warnings.warn(
            f"This model's predictions lack the arms' levels, which are in {rows}. Load it from "
            "within its project, and save it again.",
            stacklevel=3,
        )
