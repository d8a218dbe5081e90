import pytest

from pipeline.report import summary as shapes
from pipeline.report.verdict import answers, rivals
from tests.report.made_up import PERIODS, USUAL, figures


@pytest.mark.parametrize(
    ("planned", "hindsight", "due"),
    [(109, 90, ("ab-sequential", None)), (111, 109, ("ab-test", 3)), (111, 111, None)],
)
def test_a_test_within_a_tenth_of_the_winner_will_do(planned, hindsight, due):
    varied = shapes.Varied(
        setting="test_periods", value=3, policy="ab-test", loss=hindsight, loss_se=0
    )
    found = figures(PERIODS | {"ab-sequential": planned}, varied=[varied])
    simpler = found.verdict.simpler = rivals.simpler_than(found, "gittins")
    assert (simpler and (simpler.policy, simpler.test_periods)) == due
    answer = answers.what_to_run(found, "")
    assert answer.sentence.startswith("Run ") and "(gittins)" in answer.sentence
    words = simpler and rivals.simpler_words(found, "gittins", simpler)
    assert ("hindsight" in (words or "")) == (due == ("ab-test", 3))
    assert rivals.simpler_than(found, "uniform") is None


@pytest.mark.parametrize(("gap", "after"), [(0.004, 310), (0.006, None)])
def test_a_policy_that_ends_more_surely_overtakes(gap, after):
    """The final gaps differ by 0.016 or 0.014, where three errors are 0.015."""
    found = figures(PERIODS)
    for each in found.policies:
        each.final_gap, each.final_gap_se = 0.02, 0.003
    found.row("thompson").final_gap, found.row("thompson").final_gap_se = gap, 0.004
    overtaken = rivals.overtaking(found, "gittins")
    assert overtaken == (after and shapes.Overtaken(policy="thompson", after=after))
    found.settings["after"] = 1
    assert rivals.overtaking(found, "gittins") is None


def test_an_own_policy_is_set_beside_the_winner_or_our_best():
    (beaten,) = rivals.own_words(figures(USUAL | {"own:P": 160}), "gittins")
    (best,) = rivals.own_words(figures(USUAL | {"own:P": 40}), "own:P")
    assert "Beside the winner" in beaten and "than gittins" in beaten
    assert "best built-in" in best and "50% less regret than mla-gittins" in best


def ending(regrets, gaps):
    found = figures(regrets)
    for each in found.policies:
        each.final_gap, each.final_gap_se = gaps.get(each.policy, 0.5), 0.0
    return rivals.overtaking(found, "gittins")


def test_only_what_a_team_could_run_overtakes():
    """The A/B test cannot run live here, but is what the team does already."""
    assert ending(PERIODS, {"ab-test": 0.0}) == shapes.Overtaken(policy="ab-test", after=200)
    assert ending(PERIODS | {"ucb-known": 150}, {"ucb-known": 0.0}) is None
    assert ending(PERIODS, {"gittins": 0.0}) is None
    assert ending(PERIODS, {"gittins": 50, "thompson": 0.0}).after == 1
