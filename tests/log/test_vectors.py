"""An embedding is as good a feature as its numbers are, however it is saved."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pipeline
from pipeline import stages
from pipeline.api.calling import dataset_for
from pipeline.core.errors import InputError
from pipeline.log.prepared import read_prepared
from tests.logs import QUICKLY, long_log

LOG = long_log(600).drop("country", "predicted")
VECTORS = np.column_stack([LOG["age"], np.random.default_rng(0).normal(size=(600, 2)).round(3)])
USERS = LOG.select("user", taste=pl.Series(VECTORS.tolist()))
ROLES = {"arm": "variant", "reward": "spend", "unit": "user"}


def written(form):
    return USERS.with_columns(taste=pl.Series([form(row) for row in VECTORS]))


def as_file(write, name):
    write(name)
    return name


SAVED = {
    "lists": lambda: USERS,
    "arrays": lambda: USERS.cast({"taste": pl.Array(pl.Float64, 3)}),
    "pandas": lambda: pd.DataFrame({"user": LOG["user"].to_list(), "taste": list(VECTORS)}),
    "json": lambda: as_file(USERS.write_ndjson, "users.jsonl"),
    "arrow": lambda: as_file(USERS.write_ipc, "users.arrow"),
    "csv": lambda: as_file(written(lambda row: json.dumps(row.tolist())).write_csv, "users.csv"),
    "numpy's text": lambda: written(str),
    "numpy's numbers": lambda: written(lambda row: str(list(row))),
    "postgres": lambda: written(lambda row: "{" + ",".join(map(str, row)) + "}"),
}


def rho2_with(users):
    return pipeline.check(LOG, **ROLES, unit_features=users).summary["mean_rho2"]


def test_it_gives_what_a_column_for_each_number_does():
    assert rho2_with(USERS) == rho2_with(LOG.select("user").hstack(pl.DataFrame(VECTORS))) > 0.4


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_numbers(form, cli):
    with dataset_for(LOG, None, ROLES | {"unit_features": SAVED[form]()}) as dataset:
        stages.prepare(dataset)
        prepared = read_prepared(dataset.folder("prepared"))
        features = prepared.unit_features.collect()
    assert prepared.facts.vectors == {"taste": 3} and features["unit"].equals(LOG["user"])
    assert features.drop("unit").to_numpy() == pytest.approx(VECTORS)


def test_new_units_are_scored_by_theirs(tmp_path):
    log = LOG.join(USERS, on="user")
    offline = USERS.with_columns(user="new " + pl.col("user"))
    result = pipeline.replay(log, **ROLES, features="taste", offline=offline, **QUICKLY)
    assert result.summary["importance"] == {"taste": 1}
    result.surrogate.save(tmp_path)
    model = pipeline.Surrogate.load(tmp_path)
    scores = model.predict(USERS.head(2))
    assert_frame_equal(model.predict([{"taste": VECTORS[0]}, {"taste": [*VECTORS[1]]}]), scores)
    assert (model.predict({"taste": [2, 0, 0]})["pred_a"] > 1).all()
    with pytest.raises(InputError, match="is no list of 3 numbers"):
        model.predict({"taste": [2, 0]})


def test_an_archives_arms_may_have_them():
    random = np.random.default_rng(0)
    vectors = random.normal(size=(240, 2))
    totals = {"test": np.arange(240) // 3, "arm": np.arange(240), "n": 2000}
    clicks = random.binomial(2000, 0.2 + 0.03 * vectors[:, 0])
    log = pl.DataFrame(totals | {"y": clicks, "look": vectors.tolist()})
    roles = {"by": "test", "arm": "arm", "reward": "y", "trials": "n", "features": "look"}
    model = pipeline.replay(log, **roles, **QUICKLY, policies="ucb").surrogate
    low, high = model.predict([{"look": [-1, 0]}, {"look": [1, 0]}])["pred"]
    assert low < 0 < high


@pytest.mark.parametrize(
    ("cell", "words"), [("[0.5, 1.5]", "no list of 3 numbers"), ("[0.5 ... 1.5]", "cut short")]
)
def test_a_broken_one_is_named(cell, words):
    users = written(str)
    users[400, "taste"] = cell
    with pytest.raises(InputError, match=f"row 401, column 'taste'.*{words}"):
        rho2_with(users)


def test_other_lists_are_categories_or_are_said_to_be_left_out():
    tags = [[1, 2] if age > 0 else [3] for age in LOG["age"]]
    users = LOG.select("user", tags=pl.Series(tags), deep=pl.Series([[[1]]] * 600))
    found = pipeline.check(LOG, **ROLES, unit_features=users).summary
    assert found["mean_rho2"] > 0.2
    assert any(note.endswith("lists of lists or of records: deep.") for note in found["notes"])
