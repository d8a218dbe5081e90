import copy
import pickle
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import Bandit, InputError
from pipeline.core.randomness import ROWS, stream_key
from pipeline.policies import gittins
from pipeline.policies.learnt_prior import new_models
from pipeline.policies.moments import ARM, SHARED
from pipeline.policies.regret import rule_of
from pipeline.replays.compute.blocks import Run, play_block
from pipeline.replays.contextual.loop import draw_unit
from pipeline.replays.contextual.scenario import Contextual, crowd_of
from pipeline.replays.worlds.offline_samples import Offline, offline_sample
from tests.logs import by, long_log
from tests.simulated_arms import log_of, population, regrets, replayed

CROWD = population(4, 2000, gaps=0.2, suited=0.5, seed=0)
ARMS, HORIZON = ["0", "1", "2", "3"], 400
ROLES = {"arm": "arm", "reward": "y", "unit": "unit", "surrogate": "pred_{arm}"}
QUICK = {"horizon": 500, "repeats": 20, "resamples": 20, "sweep": False}


def new_bandit(crowd=CROWD, **options):
    offline = dict(zip(ARMS, crowd.scores.T, strict=True))
    return Bandit("mla-contextual", offline=offline, horizon=HORIZON, **{"seed": 0} | options)


def decisions(bandit, crowd=CROWD, units=range(HORIZON)):
    picked = []
    for unit in units:
        scores = dict(zip(ARMS, crowd.scores[unit], strict=True))
        picked.append(int(arm := bandit.select(scores=scores)))
        bandit.update(arm, crowd.rewards[unit, picked[-1]], scores=scores)
    return picked


def transcribed(crowd, units):
    """The method page, from the raw history in each round. Only the index itself is borrowed."""
    centred, count = crowd.scores - crowd.scores.mean(axis=0), len(ARMS)
    u = centred.mean(axis=1)
    d = centred - u[:, None]
    rule, models = rule_of("gittins", horizon=HORIZON), new_models()
    arms, shared = np.zeros(count, ARM), np.zeros(1, SHARED)[0]
    picked, slopes = [], np.zeros(2)
    for t in range(len(units)):
        k = t if t < count else np.argmax(arms["index"] + max(slopes[0], 0) * d[units[t]])
        picked.append(int(k))
        if t + 1 < count:
            continue
        seen, served = units[: t + 1], np.array(picked)
        y = crowd.rewards[seen, served] - crowd.rewards[units[0], 0]
        x = np.column_stack([d[seen, served], u[seen]])
        shared["lowest"], shared["highest"] = y.min(), y.max()
        is_due = gittins.is_due(shared, t + 2)
        if is_due and t + 1 - count >= 6:
            design = np.column_stack([x, np.eye(count)[served]])
            fit, (squares,), *_ = np.linalg.lstsq(design, y)
            variances = np.linalg.inv(design.T @ design).diagonal() * squares / (t - 1 - count)
            z2 = fit[:2] ** 2 / variances[:2]
            slopes = fit[:2] * z2 / (z2 + 1)
        for j, arm in enumerate(arms):
            left = (y - x @ slopes)[served == j]
            arm["pulls"] = arm["count"] = len(left)
            arm["reward_mean"], arm["reward_squares"] = left.mean(), len(left) * left.var()
        if is_due:
            gittins.refit(rule, arms, shared, models, t + 2)
            shared["rounds_left"] *= 0.1 if slopes[0] > 0 else 1.0
        gittins.renew_all(rule, arms, shared)
    return picked


def drawn_units(pools, count):
    crowd, key = crowd_of(pools), stream_key(0, 0, ROWS)
    return [draw_unit(crowd, key, draw)[0] for draw in range(count)]


class EveryRound(Contextual):
    @property
    def checkpoints(self):
        return np.arange(1, self.horizon + 1)


def replayed_curve(pools, offline, batch_size=1):
    scenario = EveryRound(HORIZON, batch_size, offline=offline)
    outcomes = play_block(pools, Run(scenario, ("mla-contextual",), range(1)))
    return outcomes["mla-contextual"].sums["curve"]


def losses(crowd, units, picked):
    best = crowd.rewards.mean(axis=0).argmax()
    return np.cumsum(crowd.rewards[units, best] - crowd.rewards[units, picked])


@pytest.mark.parametrize("seed", range(3))
def test_the_loop_matches_a_transcription_round_for_round(seed):
    crowd = population(4, 2000, gaps=0.2, suited=0.25 * seed, seed=seed)
    units = drawn_units(crowd.pools, HORIZON)
    curve = replayed_curve(crowd.pools, Offline("population", 10**18))
    assert curve == pytest.approx(losses(crowd, units, transcribed(crowd, units)))


@pytest.mark.parametrize("size", [1, 5])
def test_live_makes_the_replays_decisions(size):
    pools, offline = CROWD.pools, Offline("population", 50)
    samples = {arm: offline_sample(pools, offline, 0, 0, k) for k, arm in enumerate(ARMS)}
    bandit = Bandit("mla-contextual", offline=samples, horizon=HORIZON, batch_size=size, seed=0)
    units = drawn_units(pools, HORIZON * size)
    live = losses(CROWD, units, decisions(bandit, units=units))
    assert replayed_curve(pools, offline, size) == pytest.approx(live[size - 1 :: size])


def test_decisions_ignore_the_rewards_units_and_each_arms_bias():
    usual = decisions(new_bandit())
    assert len(set(usual[-100:])) > 2
    for changed in (
        CROWD._replace(rewards=1000 * CROWD.rewards - 5e4),
        CROWD._replace(scores=CROWD.scores + np.array([0, 30, -2, 7])),
    ):
        assert decisions(new_bandit(changed), changed) == usual
    costs = CROWD._replace(rewards=-CROWD.rewards, scores=-CROWD.scores)
    assert decisions(new_bandit(costs, minimize=True), costs) == usual


@pytest.mark.parametrize("size", [1, 7])
@pytest.mark.parametrize("pause", [2, 150])
def test_a_saved_or_copied_bandit_goes_on_alike(size, pause):
    bandit = new_bandit(batch_size=size)
    decisions(bandit, units=range(pause))
    others = Bandit.from_json(bandit.to_json()), copy.deepcopy(bandit)
    others += (pickle.loads(pickle.dumps(bandit)),)
    later = decisions(bandit, units=range(pause, HORIZON))
    assert [decisions(other, units=range(pause, HORIZON)) for other in others] == [later] * 3


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        (None, "needs scores="),
        ({"1": 1.0}, "lack the arm '0'"),
        (dict.fromkeys(ARMS, np.nan), "The scores"),
        (dict.fromkeys([*ARMS, "x"], 0.0), "'x'"),
    ],
)
def test_bad_scores_change_nothing(scores, words):
    bandit = new_bandit()
    before = bandit.to_json()
    with pytest.raises(InputError, match=words):
        bandit.update("0", 1.0, scores=scores)
    assert bandit.to_json() == before


def test_useless_scores_cost_little():
    for scores in (-CROWD.scores, np.random.default_rng(0).standard_normal(CROWD.scores.shape)):
        pools = CROWD._replace(scores=scores).pools
        mine, twin = regrets(pools, ("mla-contextual", "mla-gittins"), 600, 2000).mean(axis=1)
        assert mine < 1.1 * twin


def gain(summary):
    (row,) = (
        each
        for each in summary["comparisons"]
        if (each["policy"], each["baseline"]) == ("mla-contextual", "mla-gittins")
    )
    return row


def test_a_full_table_and_one_arm_a_unit_find_the_same_gain():
    crowd = population(3, 6000, gaps=0.1, suited=0.5, seed=1)
    full, thin = (replayed(log_of(crowd, one_arm, 0)) for one_arm in (False, True))
    assert (full["contextual"]["is_exact"], thin["contextual"]["is_exact"]) == (True, False)
    assert full["verdict"]["policy"] == thin["verdict"]["policy"] == "mla-contextual"
    assert gain(thin)["saving_low"] < gain(full)["saving"] < gain(thin)["saving_high"]


def test_propensities_undo_a_logger_that_personalised():
    crowd, random = population(2, 40_000, 0.1, 0.5, seed=2), np.random.default_rng(0)
    chance = np.where(crowd.scores[:, 1] > crowd.scores[:, 0], 0.85, 0.15)
    drawn = 1 * (random.random(len(chance)) < chance)
    full = log_of(crowd, False, 0)
    log = full.with_columns(p=np.append(1 - chance, chance)).filter(
        pl.col("arm") == np.tile(drawn, 2)
    )
    options = ROLES | QUICK | {"contextual": True, "repeats": 200, "resamples": 0}
    found, truth = (
        by("policy", pipeline.replay(rows, **options, **more).summary["policies"])
        for rows, more in ((log, {"propensity": "p"}), (full, {}))
    )
    assert found["follow-scores"]["regret"] == pytest.approx(truth["follow-scores"]["regret"], 0.2)


@pytest.mark.parametrize("trained", [False, True])
def test_no_gain_is_invented(trained):
    summary = replayed(log_of(population(3, 3000, 0.0, 0.0, seed=0), True, 0), trained)
    assert "does not pay" in summary["verdict"]["headline"]
    assert gain(summary)["saving_low"] <= 0


def test_a_model_trained_on_a_full_table_learns_which_arm_suits_a_unit():
    kind = np.arange(4000) % 2
    noise = np.random.default_rng(0).standard_normal((2, 4000))
    log = pl.DataFrame({"kind": kind, "a": 3 * kind + noise[0], "b": 1 + kind + noise[1]})
    summary = pipeline.replay(log, arms="a,b", features="kind", contextual=True, **QUICK).summary
    assert summary["contextual"]["over_best_arm"]["saving"] == pytest.approx(0.5 * 500, 0.2)


def test_other_reports_suggest_it_only_if_the_log_bears_it_out():
    for suited, is_suggested in ((0.5, True), (0.0, False)):
        log = log_of(population(3, 4000, 0.1, suited, seed=0), True, 0)
        assert ("--contextual" in str(pipeline.replay(log, **ROLES, **QUICK))) == is_suggested


def test_an_own_policy_gets_the_scores(cli):
    Path("follower.py").write_text(
        "class Follower:\n"
        "    def select(self, scores):\n        return max(scores, key=scores.get)\n"
        "    def update(self, arm, reward, surrogate):\n        pass\n",
        "utf-8",
    )
    log_of(CROWD, True, 0).write_csv("log.csv")
    options = "--log log.csv --arm arm --reward y --surrogate pred_{arm} --policy follower:Follower"
    options += " --horizon 100 --repeats 4 --resamples 0 --no-sweep --json"
    rows = by("policy", cli(f"replay {options} --contextual").json["policies"])
    assert rows["follower:Follower"]["regret"] == pytest.approx(rows["follow-scores"]["regret"])
    assert "--contextual" in cli(f"replay {options}").error


@pytest.mark.parametrize(
    "options", [{"periods": 5}, {"goal": "choose"}, {"by": "country"}, {"surrogate": "predicted"}]
)
def test_what_cannot_be_contextual_is_refused(options):
    scores = {} if "surrogate" in options else {"features": "age"}
    with pytest.raises(InputError, match="`contextual`"):
        pipeline.replay(
            long_log(), arm="variant", reward="spend", contextual=True, **scores, **options
        )
