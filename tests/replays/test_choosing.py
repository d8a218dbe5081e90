"""Choosing, against a slow version that keeps every label, and against its promise."""

from dataclasses import replace
from functools import reduce

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import Race
from pipeline.core.randomness import DRAWS, random_share, stream_key
from pipeline.inference.items import items_of
from pipeline.policies.strategies import STRATEGIES
from pipeline.replays.choosing.scenario import Choosing
from pipeline.replays.compute.blocks import Run, play_block
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.offline_samples import Offline
from tests.logs import by, long_log
from tests.replays.support import random_pools, streams_of
from tests.simulated_arms import hard, successive_rejects
from tests.surrogate.test_world import panel


def shared(holes=False):
    pools = random_pools(arms=5, offline=400)
    values = pools.values + np.tile(np.random.default_rng(0).normal(size=(400, 1)), (5, 2))
    offline = replace(pools.offline, scores=values[:, 1] + 0.01)
    units = np.tile(np.arange(400), 5) + holes * np.repeat(40 * np.arange(5), 400)
    return replace(pools, values=values, units=units, offline=offline)


def rounds_of(pools, paired, repeat):
    """For each round, every arm's (reward, surrogate), with NaN for a hole."""
    if not paired:
        return np.stack(streams_of(pools, Rounds(3000), repeat), axis=1)
    items, key = items_of(pools), stream_key(0, repeat, DRAWS)
    rows = items[[int(random_share(key, turn) * len(items)) for turn in range(3000)]]
    return np.where(rows[..., None] >= 0, pools.values[rows], np.nan)


def engine(pools, name, repeat, budget=None):
    scenario = Choosing(0.1, 0.05, budget or 10**6, rations=bool(budget))
    outcome = play_block(pools, Run(scenario, (name,), range(repeat, repeat + 1)))
    return outcome[name].sums["labels"].tolist()


def literal_mean(seen, k, offline):
    """The ML-assisted mean and its variance, with a slope that leans on all arms' correlation."""
    weights = [(len(rows) - 1) / (len(rows) + 19) for rows in seen]
    pooled = np.dot(weights, [np.corrcoef(rows.T)[0, 1] for rows in seen]) / (sum(weights) + 0.5)
    (y, x), n = seen[k].T, len(seen[k])
    excess = 400 / (n + 400) * (x.mean() - offline)
    spread = x.var() + excess**2
    squares = n * x.var() + 20 * spread
    imagined = 20 * round(32 * pooled) / 32 * np.sqrt(spread * y.var(ddof=1))
    slope = ((n - 1) * np.cov(y, x)[0, 1] + imagined) / squares
    residual = (y - slope * x).var() / (n - 1 - n * x.var() / squares)
    variance = slope**2 * x.var(ddof=1) / (n + 400) + (1 + n * excess**2 / squares) * residual
    return y.mean() - slope * excess, variance


def literal_difference(seen, k, j, offline, paired, assisted):
    one, other, n = seen[k], seen[j], min(len(seen[k]), len(seen[j]))
    if not paired:
        (a, u), (b, v) = (
            literal_mean(seen, i, offline[i])
            if assisted
            else (seen[i][:, 0].mean(), seen[i][:, 0].var(ddof=1) / len(seen[i]))
            for i in (k, j)
        )
        return a - b, u + v
    y, x = (one - other).T
    if not assisted:
        return y.mean(), y.var(ddof=1) / n
    offline_variance = (one[:, 1].var(ddof=1) + other[:, 1].var(ddof=1)) / 400
    trust, excess = n / (n + 20), x.mean() - (offline[k] - offline[j])
    slope = trust * np.cov(y, x)[0, 1] / (x.var(ddof=1) + n * offline_variance)
    variance = (y - slope * x).var(ddof=1) / n + slope**2 * offline_variance
    return y.mean() - slope * excess, variance * (n - 1) / (n - 1 - 2 * trust)


def literal_race(pools, name, repeat, budget=None):
    """Each arm's number of labels."""
    drops, paired, assisted = STRATEGIES[name].rule
    rounds, seen = rounds_of(pools, paired, repeat), [np.zeros((0, 2))] * 5
    alive, active, may_rest, next_look = [*range(5)], [*range(5)], bool(budget), 20

    def compare(k, j):
        return literal_difference(seen, k, j, pools.offline_means, paired, assisted)

    def extreme(sign):
        return reduce(lambda j, k: k if sign * compare(k, j)[0] > 0 else j, active)

    for turn, unit in enumerate(rounds, 1):
        if (left := (budget or np.inf) - sum(map(len, seen)) - len(active)) < 0:
            break
        for k in active:
            seen[k] = np.vstack([seen[k], unit[k]])
        if turn >= next_look:
            leader, next_look, unsettled = extreme(1), 1.03 * turn, set()
            steps = np.concatenate(
                [
                    (y[1:] - np.cumsum(y)[:-1] / (i := np.arange(1, len(y)))) ** 2 * i / (i + 1)
                    for y in (rows[:, 0] for rows in seen)
                ]
            )
            jump, risk = np.sqrt((steps**2).sum() / steps.sum()), 0.05 / (len(alive) - 1) ** 0.75
            for k in [k for k in alive if k != leader]:
                (gap, variance), n = compare(leader, k), min(len(seen[k]), len(seen[leader]))
                z = np.sqrt(2 * (n + 25) / n * np.log(1 + np.sqrt(1 + n / 25) / (2 * risk)))
                if n >= 20 and drops and gap > z * max(np.sqrt(variance), jump / n):
                    alive.remove(k)
                elif n < 20 or gap + 0.1 <= z * np.hypot(np.sqrt(variance), z * jump / (2 * n)):
                    unsettled.add(k)
            if not unsettled:
                break
            active = [k for k in active if k in alive]
            if not unsettled & set(active):
                active, may_rest = alive.copy(), False
        while may_rest and (r := len(active)) > 2:
            due = [turn * r / max(place, 2) for place in range(1, r + 1)]
            if sum(due) - turn * r < left - 1e-9:
                break
            active.remove(extreme(-1))
    return [len(rows) for rows in seen]


@pytest.mark.parametrize("name", STRATEGIES)
@pytest.mark.parametrize("repeat", range(3))
def test_the_loop_is_the_literal_version(name, repeat):
    assert literal_race(shared(), name, repeat) == engine(shared(), name, repeat)


@pytest.mark.parametrize("name", ["race", "mla-race"])
@pytest.mark.parametrize("budget", [101, 503, 1499, 2503])
def test_a_race_that_is_told_its_budget_is_the_literal_version(name, budget):
    for repeat in range(3):
        labels = engine(shared(), name, repeat, budget)
        assert labels == literal_race(shared(), name, repeat, budget)
        assert sum(labels) <= budget


def test_a_race_that_is_told_a_small_budget_guesses_as_well_as_successive_rejects():
    random, pools = np.random.default_rng(0), hard("Gaussian", 20, 0.3)
    table = pools.values[items_of(pools), 0]
    theirs = np.mean([successive_rejects(table, 400, random) == 19 for _ in range(1000)])
    untold, told = (
        play_block(pools, Run(Choosing(0.3, 0.05, 400, rations), ("paired-race",), range(1000)))
        for rations in (False, True)
    )
    right = [1 - outcomes["paired-race"].each["missed"].mean() for outcomes in (untold, told)]
    assert right[0] + 0.05 < theirs < right[1] + 0.04


@pytest.mark.parametrize("name", [name for name in STRATEGIES if STRATEGIES[name].rule.drops])
@pytest.mark.parametrize(("holes", "budget"), [(False, None), (True, None), (False, 400)])
def test_a_live_race_decides_as_the_replay_does(name, holes, budget):
    pools, (_, paired, assisted) = shared(holes), STRATEGIES[name].rule
    offline = {k: pools.offline.scores_of(k) for k in range(5)} if assisted else None
    race, counts = Race(offline, 0.1, arms=range(5), paired=paired, budget=budget), [0] * 5
    for number, unit in enumerate(rounds_of(pools, paired, repeat=1)):
        if race.winner is not None or race.labels + len(race.remaining) > (budget or np.inf):
            break
        assert race.leader in race.remaining
        race = Race.from_json(race.to_json()) if number % 17 == 0 else race
        labelled = {k: tuple(unit[k]) for k in race.remaining if not np.isnan(unit[k, 0])}
        race.update(labelled)
        counts = [count + (k in labelled) for k, count in enumerate(counts)]
    assert counts == engine(pools, name, repeat=1, budget=budget)
    assert budget or race.remaining == [race.winner]


@pytest.mark.parametrize(
    ("kind", "tolerance"), [("Gaussian", 0.2), ("lognormal", 0.5), ("rare", 0.01)]
)
def test_wrong_choices_stay_under_the_risk(kind, tolerance):
    scenario = Choosing(tolerance, 0.05, 10**6, offline=Offline("population", 30))
    outcomes = play_block(hard(kind, 2, tolerance), Run(scenario, tuple(STRATEGIES), range(800)))
    for outcome in outcomes.values():
        assert outcome.each["wrong"].mean() <= 0.05
        assert not outcome.each["undecided"].any()


def test_ties_favour_no_place_in_the_list_of_arms():
    pools, shares = hard("rare", 6, 0.01), []
    values = pools.values.reshape(6, -1, 2) > 0
    for table in (values, values[::-1]):
        tied = replace(pools, values=1.0 * table.reshape(-1, 2))
        run = Run(Choosing(0.01, 0.05, 1200, rations=True), ("paired-race",), range(1000))
        shares.append(play_block(tied, run)["paired-race"].each["missed"].mean())
    assert shares[0] == pytest.approx(shares[1], abs=0.06)


def test_resting_arms_return_so_that_a_fair_budget_still_ends_in_a_sure_choice():
    pools = hard("Gaussian", 10, 0.2)

    def played(budget, rations):
        run = Run(Choosing(0.2, 0.05, budget, rations), ("paired-race",), range(400))
        return play_block(pools, run)["paired-race"]

    budget = int(np.quantile(played(10**6, False).loss, 0.9))
    told = played(budget, True)
    assert told.each["undecided"].mean() < 0.25
    assert told.each["wrong"].mean() <= 0.05


def test_a_bad_update_or_state_is_refused():
    race = Race({"a": [1, 2], "b": [2, 3]}, tolerance=0.1)
    before = race.to_json()
    for bad in ({"a": (1, 1), "c": (1, 1)}, {"a": 1}, {"a": (1, 1), "b": ([1, 2], [1, 2])}):
        with pytest.raises(ValueError):
            race.update(bad)
    assert race.to_json() == before
    with pytest.raises(ValueError, match="budget must be a whole number"):
        Race(arms=["a", "b"], budget=0.5)
    with pytest.raises(ValueError, match="not a state"):
        Race.from_json(before.replace('"format_version": 1', '"format_version": 2'))


OPTIONS = {"arm": "variant", "reward": "spend", "goal": "choose", "repeats": 60, "resamples": 20}


def test_from_a_table_to_labels_and_a_bill(tmp_path):
    log = panel().with_columns(price=2.5, judge=pl.col("spend").round() + pl.col("user") % 3)
    result = pipeline.replay(log, unit="user", surrogate="judge", cost="price", **OPTIONS)
    rows = by("strategy", result.summary["strategies"])
    assert list(rows) == list(STRATEGIES)
    assert rows["race"]["cost"] == pytest.approx(2.5 * rows["race"]["labels"])
    steps = [rows[name]["labels"] for name in ("even", "paired-even", "paired-race")]
    assert steps == sorted(steps, reverse=True)
    assert "than paired-even" in result.verdict
    assert "The bill is" in result.write_report(tmp_path).read_text("utf-8")


def test_an_experiment_cannot_pair_and_a_small_budget_is_undecided():
    result = pipeline.replay(long_log(), budget=66, tolerance=0, **OPTIONS)
    assert result.strategies["strategy"].to_list() == ["even", "race"]
    assert result.strategies["labels"].max() <= 66
    assert result.strategies["undecided_share"].min() > 0.8
    assert "too small" in result.verdict
    assert result.strategies["right_share"].min() > 0.5


def test_under_a_budget_that_binds_all_strategies_the_report_compares_their_guesses(tmp_path):
    log = long_log(means={"a": 0, "b": 0.1, "c": 0.3} | {f"poor {k}": -0.5 for k in range(7)})
    result = pipeline.replay(log, budget=200, **OPTIONS | {"repeats": 400})
    even, race = result.strategies["right_share"]
    (guess,) = result.summary["choosing"]["guesses"]
    assert guess["saving_low"] < race - even == pytest.approx(guess["saving"])
    assert race > even
    page = result.write_report(tmp_path).read_text("utf-8")
    assert f"{100 * guess['saving']:+.1f} points" in page and "more labels" not in page


def test_the_headline_owns_up_to_its_tolerance_and_to_undecided_repeats():
    log = long_log(means={"a": 0, "b": 0.1})
    wide = pipeline.replay(log, tolerance=0.5, **OPTIONS)
    assert "Run even: it names the best arm, or one within 0.50 of it" in wide.verdict
    assert any("every choice counts as right" in text for text in wide.warnings)
    budget = round(wide.strategies["labels_p90"][0] * 0.8)
    cut = pipeline.replay(log, tolerance=0.5, budget=budget, **OPTIONS)
    assert 0.1 < cut.strategies["undecided_share"][0] < 0.5
    assert "The budget leaves even undecided in" in cut.verdict


def test_a_log_that_is_too_short_for_the_race_says_so():
    log = long_log(600, means={"a": 0, "b": 0.01, "c": -3})
    points = " ".join(pipeline.replay(log, tolerance=0.02, **OPTIONS).summary["verdict"]["points"])
    assert "the log has only" in points and "cannot tell its best arm" in points
