"""What the train stage plans and notes, and what it leaves for fitting an own model again."""

from dataclasses import replace

import pytest

from pipeline.core.errors import InputError
from pipeline.io import storage
from pipeline.log.prepared import write_prepared
from pipeline.surrogate.refitting import is_refittable, model_named_in, refitted
from pipeline.surrogate.train import as_planned, train, write_recipe
from tests.surrogate.small import draft_in, log_of, settings_of, table

LINE = "sklearn.linear_model:LinearRegression"
SCORED = log_of("aabb", surrogate=range(4))


def facts_of(log, folder, **options):
    train(log, settings_of(**options), 1, draft_in(folder))
    return as_planned(log, folder)[0].facts


@pytest.mark.parametrize(
    ("log", "options", "offline", "has_unlabelled"),
    [
        (SCORED, {}, "same units", False),
        (SCORED, {"offline_from": "holdout"}, "held out", False),
        (log_of("abc", reward=[1, 2, None]), {}, "same units", False),
        (log_of("abb", reward=[1, 2, None]), {}, "apart", True),
        (replace(log_of("ab", reward=[1, None]), unlabelled=table(unit="u")), {}, "apart", False),
        (log_of("ab", surrogate=[1, 2], time=[1, 2]), {}, "apart", False),
    ],
)
def test_the_facts_say_how_the_offline_pool_stands(log, options, offline, has_unlabelled, tmp_path):
    facts = facts_of(log, tmp_path, **options)
    assert (facts.offline, facts.has_unlabelled) == (offline, has_unlabelled)


@pytest.mark.parametrize(
    ("log", "options", "surrogate"),
    [
        (log_of("ab"), {}, "none"),
        (SCORED, {}, "given"),
        (log_of("ab"), {"history": True}, "held-out units"),
        (replace(log_of("ab"), arm_features=table(arm="a", x=[1])), {}, "held-out units"),
        (log_of("c" * 500, x=range(500)), {}, "cold start"),
    ],
)
def test_any_feature_or_a_history_makes_a_model_due(log, options, surrogate, tmp_path):
    assert facts_of(log, tmp_path, model=LINE, **options).surrogate == surrogate
    assert storage.read_json(tmp_path / "metrics.json")["surrogate"] == surrogate


def test_a_split_in_time_counts_the_rows_that_it_drops(tmp_path):
    units = [*range(199), 0]
    log = log_of(
        "a" * 200, "a", {"units_named": True}, unit=units, surrogate=units, time=range(200)
    )
    facts = facts_of(log, tmp_path)
    assert "split by time" in facts.notes[0] and [*facts.dropped.values()] == [1]


def test_times_that_split_nothing_are_noted_unless_they_are_a_calendar(tmp_path):
    log = log_of("ab", time=[1, 2])
    assert "rows of all times are online" in facts_of(log, tmp_path).notes[0]
    assert facts_of(log, tmp_path, period="day").notes == facts_of(SCORED, tmp_path).notes == []


def test_an_own_model_is_fitted_again_only_on_the_rows_that_were_planned_for(tmp_path):
    models, rows = tmp_path / "models", tmp_path / "rows"
    log = log_of("ab" * 30, x=range(60))
    with storage.publishing(rows, "prepare", "first") as draft:
        write_prepared(log, draft)
    facts_of(log, models, model=LINE)
    assert model_named_in(models) is None and not is_refittable(models, rows)
    assert not is_refittable(models, tmp_path)
    write_recipe(settings_of(model=LINE), "first", draft_in(models))
    assert model_named_in(models) == LINE
    assert refitted(models, rows, LINE).predict({"x": 20}).row(0) == pytest.approx((20, 20), abs=1)
    write_recipe(settings_of(model=LINE), "second", draft_in(models))
    with pytest.raises(InputError, match="last replay of rows did not use your own model"):
        refitted(models, rows, LINE)
