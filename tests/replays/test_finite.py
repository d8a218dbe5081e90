"""A benchmark as it is: finite, with failed calls, and with prices."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import Race
from pipeline.core.randomness import DRAWS, random_share, stream_key
from pipeline.inference.items import items_of
from pipeline.replays.choosing.scenario import Choosing
from pipeline.replays.compute.blocks import Run, play_block
from tests.logs import by, long_log
from tests.replays.test_choosing import shared

CHOOSE = {"unit": "item", "goal": "choose", "repeats": 200, "resamples": 20, "sweep": False}


def answers(skills, items=300, seed=0):
    """The same items are hard for every model."""
    random = np.random.default_rng(seed)
    ease = random.normal(size=items)
    right = {
        name: 1.0 * (ease + skill + random.normal(0, 0.5, items) > 0)
        for name, skill in skills.items()
    }
    return pl.DataFrame({"item": range(items), "ease": ease, **right})


def flaky():
    table = answers({"solid": 0.6, "flaky": 0.2}, 1000)
    return table.with_columns(pl.when(pl.col("ease") > -1).then("flaky"))


@pytest.mark.parametrize("tolerance", [0, 0.02])
def test_a_finite_race_always_ends_within_the_labels_that_exist(tolerance):
    table = answers({"a": 0.5, "b": 0.45, "c": 0.3, "d": -1})
    result = pipeline.replay(
        table, arms=list("abcd"), surrogate="ease", finite=True, tolerance=tolerance, **CHOOSE
    )
    rows = by("strategy", result.summary["strategies"])
    assert result.repeats["labels"].max() == rows["paired-even"]["labels"] == 1200
    assert rows["paired-race"]["labels"] < 900
    assert not result.repeats["undecided"].any() and result.strategies["wrong_share"].max() <= 0.05
    assert "of the 1,200 that running everything takes" in result.verdict


def test_an_answer_that_needs_more_items_than_exist_names_the_flag():
    result = pipeline.replay(
        answers({"a": 0.5, "b": 0.48}), arms=["a", "b"], tolerance=0.01, **CHOOSE
    )
    assert "--finite" in result.verdict


@pytest.mark.parametrize("name", ["paired-race", "mla-paired-race"])
@pytest.mark.parametrize(("holes", "budget"), [(False, None), (True, None), (False, 700)])
def test_a_live_race_decides_as_the_replay_does_on_a_finite_list(name, holes, budget):
    pools = shared(holes)
    items, key = items_of(pools), stream_key(0, 0, DRAWS)
    order = np.arange(len(items))
    for turn in range(len(order)):
        other = turn + int(random_share(key, turn) * (len(order) - turn))
        order[[turn, other]] = order[[other, turn]]
    scores = {k: np.full(len(items), pools.truth.surrogate_mean[k]) for k in range(5)}
    race = Race(
        scores if name.startswith("mla") else None,
        0.0,
        arms=range(5),
        items=len(items),
        budget=budget,
    )
    for number, rows in enumerate(items[order]):
        due = [k for k in race.remaining if rows[k] >= 0]
        if race.winner is not None or race.labels + len(due) > (budget or np.inf):
            break
        race = Race.from_json(race.to_json()) if number % 50 == 0 else race
        race.update({k: tuple(pools.values[rows[k]]) for k in due})
    scenario = Choosing(0.0, 0.05, budget or 2000, bool(budget), finite=True)
    labels = play_block(pools, Run(scenario, (name,), range(1)))[name].sums["labels"]
    assert race.standings().sort("arm")["labels"].to_list() == labels.tolist()
    assert budget or race.winner is not None


def test_the_last_item_ends_a_race_even_between_equal_arms():
    race = Race(arms=["a", "b"], tolerance=0, items=5)
    for _ in range(5):
        assert race.winner is None
        race.update({"a": 1, "b": 1})
    assert race.winner in ("a", "b")
    assert race.standings().select("labels", "mean", "low", "high").rows() == [(5, 1, 1, 1)] * 2


def test_a_model_that_skips_hard_items_does_not_win_live():
    table, random, wins = flaky().select("solid", "flaky").to_numpy(), np.random.default_rng(0), 0
    assert np.nanmean(table[:, 1]) > table[:, 0].mean() - 0.03
    for _ in range(40):
        race = Race(arms=["solid", "flaky"], tolerance=0.01)
        while race.winner is None:
            row = table[random.integers(len(table))]
            race.update(
                {arm: y for arm, y in zip(("solid", "flaky"), row, strict=True) if not np.isnan(y)}
            )
        wins += race.winner == "flaky"
        standings = race.standings()
    assert wins <= 2 and standings["arm"][0] == race.winner


def test_nor_in_the_replay_which_says_so_first():
    table = flaky().with_columns(pl.when(pl.col("ease") > -0.6).then("flaky"))
    result = pipeline.replay(
        table, arms=["flaky", "solid"], tolerance=0.01, accept="uneven-loss", **CHOOSE
    )
    arms, both = by("arm", result.summary["arms"]), table.drop_nulls()
    assert arms["flaky"]["mean"] > arms["solid"]["mean"] and arms["solid"]["best"]
    gap = arms["solid"]["item_mean"] - arms["flaky"]["item_mean"]
    assert gap == pytest.approx(both["solid"].mean() - both["flaky"].mean())
    assert (
        result.verdict.startswith("Missing labels change the leader")
        and "--success 1" in result.verdict
    )
    assert result.strategies["wrong_share"].max() <= 0.05


def test_no_place_in_the_list_is_right_before_any_label_is_in():
    pools = shared()
    pools.values[:100] += 9  # the first arm is the best
    wide = replace(
        pools,
        labels=tuple(map(str, range(20))),
        starts=np.arange(21) * 100,
        offline=None,
        units=np.tile(np.arange(100), 20),
    )
    outcome = play_block(wide, Run(Choosing(0.0, 0.05, 400, curve=True), ("race",), range(2000)))
    assert outcome["race"].sums["right"][0] / 2000 == pytest.approx(1 / 20, abs=0.02)


def test_the_cheapest_good_arm_and_a_cost_that_has_no_effect(tmp_path):
    table = answers({"dear": 0.5, "poor": -1}, 2000).with_columns(
        cheap=pl.col("dear") * (pl.col("item") > 10)
    )
    table = table.with_columns(usd_dear=0.03, usd_cheap=0.0003, usd_poor=0.0001)
    options = {"arms": ["dear", "cheap", "poor"], "cost": "usd_{arm}"}
    result = pipeline.replay(table, tolerance=0.02, **options, **CHOOSE)
    cheapest = result.summary["choosing"]["cheapest"]
    assert cheapest["arm"] == "cheap" and cheapest["chance"] > 0.99 and "'cheap'" in result.verdict
    assert "Quality and price" in result.write_report(tmp_path).read_text("utf-8")
    rounds = pipeline.replay(table, horizon=50, repeats=4, resamples=0, **options)
    assert any("--cost has no effect" in text for text in rounds.warnings)


def test_a_bad_label_names_its_arm():
    with pytest.raises(ValueError, match="'b'"):
        Race(arms=["a", "b"]).update({"a": 1, "b": "wrong"})


@pytest.mark.parametrize("skill", [-0.05, 0.05])
def test_a_judge_does_not_tip_a_race_for_or_against_a_model_that_skips_hard_items(skill):
    random = np.random.default_rng(0)
    ease, runs = random.random(1500), []
    for model, lead in (("solid", 0.0), ("flaky", skill)):
        right = 1.0 * (ease + lead + random.normal(0, 0.15, 1500) > 0.5)
        judge = right + random.normal(0, 0.4, 1500)
        right[(ease < 0.25) & (model == "flaky")] = np.nan
        columns = {"model": model, "item": range(1500), "right": right, "judge": judge}
        runs.append(pl.DataFrame(columns).fill_nan(None))
    roles = {"arm": "model", "unit": "item", "reward": "right", "surrogate": "judge"}
    options = {"goal": "choose", "finite": True, "tolerance": 0.01, "repeats": 300, "sweep": False}
    summary = pipeline.replay(pl.concat(runs), **roles, **options).summary
    assert by("best", summary["arms"])[True]["arm"] == ("flaky" if skill > 0 else "solid")
    assert by("strategy", summary["strategies"])["mla-paired-race"]["wrong_share"] <= 0.05


def test_unlabelled_items_are_said_to_be_left_out():
    log = long_log(3000).with_columns(pl.when(pl.int_range(pl.len()) < 600).then("spend"))
    options = {"arm": "variant", "reward": "spend", "surrogate": "predicted", "goal": "choose"}
    for finite in (True, False):
        warnings = pipeline.check(log, finite=finite, **options).warnings
        assert any("drop --finite" in text for text in warnings) == finite
