"""Logs whose arms were not assigned at random: their refusal, and estimated weights."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import pipeline
from pipeline.core.errors import InputError
from pipeline.inference.propensity import unreached_share
from pipeline.inference.sensitivity import e_value
from tests.logs import QUICK, QUICKLY, long_log
from tests.recommenders import LOG, ROLES, first, shop

SHOP = shop(users=1200, items=40)
RANKED = SHOP.log(SHOP.ranked(arms=6))


def checked(log, **options):
    return pipeline.check(log, **ROLES | {"arms": first(6)} | options).summary


def grave(summary):
    return {each["code"]: each["text"] for each in summary["findings"] if each["grave"]}


def errors(summary):
    return np.array([arm["mean"] - SHOP.means[arm["arm"]] for arm in summary["arms"]])


@pytest.mark.parametrize("options", [{}, {"history": True}, {"arms": None}])
def test_a_rankers_log_is_refused_with_the_option_that_settles_it(options):
    assert "--estimate-propensity" in grave(checked(RANKED, **options))["not-random"]


def test_so_is_one_where_users_have_most_of_the_arms():
    dense = SHOP.log(expit(1.5 + np.log(SHOP.ranked(arms=6, strength=2))))
    assert "not-random" in grave(checked(dense))


def test_and_one_where_all_arms_went_to_keen_users_who_like_them_unequally():
    keen = expit(-1 + 1.5 * SHOP.kindness[:, None])
    log = SHOP.log(np.where(np.arange(40) < 6, keen, 0.4))
    liked = log.with_columns(y=(pl.col("y") > 4.5).cast(int))
    assert "unusual kind of 'user'" in grave(checked(liked))["not-random"]


@pytest.mark.parametrize("seed", range(3))
def test_a_random_log_passes_though_keen_users_are_the_most_active(seed):
    activity = 0.5 * expit(SHOP.kindness[:, None])
    assert not grave(checked(SHOP.log(activity * np.linspace(1, 0.3, 40), seed)))


def test_an_experiment_on_some_users_passes_beside_the_history_of_all():
    arm = np.random.default_rng(1).integers(6, size=1200)
    in_test = (np.arange(40) == arm[:, None]) & (SHOP.kindness[:, None] > 0)
    assert not grave(checked(SHOP.log(np.where(np.arange(40) < 6, in_test, 0.4))))


def test_weights_from_the_history_mend_the_means():
    plain, weighted = checked(RANKED), checked(RANKED, estimate_propensity=True)
    assert np.abs(errors(plain)).min() > 0.4
    assert np.abs(errors(weighted)).max() < 0.2 and not grave(weighted)
    others = weighted["weighting"]["balance"][0]
    assert others["trait"] == "rewards on other arms"
    assert others["after"] < 0.2 < 0.5 < others["before"]


def aimed(rule):
    """Of two equal arms, `b` goes by a rule of age, which also makes the reward."""
    log = long_log(6000, means={"a": 0, "b": 0})
    is_b = np.random.default_rng(1).random(6000) < rule(log["age"].to_numpy())
    return log.with_columns(variant=pl.Series(np.where(is_b, "b", "a")))


AIMED = {"arm": "variant", "reward": "spend", "features": "age,country", "control": "a"}
AIMED |= {"trees": 10}  # the weights use none


@pytest.mark.parametrize("rule", [expit, lambda age: np.where(age > 0.5, 0.85, 0.25)])
def test_weights_from_features_mend_a_log_with_a_row_for_each_unit(rule):
    assert "not-random" in grave(pipeline.check(aimed(rule), **AIMED).summary)
    found = pipeline.check(aimed(rule), **AIMED, estimate_propensity=True).summary
    a, b = found["arms"]
    assert abs(b["mean"] - a["mean"]) < 0.12 and not grave(found)
    assert b["over_control_low"] < 0 < b["over_control_high"]


def test_a_unit_whose_rows_have_features_of_their_own_is_weighted_row_by_row():
    log = aimed(expit).with_columns(user=pl.int_range(6000) // 6)
    a, b = pipeline.check(log, **AIMED, unit="user", estimate_propensity=True).arms["mean"]
    assert abs(b - a) < 0.12


def test_units_that_could_never_get_an_arm_are_refused():
    log = aimed(lambda age: 0.5 * (age > -0.85))
    found = pipeline.check(log, **AIMED, estimate_propensity=True).summary
    assert "never got the arm 'b'" in grave(found)["not-eligible"]
    assert 0.1 < found["weighting"]["overlap"][1]["unreached"] <= 0.21


def test_the_unreached_are_counted_by_their_rows_and_only_if_chance_cannot_explain_them():
    everyone, masses = np.arange(100.0), np.repeat([1.0, 3.0], 50)
    assert unreached_share(everyone, masses, np.repeat(np.arange(50.0, 100), 2)) == pytest.approx(
        0.25, abs=0.01
    )
    assert unreached_share(everyone, masses, np.arange(50.0, 100)) == 0


def test_the_e_value_is_that_of_its_authors_example():
    assert (round(e_value(3.9), 2), e_value(1.0)) == (7.26, 1.0)


def test_with_nothing_to_go_by_it_is_an_error():
    with pytest.raises(InputError, match="nothing to go by"):
        pipeline.check(long_log(), arm="variant", reward="spend", estimate_propensity=True)


def test_the_headline_says_what_is_assumed_and_the_report_shows_the_weights(cli):
    RANKED.write_parquet("log.parquet")
    summary = cli(f"replay {LOG} --arm-count 6 --estimate-propensity --history {QUICK} --json").json
    strength = f"{summary['hidden_cause']['over_average']:.1f} times as likely"
    page = Path("reports/log/report.md").read_text(encoding="utf-8")
    assert strength in summary["verdict"]["headline"] and strength in page.partition("## ")[0]
    assert "figures/overlap.png" in page and "figures/balance.png" in page


def test_a_served_model_has_the_weighted_levels():
    options = {"arms": first(6), "estimate_propensity": True, "unit_features": SHOP.users}
    model = pipeline.replay(RANKED, **ROLES, **options, **QUICKLY, policies="ucb").surrogate
    means = model.predict(SHOP.users).mean().row(0)
    assert means == pytest.approx([SHOP.means[arm] for arm in first(6)], abs=0.15)


def returning(seed, is_a_ramp):
    """Each row's arm is drawn anew, by its day or by its user's kind. `a` leads by 0.15."""
    random = np.random.default_rng(seed)
    day = np.sort(random.integers(20, size=12_000))
    user = day * 50 + random.integers(200, size=len(day))
    kind = (random.normal(size=1200) + np.arange(1200) / 600)[user]
    chance = 0.8 - 0.03 * day if is_a_ramp else expit(0.8 * (kind - 1))
    is_a = random.random(len(day)) < chance
    rows = {"user": user, "day": day, "x": kind, "p": np.where(is_a, chance, 1 - chance)}
    y = kind + 0.15 * is_a + random.normal(size=len(day))
    return pl.DataFrame(rows | {"item": np.where(is_a, "a", "b"), "y": y})


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("is_a_ramp", "options"),
    [
        (True, {"time": "day", "period": "day"}),
        (True, {"propensity": "p"}),
        (False, {"propensity": "p"}),
        (False, {"features": "x", "estimate_propensity": True}),
    ],
)
def test_returning_users_whose_rows_are_dealt_by_known_rules_pass(seed, is_a_ramp, options):
    log = returning(seed, is_a_ramp).select(
        *ROLES.values(), *{*options.values()} & {"day", "p", "x"}
    )
    assert not grave(pipeline.check(log, **ROLES, **options, trees=10).summary)


def test_they_are_refused_if_the_rule_is_not_known():
    log = returning(0, is_a_ramp=False).select(*ROLES.values())
    assert "not-random" in grave(pipeline.check(log, **ROLES).summary)


def test_users_who_return_after_a_click_are_not_called_unlike():
    random, users, visits = np.random.default_rng(0), np.arange(6000), []
    while len(users):
        arm = random.integers(2, size=len(users))
        click = random.random(len(users)) < 0.2 + 0.4 * arm
        visits.append(pl.DataFrame({"user": users, "item": arm, "y": click}))
        users = users[random.random(len(users)) < 0.3 + 0.6 * click]
    assert "not assigned at random" not in str(pipeline.check(pl.concat(visits), **ROLES).summary)
