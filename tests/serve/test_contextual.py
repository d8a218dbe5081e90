"""A bandit that looks at each unit's scores."""

import numpy as np
import pytest

from pipeline import Bandit, InputError
from pipeline.core.randomness import TIES, stream_key
from pipeline.policies.contextual import highest
from tests.serve.support import reloaded, state_of

EVEN = {"a": 0.0, "b": 0.0}


def new(batch_size=1, **options):
    return Bandit("mla-contextual", {"a": [0], "b": [0]}, batch_size, 0, horizon=100, **options)


@pytest.mark.parametrize(("minimize", "due"), [(False, "cb"), (True, "aa")])
def test_following_the_scores_picks_the_best_on_offer(minimize, due):
    bandit = Bandit("follow-scores", arms=[*"abc"], minimize=minimize)
    scores = {"a": 1, "b": 2, "c": 3}
    assert bandit.select(scores) + bandit.select({"b": 2, "a": 1}, among=["a", "b"]) == due
    bandit.retire_arm("a")  # which needs no reward first


def test_each_selection_breaks_a_tie_by_the_next_lot():
    bandit = Bandit("follow-scores", arms=["a", "b"], seed=0)
    due = ["ab"[highest(np.zeros(2), stream_key(0, 0, TIES), turn)] for turn in range(12)]
    assert [bandit.select(EVEN) for _ in range(12)] == due


def test_the_arms_take_turns_until_each_has_a_reward():
    bandit = new(9)
    assert [bandit.select(EVEN) for _ in range(3)] == ["a", "b", "a"]
    for _ in range(5):
        bandit.update("a", 1, EVEN)
    assert bandit.select(EVEN) == "b" and state_of(bandit)["selections"] == 6
    with pytest.raises(InputError, match="needs one reward of every arm"):
        bandit.retire_arm("b")


def test_units_wait_until_they_fill_a_batch():
    bandit = new(2, minimize=True)
    bandit.update("b", 3, scores={"b": 1})
    again = reloaded(bandit)
    assert (state_of(again)["waiting"], state_of(again)["moments"]["pulls"]) == (
        [[1, -3, [None, -1]]],
        [0, 0],
    )
    again.update("a", 5, EVEN)
    state = state_of(again)
    assert (state["waiting"], state["moments"]["pulls"], state["batch_size"]) == ([], [1, 1], 1)
    assert state["fitted"]["rounds_left"] == 198
    assert again.select(EVEN) == "b"


def test_an_arm_without_a_score_gets_its_usual_one():
    """b's score is 6 above its usual 1, which is 2 in the mean of three arms and 4 its own."""
    bandit = Bandit("mla-contextual", {"a": [5], "b": [1]}, 2, horizon=9)
    bandit.update("b", 0, {"b": 7})
    bandit.add_arm("c", [9])
    bandit.update("b", 0, {"b": 7})
    assert state_of(reloaded(bandit))["means"] == [[0, 0, 0], [0, 4, 2], [0, 0, 0]]


def test_scores_that_foretell_the_reward_pick_the_arm():
    bandit = new()
    for unit in range(24):
        arm, lead = "ab"[unit % 2], unit % 3 - 1
        scores = {"a": lead, "b": -lead}
        bandit.update(arm, scores[arm], scores)
    for each in (bandit, reloaded(bandit)):
        assert [each.select({"a": lead, "b": -lead}) for lead in (1, -1)] == ["a", "b"]
        assert each.select({"b": -9}, among=["b"]) == "b"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda bandit: bandit.select(), "needs scores="),
        (lambda bandit: bandit.select({"a": 1}), "lack the arm 'b'"),
        (lambda bandit: bandit.select(EVEN | {"z": 1}), "'z' is not one of the arms"),
        (lambda bandit: bandit.update("a", 1, 0.5), "in place of `surrogate`"),
        (lambda bandit: bandit.update("a", [1, 2], EVEN), "holds one unit"),
        (lambda bandit: bandit.update("a", [], EVEN), "holds one unit"),
        (lambda bandit: bandit.shares(), "has no periods"),
    ],
)
def test_a_call_that_does_not_fit_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call(new())
