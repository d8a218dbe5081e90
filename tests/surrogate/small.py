"""Small prepared logs, and models whose scores can be worked out with a pencil."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.core.facts import Facts
from pipeline.io.storage import Draft
from pipeline.log.prepared import FEATURE, Prepared
from pipeline.replays.describe import describe
from pipeline.replays.load import load_pools
from pipeline.replays.worlds.world import World
from pipeline.settings.replay import Settings
from pipeline.surrogate.fitting import _fit_members
from pipeline.surrogate.matrix import ARM_ITSELF, Encoding, arranged
from pipeline.surrogate.model import Target
from pipeline.surrogate.scoring import write_pools
from pipeline.surrogate.split import Split, plan_split
from pipeline.surrogate.train import train
from pipeline.surrogate.unit_model import Serving, UnitModel

X, Z, KIND = FEATURE + "x", FEATURE + "z", FEATURE + "kind"
AS_IT_IS = Target(origin=0, scale=1, logarithmic=False)
LOGARITHM = Target(origin=0, scale=1, logarithmic=True)


def table(**columns):
    """Ids are text and other numbers floats. x, z and kind are features. A text is its letters."""
    rows = pl.DataFrame({k: [*v] if isinstance(v, str) else v for k, v in columns.items()})
    rows = rows.with_columns(pl.col("^(unit|arm)$").cast(pl.String))
    rows = rows.with_columns((pl.selectors.numeric() - pl.selectors.matches("^count$")).cast(float))
    return rows.rename({"x": X, "z": Z, "kind": KIND}, strict=False).lazy()


def log_of(arm, arms="ab", facts=None, **columns):
    """Unless they are given, each row is a unit of its own, and its reward is its number."""
    numbers = range(len(arm))
    rows = table(**{"unit": numbers, "arm": arm, "reward": numbers} | columns)
    return Prepared(Facts(title="", reward="", arms=[*arms], **facts or {}), rows)


def settings_of(**options):
    return Settings.model_construct(**{"kind": "example"} | options)


def split_of(**options):
    return Split(**{"seed": 0, "train": 0, "offline": 0, "cold_start": False} | options)


def column(rows, name):
    return rows.lazy().collect()[name].to_list()


def draft_in(folder):
    folder.mkdir(exist_ok=True)
    return Draft(folder, folder, "")


class Formula(NamedTuple):
    """A member whose score is a function of the encoded columns."""

    score: object

    def predict(self, inputs):
        return np.array(self.score(*inputs.columns.T), float)


class FirstColumn:
    """In the place of LightGBM's trees."""

    def predict(self, columns, num_threads):
        return columns[:, 0].astype(float)


def model_of(*scores, features=(X,), **serving):
    """Each score is a function of the features, and then of the arm: 0 for a and 1 for b."""
    encoding = Encoding(
        columns=[*features, ARM_ITSELF],
        categories={ARM_ITSELF: ["a", "b"]},
        origins=dict.fromkeys(features, 0),
    )
    serving = Serving(**{"arms": ["a", "b"], "levels": [0, 0], "unit": "user"} | serving)
    arms = pl.DataFrame({"arm": ["a", "b"], ARM_ITSELF: ["a", "b"]})
    return UnitModel(encoding, None, [*map(Formula, scores)], serving, arms)


def cross_fitted(log, **options):
    """The log's rows, each with its `surrogate` from the other folds."""
    settings = settings_of(**options)
    split = plan_split(log, settings, trains=True)
    log = arranged(log, split)
    model = _fit_members(log, split, settings, jobs=1).model
    rows = model.encoding.apply(log, log.observations).with_columns(fold=split.fold).collect()
    return rows.with_columns(surrogate=model.scores(rows, rows["fold"].to_numpy()))


def checked(log, folder, settings):
    """What `check` finds in a log that is prepared already."""
    train(log, settings, 1, draft_in(folder))
    write_pools(log, folder, settings, draft_in(folder))
    return describe("log", World(*load_pools(folder, settings.minimize), settings), settings)
