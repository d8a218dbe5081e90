"""What each family of policies remembers, and whose turn it is."""

from math import inf, sqrt

import pytest

from pipeline import Bandit, InputError
from pipeline.core.randomness import DRAWS, FLOOR, TIES, random_bits, random_share, stream_key
from pipeline.policies.indices import best_of
from pipeline.serve import learners
from tests.serve.support import around, reloaded, state_of


def fed(policy, rewards, **options):
    bandit = Bandit(policy, arms=[*rewards], seed=0, **options)
    for arm, some in rewards.items():
        for reward in some:
            bandit.update(arm, reward)
    return bandit


def picks(bandit, count, **options):
    return "".join(bandit.select(**options) for _ in range(count))


def test_the_index_is_that_of_the_next_round():
    """Cowan's bound in round 7: the mean, and sqrt(t^(2 / (n - 2)) - 1) deviations."""
    bandit = fed("ucb", {"a": [4, 5, 6], "b": [1, 3, 5], "c": []})
    assert bandit.bounds() == pytest.approx({"a": 5 + sqrt(48), "b": 3 + 2 * sqrt(48), "c": inf})


def test_an_owed_arm_waits_for_its_turn_once_all_first_pulls_could_be_back():
    """Three arms are owed three pulls each, so nine selections may be unanswered."""
    bandit = fed("ucb", {"late": [], "a": [4, 5, 6], "b": [1, 2, 3]})
    assert picks(bandit, 9) == "late" * 9
    assert picks(bandit, 4) == "lateaalate"


def test_the_owed_arms_take_turns_from_this_turns_arm_on():
    assert picks(fed("ucb", {"a": [], "b": [1, 2, 3], "c": [], "d": []}), 5) == "daccd"
    assert picks(fed("ucb", {"a": [], "b": [], "c": [1, 2, 3]}), 3) == "aba"


def test_a_seed_gives_the_lots_of_a_replays_first_repeat(monkeypatch):
    rewards = dict.fromkeys("abc", (1, 2, 3))
    ties = [best_of(around(0, 3) * 0, stream_key(0, 0, TIES), turn) for turn in range(10, 30)]
    assert picks(fed("ucb", rewards), 20) == "".join("abc"[k] for k in ties)
    lots = [random_share(stream_key(0, 0, FLOOR), turn) for turn in range(7, 47)]
    due = "".join("a" if lot < 0.25 else "b" for lot in lots)
    assert picks(fed("ucb", {"a": [1, 2, 3], "b": [7, 8, 9]}, floor=0.25), 40) == due
    keys = []
    monkeypatch.setattr(learners, "fill_indices", lambda *given: keys.append(given[4]))
    fed("thompson", rewards).bounds()
    assert keys == [random_bits(stream_key(0, 0, DRAWS), 10)]


def test_a_copy_without_a_seed_counts_only_its_own_selections():
    bandit = reloaded(Bandit("uniform", arms=["a", "b"]))
    assert picks(bandit, 4) in ("abab", "baba") and state_of(bandit)["selections"] == 4


def test_means_are_at_the_periods_average_level():
    """b leads by 1 in both periods, and the second lies 10 higher."""
    bandit = Bandit("thompson", arms=["a", "b", "c"])
    assert bandit.standings()["mean"].null_count() == 3
    bandit.update_period({"a": around(1), "b": around(2)})
    bandit.update_period({"a": around(11, 150), "b": around(12, 50)})
    bandit.update_period({})
    for each in (bandit, reloaded(bandit)):
        assert each.standings()["mean"].to_list() == pytest.approx([7, 6, None])
        assert state_of(each)["traffic"] == 200


def test_one_unit_is_its_own_mean():
    bandit = reloaded(fed("ucb", {"a": [3]}), levels=2.0)
    assert bandit.standings()["mean"].to_list() == [5]


def test_shares_are_worked_out_again_only_if_something_changed(monkeypatch):
    bandit = Bandit("thompson", arms=["a", "b"])
    assert bandit.shares(9) == {"a": 0.5, "b": 0.5}
    bandit.update_period({"a": around(0), "b": around(9)})
    assert bandit.shares(9) == pytest.approx({"a": 0.01, "b": 0.99}, abs=1e-3)
    monkeypatch.delattr(learners.Learner, "new_shares")
    assert bandit.shares(9)["a"] == pytest.approx(0.01, abs=1e-3)


def test_counts_may_fall_short_of_the_pulls_only_after_periods():
    bandit = fed("ucb", {"a": [1, 2], "b": [1, 2]})

    def loaded(count, **more):
        return reloaded(bandit, moments=state_of(bandit)["moments"] | {"count": [2, count]}, **more)

    assert loaded(1.5, traffic=1) and loaded(2 + 1.5e-6, traffic=1)
    for count, more in ((1.5, {}), (2 + 2.5e-6, {"traffic": 1})):
        with pytest.raises(InputError, match="counts and pulls disagree"):
            loaded(count, **more)


@pytest.mark.parametrize(("rule", "count"), [("units", 4), ("means", 1)])
def test_a_batch_counts_as_its_units_or_as_one(rule, count):
    bandit = Bandit("mla-ucb", {"a": range(8)}, 4, batch_rule=rule)
    bandit.update("a", [1, 2, 3, 6], [0, 0, 1, 1])
    moments = state_of(reloaded(bandit))["moments"]
    assert (moments["count"], moments["offline_count"]) == ([count], [2 * count])
    assert bandit.standings().rows() == [("a", 4, 3, True)]


def refit_of(bandit):
    fitted = state_of(bandit).get("fitted")
    return fitted and fitted["rounds_left"]


def test_a_horizon_aware_bandit_fits_its_priors_once_every_arm_has_a_reward():
    bandit = fed("gittins", {"a": [0, 1], "b": []}, horizon=100)
    assert refit_of(bandit) is None and bandit.bounds()["b"] == inf
    bandit.update("b", 1)
    assert refit_of(bandit) == refit_of(reloaded(bandit)) == 97
    assert reloaded(bandit).bounds() == bandit.bounds()
    bandit.add_arm("c")
    assert refit_of(bandit) is None and state_of(bandit)["moments"]["pulls"] == [2, 1, 0]


def test_the_priors_hold_until_the_next_refit():
    bandit = Bandit("gittins", arms=["a", "b"], horizon=1000)
    bandit.update_period({"a": around(0), "b": around(0.1)})
    bandit.update("a", 0)
    assert refit_of(bandit) == 800


def test_while_an_arm_is_late_the_others_are_indexed_as_if_it_were_absent():
    rewards = {"a": [0], "b": [1]}
    for horizon in (3, 5, 50):
        alone = fed("gittins", rewards, horizon=horizon).bounds()
        late = fed("gittins", rewards | {"c": []}, horizon=horizon).bounds()
        assert late == alone | {"c": inf} and 0 < late["a"] < late["b"] < inf
    assert fed("gittins", {"a": []}, horizon=5).bounds() == {"a": inf}


def test_a_horizon_aware_bandit_breaks_every_tie_by_one_lot():
    for count in range(2, 9):
        bandit = fed("gittins", dict.fromkeys("abcdefgh"[:count], (1,)), horizon=99)
        due = best_of(around(0, count) * 0, stream_key(0, 0, TIES), 0)
        assert picks(bandit, 3) == "abcdefgh"[due] * 3


def decided():
    """A sequential test in which c is beaten."""
    bandit = Bandit("ab-sequential", arms=[*"abc"], seed=0)
    bandit.update_period({"a": around(5), "b": around(5), "c": around(0)})
    return bandit


def test_the_arms_that_are_not_beaten_take_turns():
    bandit = decided()
    assert state_of(bandit)["beaten"] == [0, 0, 1] and state_of(bandit)["first_look"] == 100
    assert picks(bandit, 3) == "aba" and picks(reloaded(bandit), 2) == "ba"
    assert picks(bandit, 2, among=["c"]) == "cc"


def test_a_test_in_rounds_looks_after_each_whole_turn():
    bandit = fed("ab-sequential", {"a": around(5, 20), "b": around(0, 19)})
    assert state_of(bandit)["beaten"] == [0, 0]
    bandit.update("b", 1)
    assert state_of(bandit)["beaten"] == [0, 1]
    assert fed("ab-sequential", {"a": [1, 2, 3], "b": [1, 2]}).bounds() == {"a": 2, "b": inf}


def test_a_retired_arm_is_beaten_and_the_last_leaders_leaving_restarts_the_test():
    bandit = decided()
    bandit.retire_arm("a")
    assert state_of(bandit)["beaten"] == [1, 0, 1]
    bandit.retire_arm("b")
    assert state_of(bandit)["beaten"] == [1, 1, 0]
    bandit.add_arm("a")
    assert (state_of(bandit)["beaten"], state_of(bandit)["standings"]) == ([0, 1, 0], [2, 0, 1])


def answered(bandit, count, **options):
    served = ""
    for _ in range(count):
        served += bandit.select(**options)
        bandit.update(served[-1], 1)
    return served


def test_the_least_pulled_arm_catches_up_unless_it_came_late_or_some_are_left_out():
    behind = {"a": [1] * 3, "b": [], "c": [1] * 3}
    assert answered(fed("ab-sequential", behind), 4) == "bbba"
    assert answered(fed("ab-sequential", behind), 4, among=["a", "b"]) == "baba"
    bandit = fed("ab-sequential", {"a": [1] * 3})
    bandit.add_arm("b")
    assert answered(bandit, 4) == "baba"
    assert picks(reloaded(Bandit("ab-sequential", arms=[*"abc"], seed=0), selections=1), 2) == "bc"


def test_after_periods_the_bounds_are_on_the_scale_of_the_means():
    assert decided().bounds() == pytest.approx({"a": 5, "b": 5, "c": 0})
    bandit = Bandit("t-ucb", arms=["a", "b"])
    bandit.update_period({"a": around(0, 1000), "b": around(10, 1000)})
    assert 0 < bandit.bounds()["a"] < 0.2 and 10 < bandit.bounds()["b"] < 10.2
