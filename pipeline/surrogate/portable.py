"""`Surrogate`: the model that a replay trained, to score new units with."""

import os
import warnings
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Facts
from pipeline.io import storage
from pipeline.io.file_sets import Files, load_whole
from pipeline.io.ignoring import keep_out_of_git
from pipeline.io.tables.reading import Reading
from pipeline.log.prepared import read_prepared
from pipeline.surrogate.arm_model import ArmModel
from pipeline.surrogate.history import HISTORY
from pipeline.surrogate.levelling import make_servable
from pipeline.surrogate.matrix import ARM_ITSELF, arranged
from pipeline.surrogate.members import Blend
from pipeline.surrogate.model_files import UNITS, read_unit_model, write_unit_model
from pipeline.surrogate.new_units import Units, opened
from pipeline.surrogate.split import Split
from pipeline.surrogate.unit_model import NO_HISTORY, Serving, UnitModel


class Surrogate:
    """The model that a replay trained, to score new units with.

    Get one from `result.surrogate`, or from `Surrogate.load`. It blends LightGBM with a ridge
    regression, as docs/method.md describes.

    >>> import pipeline, polars as pl
    >>> log = pl.DataFrame({"arm": ["a", "b"] * 200, "age": range(400), "spend": range(400)})
    >>> roles = {"arm": "arm", "reward": "spend", "features": "age"}
    >>> surrogate = pipeline.replay(log, **roles, repeats=20, sweep=False).surrogate
    >>> surrogate.predict({"age": 30}).columns
    ['pred_a', 'pred_b']
    """

    def __init__(self, model: UnitModel | ArmModel, reading: Reading) -> None:
        self._model = model
        # These two were said of the log's file, and not of how its values are written.
        self._reading = reading.model_copy(update={"sheet": None, "encoding": None})

    def predict(self, units: Units) -> pl.DataFrame:
        """Predict each unit's reward on each arm.

        Args:
            units: A dict of one unit's features, a list of such dicts, a frame or a file. An
                archive's model takes a row for each arm.

        Returns:
            A row for each unit, with `pred_<arm>` in the reward's units and net of any cost. An
            archive's model gives `pred`: the arm's lead over its rivals.
        """
        with opened(units, self._model.wanted, self._reading) as table:
            return self._model.predict(table)

    def _in_rewards_units(self, scores: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A pool's scores, on the scale of what `predict` gives."""
        assert isinstance(self._model, UnitModel)
        serving = self._model.serving
        return {arm: serving.in_rewards_units(scores[arm], k) for k, arm in enumerate(serving.arms)}

    def save(self, folder: str | os.PathLike[str], *, units: bool = False) -> None:
        """Write the model as JSON, parquet and LightGBM's text. Nothing is pickled.

        Args:
            folder: Where the files go. An earlier model there is replaced.
            units: Also write the table that looks a unit's features or history up by its id. It
                holds people's rows, so it is kept out of git.
        """
        out, model = Path(folder).expanduser(), self._model
        if isinstance(model, UnitModel):
            model = _to_save(model, units)
        with storage.locked(out / storage.LOCK):
            if isinstance(model, UnitModel) and model.unit_features is not None:
                keep_out_of_git(out, UNITS)  # at any depth, and so in the draft too
            with storage.publishing(out, "surrogate", "") as draft:
                write_model(model, self._reading, draft)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read a model, and check each of its files against its checksum.

        Args:
            folder: One that `save` wrote, or a project's data/models/<dataset>.

        Returns:
            The `Surrogate`.
        """
        path = Path(folder).expanduser().absolute()
        return cls(*load_whole(path, ("surrogate", "train"), _read_model))

    def __repr__(self) -> str:
        return f"Surrogate(of {', '.join(self._model.wanted.names)})"


def _to_save(model: UnitModel, units: bool) -> UnitModel:
    if units and model.withheld:
        raise InputError(
            "This model was loaded without its table of units. Save the replay's own with "
            "units=True."
        )
    saved = model if units else model.without_units()
    if set(saved.withheld) & set(HISTORY):
        warnings.warn(NO_HISTORY, stacklevel=3)
    return saved


def write_model(model: UnitModel | ArmModel, reading: Reading, draft: storage.Draft) -> None:
    if isinstance(model, ArmModel):
        about: storage.Json = {"arm_model": model.model_dump()}
    else:
        about = write_unit_model(model, draft)
    about["reading"] = reading.model_dump(include=set(Reading.model_fields))
    # Also here, since `cp model/*` leaves the hidden manifest behind.
    draft.write_json("model.json", about | {"checksums": draft.checksums()})


def _read_model(files: Files) -> tuple[UnitModel | ArmModel, Reading]:
    path = files.folder / "model.json"
    if "model.json" not in (files.checksums or ()) and not path.is_file():
        raise InputError(
            f"{files.folder} holds no model. One is stored when a replay trains on features, "
            "unless it is your own, which lives only in the Python result."
        )
    about = storage.read_json(path, files.read("model.json"))
    try:
        reading = Reading(**about.get("reading", {}))
        if "arm_model" in about:
            return ArmModel(**about["arm_model"]), reading
        model = read_unit_model(files.or_by(about.get("checksums")), about)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise files.damaged("") from error
    if "serving" not in about:
        _complete(model, files.folder)
    return model, reading


def _complete(model: UnitModel, folder: Path) -> None:
    """Give an earlier release's model the arms' levels and features, from the prepared rows."""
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
            stacklevel=5,
        )
