import pytest

from pipeline.report.verdict import answers
from tests.report.made_up import EARLY, PERIODS, USUAL, comparison, decided, figures, outcome


def test_the_three_answers():
    found = figures()
    run, added, paper = (
        answers.what_to_run(found, "a month"),
        answers.predictions(found),
        answers.the_paper(found),
    )
    assert run[1:3] == ("60% less regret", "95% interval 56% to 64%") and "120" in run.sentence
    assert added.figure == "20% less regret" and added.sentence.endswith("worth serving.")
    assert paper.figure == "10% less regret" and "does better" in paper.sentence
    assert answers.leading(found) == ["ucb", "mla-gittins", "gittins", "mla-ucb"]
    assert "does worse" in answers.the_paper(figures(USUAL | {"mla-ucb": 210})).sentence
    assert "not clearly" in answers.the_paper(figures(USUAL | {"mla-ucb": 204})).sentence
    assert "too little" in answers.predictions(figures(margin=0.25)).sentence
    assert "No clear difference" in answers.what_to_run(figures(margin=0.7), "").sentence
    assert "does not clearly" in answers.what_to_run(figures(USUAL | {"uniform": 81}), "").sentence
    assert answers.what_to_run(figures(USUAL | {"uniform": 50}), "").figure.startswith("Keep")
    assert "There are none" in answers.predictions(figures(PERIODS)).sentence
    assert "needs predictions" in answers.the_paper(figures(PERIODS)).sentence
    assert "No policy ran both" in answers.predictions(figures({"mla-gittins": 1})).sentence


def test_a_lift_leads_where_there_is_one():
    found = figures(PERIODS)
    lead = found.against("gittins", "ab-test")
    lead.lift, lead.lift_low, lead.lift_high = 0.02, 0.01, 0.03
    assert "gives 2.0% more spend against the A/B test" in decided(found).verdict.headline
    answer = answers.what_to_run(found, "a month")
    assert answer[1:3] == ("2.0% more spend", "95% interval 1.0% to 3.0%")
    assert "100 in spend, or 50% of the regret" in answer.sentence


@pytest.mark.parametrize(
    ("regrets", "chosen", "due"),
    [
        ({}, "mla-thompson", "mla-thompson"),
        ({}, "thompson", "mla-thompson"),
        ({}, "uniform", "mla-gittins"),
        ({"mla-ucb": 10}, "mla-ucb", "mla-gittins"),  # its twin, t-ucb, did not run
    ],
)
def test_the_predictions_are_judged_on_the_advised_policy_or_else_on_the_best(regrets, chosen, due):
    found = figures(USUAL | {"thompson": 120, "mla-thompson": 110} | regrets)
    found.verdict.policy = chosen
    assert answers.assisted_policy(found) == due


def test_five_policies_at_most_lead_the_report():
    found = figures(USUAL | {"thompson": 120, "own:P": 50})
    assert answers.leading(found) == ["ucb", "own:P", "mla-gittins", "gittins", "mla-ucb"]
    found.verdict.policy = None
    assert answers.leading(found)[1] == "own:P"
    found = figures(USUAL | {"thompson": 120, "early-thompson": 110}, early=EARLY)
    due = ["ucb", "mla-gittins", "early-thompson", "thompson", "gittins"]
    assert answers.leading(found) == due


@pytest.mark.parametrize(("regret", "due"), [(0.9, "10% less regret"), (1.1, "10% more regret")])
def test_a_loss_is_more_regret_however_small(regret, due):
    small = comparison("gittins", "ucb", {"gittins": regret, "ucb": 1}, 0.04)
    assert answers.regret_figure(small)[0] == due


def test_a_lead_whose_interval_holds_0_is_no_advice_to_run_it():
    found = figures()
    found.against("mla-gittins", "ucb").resampled_low = -0.01
    assert answers.what_to_run(found, "").sentence.startswith("No clear difference between")


def test_another_pair_may_show_what_rare_bad_runs_blur():
    found = figures(USUAL | {"thompson": 150, "mla-thompson": 135})
    found.against("mla-gittins", "gittins").resampled_low = -0.01
    answer = answers.predictions(decided(found))
    assert outcome(found) == ("run", "mla-gittins") and answer.figure == "10% less regret"
    assert "For mla-gittins itself, rare bad runs leave the gain unsure, at 20%" in answer.sentence
