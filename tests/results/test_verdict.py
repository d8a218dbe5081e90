"""The verdict's rules, on figures that are made up so that each can be followed by pencil."""

from itertools import permutations

import pytest

from pipeline.bandits.catalog import uses_surrogate
from pipeline.project.facts import Finding
from pipeline.project.settings import Settings
from pipeline.results import summary as shapes
from pipeline.results.outputs import recorded
from pipeline.results.verdict import answers, best_arm, decision, points, rankings, rivals, spending

USUAL = {"uniform": 400, "ucb": 200, "mla-ucb": 180, "gittins": 100, "mla-gittins": 80}
PERIODS = {"uniform": 400, "ab-test": 200, "thompson": 105, "gittins": 100}
EARLY = shapes.EarlyFigures(signal="x", rho2=0.5, means=[], leader="a", agreement=1, prior={})


def arm(name, mean, **more):
    usual = {"mean_se": 0.1, "best": name == "a", "rho2": 0.5, "surrogate_mean": 0}
    usual |= {"online_rows": 100, "effective_rows": 100, "offline_rows": 300, "likely_mean": mean}
    return shapes.ArmRow(arm=name, mean=mean, **usual | more)


def row(name, regret):
    tails = {"regret_p99": 3 * regret, "regret_tail": 4 * regret, "pull_shares": [0.75, 0.25]}
    shares = {"best_arm_share": 0.75, "wrong_arm_share": regret / 1000, "frozen_share": 0}
    return shapes.PolicyRow(policy=name, regret=regret, regret_se=1, **tails, **shares)


def comparison(policy, baseline, regrets, margin):
    share, whole = 1 - regrets[policy] / regrets[baseline], regrets[baseline]
    ends = {"low": share - margin / 4, "high": share + margin / 4}
    ends |= {"resampled_low": share - margin, "resampled_high": share + margin}
    ends |= {"saving_low": whole * (share - margin), "saving_high": whole * (share + margin)}
    return shapes.Comparison(
        policy=policy, baseline=baseline, reduction=share, saving=share * whole, **ends
    )


def figures(regrets=USUAL, margin=0.04, settings=(), **more):
    """Every pair is compared, with an interval of `margin` on either side of its saving."""
    values = recorded(Settings(log="log.csv", arm="arm", reward="spend", horizon=1000))
    usual = dict.fromkeys(["sources", "columns", "notes", "warnings"], ()) | {
        **{"dataset": "log", "title": "log", "synthetic": True, "reward": "spend", "credit": None},
        **{"rows_read": 200, "dropped": {}, "mean_rho2": 0.5, "scarcity": None},
        "surrogate": "given" if any(map(uses_surrogate, regrets)) else "none",
        "arms": [arm("a", 2.0), arm("b", 1.5)],
        "distinction": shapes.Distinction(chance=0.001, doubt=None),
        "settings": values | dict(settings),
        "policies": [row(*each) for each in regrets.items()],
        "comparisons": [comparison(*pair, regrets, margin) for pair in permutations(regrets, 2)],
        "verdict": shapes.Verdict(kind="none", policy=None, headline=""),
    }
    return decided(shapes.Summary(**usual | more))


def decided(summary):
    summary.verdict = decision.no_verdict(summary) or decision.by_regret(summary, "ucb")
    return summary


def outcome(summary):
    return summary.verdict.kind, summary.verdict.policy


@pytest.mark.parametrize(
    ("regrets", "margin", "kind", "policy", "words"),
    [
        (USUAL, 0.04, "run", "mla-gittins", "60% less regret than ucb (95% interval 56% to 64%)"),
        (USUAL, 0.25, "surrogate not worth it", "gittins", "on this evidence. Run gittins"),
        (USUAL | {"mla-gittins": 99}, 0.005, "surrogate not worth it", "gittins", "it. Run"),
        (USUAL | {"mla-gittins": 97}, 0.005, "run", "mla-gittins", "Run mla-gittins"),
        (USUAL | {"mla-gittins": 120}, 0.04, "surrogate not worth it", "gittins", "it. Run"),
        (USUAL, 0.55, "surrogate not worth it", "gittins", "Without it, gittins"),
        (USUAL, 0.7, "no clear difference", "mla-gittins", "clearly beat an even split"),
        (USUAL | {"uniform": 50}, 0.04, "run", "uniform", "Keep the even split"),
        (PERIODS | {"ab-test": 50}, 0.04, "run", "ab-test", "Keep the A/B test"),
        (PERIODS, 0.04, "run", "gittins", "saves 100 in spend against the A/B test"),
        ({"uniform": 400, "ucb": 200, "thompson": 250}, 0.04, "run", "ucb", "than uniform"),
        ({"ucb": 200, "thompson": 195}, 0.04, "no clear difference", "thompson", "2.5% less"),
        ({"gittins": 100}, 0.04, "none", None, "No verdict"),
        (USUAL | {"own:Policy": 10}, 0.25, "run", "own:Policy", "95% less regret"),
    ],
)
def test_the_first_line_that_applies_decides(regrets, margin, kind, policy, words):
    found = figures(regrets, margin)
    assert outcome(found) == (kind, policy) and words in found.verdict.headline


def test_what_keeps_a_log_from_a_verdict():
    findings = [Finding(code=code, grave=True, text=f"{code}.") for code in ("leak", "totals")]
    found = figures(findings=findings).verdict
    assert (found.kind, found.headline[:5], found.points[0]) == ("unreliable", "leak.", "totals.")
    accepted = figures(findings=findings, settings={"accept": ["leak", "totals"]})
    assert outcome(accepted)[0] == "run" and "leak, totals" in points.limits(accepted)[0]
    assert outcome(figures(scarcity="Few rows.")) == ("too little data", None)
    doubt = {"distinction": shapes.Distinction(chance=0.3, doubt="Equal?")}
    assert outcome(figures(**doubt)) == ("no clear difference", None)
    assert outcome(figures(**doubt, settings={"gaps": "logged"}))[0] == "run"
    assert "Mend the data" in answers.what_to_run(figures(findings=findings), "").sentence
    assert answers.what_to_run(figures(scarcity="Few."), "")[1:] == ("No advice", "", "Few.")


@pytest.mark.parametrize(
    ("regret", "tail", "policy"),
    [(109, 299, "thompson"), (111, 299, "gittins"), (109, 301, "gittins")],
)
def test_a_tenth_more_regret_buys_a_quarter_off_the_worst_runs(regret, tail, policy):
    found = figures(PERIODS | {"thompson": regret})
    found.row("thompson").regret_tail = tail
    assert outcome(decided(found)) == ("run", policy)


@pytest.mark.parametrize(
    ("changed", "margin", "kind", "policy"),
    [
        ({}, 0.05, "run", "gittins"),
        ({"ab-sequential": 105}, 0.04, "run", "gittins"),
        ({"ab-sequential": 105}, 0.05, "run", "ab-sequential"),
        ({"ab-sequential": 102}, 0.001, "run", "ab-sequential"),  # clear, and under 2%
        ({"ab-sequential": 195}, 0.49, "run", "gittins"),  # the others do not clearly beat the test
        ({"early-thompson": 90}, 0.04, "run", "early-thompson"),
        ({"early-thompson": 97}, 0.04, "run", "gittins"),
        ({"early-thompson": 99, "gittins": 120}, 0.06, "run", "thompson"),
        (
            {"early-thompson": 99, "gittins": 195, "thompson": 195},
            0.5,
            "no clear difference",
            "thompson",
        ),
        ({"mla-gittins": 80, "mla-ab-sequential": 82}, 0.04, "run", "mla-ab-sequential"),
        ({"mla-thompson": 98, "thompson": 150}, 0.04, "surrogate not worth it", "gittins"),
        ({"mla-thompson": 101, "thompson": 150}, 0.04, "surrogate not worth it", "gittins"),
    ],
)
def test_the_simplest_policy_that_is_not_clearly_beaten(changed, margin, kind, policy):
    found = figures(PERIODS | changed, margin, early=EARLY, way="periods")
    assert outcome(found) == (kind, policy)
    assert kind == "no clear difference" or f"Run {policy}: it" in found.verdict.headline
    assert "worth serving" not in answers.predictions(found).sentence or "mla-" in policy
    assert "too little" not in answers.predictions(found).sentence


def test_a_lead_is_the_runner_ups_comparison_turned_round():
    found = figures({"ucb": 100, "thompson": 200, "t-ucb": 400})
    assert rankings.lead_of(found, "ucb").model_dump(exclude_none=True) == pytest.approx(
        {"policy": "ucb", "baseline": "thompson", "reduction": 0.5}
        | {"low": 1 - 1 / 1.99, "high": 1 - 1 / 2.01, "saving": 100, "saving_low": 96}
        | {"resampled_low": 1 - 1 / 1.96, "resampled_high": 1 - 1 / 2.04, "saving_high": 104}
    )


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


def swept(*reductions):
    usual = {"policy": "mla-ucb", "offline_from": "population", "regret": 1, "regret_se": 0}
    return [
        shapes.SweepRow(**usual, offline_size=size, reduction=each, low=each - 0.01, high=each)
        for size, each in zip((10, 100, 1000, None), reductions, strict=True)
    ]


@pytest.mark.parametrize(
    ("reductions", "words"),
    [
        ((-0.1, -0.1, 0.1, 0.14), "between 100 and 1,000 units"),
        ((0.1, -0.1, 0.1, 0.14), "between 100 and 1,000 units"),
        ((0.0, 0.1, 0.1, 0.12), "at or under 10 units"),
        ((-0.1, -0.1, -0.1, 0.12), "only with unlimited"),
        ((0.1, 0.1, 0.1, -0.1), "at no offline size"),
    ],
)
def test_where_the_papers_policy_breaks_even(reductions, words):
    found, last = figures(sweep=swept(*reductions)), reductions[-1]
    text = points.surrogate_points(found, "mla-gittins")[-1]
    assert words in text and f"{last - 0.01:.0%} to {last:.0%} on this log" in text
    assert ("unlimited" in answers.the_paper(found).sentence) == (last > 0.13)


def test_the_points_give_the_savings_the_bad_case_and_the_surrogates_part():
    found = figures(parts=shapes.Parts(policy="mla-gittins", within_arms=0.15, ranking=0.05))
    saved, bad = points.policy_points(found, "mla-gittins", "a month")
    assert "120 against ucb (112 to 128) and 320 against an even split (304 to 336)" in saved
    assert "240 or more" in bad and bad.endswith("For ucb these are 600 and 20%.")
    part = points.surrogate_points(found, "mla-gittins")[0]
    assert "17% of its saving against ucb" in part and "within the arms brings 15%" in part
    assert "mla-ucb has" not in points.surrogate_points(found, "mla-gittins")[0]
    found.row("mla-gittins").regret_p99 = 301
    assert "its bad case is 301" in points.policy_points(found, "gittins", "")[1]
    assert "less on average" not in points.policy_points(figures(), "gittins", "")[1]


@pytest.mark.parametrize(
    ("settings", "more", "due"),
    [
        ({}, {}, ["at random", "offline units"]),
        ({"propensity": "p", "offline_size": 9}, {}, []),
        ({"repeats": 199, "resamples": 0}, {"same_units": True}, ["offline", "this log", "199"]),
        ({"finite": True, "resamples": 0}, {"surrogate": "cold start"}, []),
    ],
)
def test_the_limits(settings, more, due):
    found = points.limits(figures(settings=settings, **more))
    assert len(found) == len(due) and all(map(str.__contains__, found, due))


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


def test_reward_and_cost_apart():
    found = figures(cost_weight=2, arms=[arm("a", 2.0, cost=1), arm("b", 1.6, cost=3)])
    policy = found.row("mla-gittins")
    assert spending.of_arm(found, found.arms[1]) == pytest.approx((7.6, 3, 1.6))
    assert spending.of_policy(found, policy) == pytest.approx((4.9, 1.5, 1.9))
    assert "costs 1.50 and earns 4.90, against 1.00 and 4.00" in spending.spending_words(
        found, "mla-gittins"
    )
    policy.looks_first, found.settings["batch_size"] = True, 2
    assert spending.of_policy(found, policy) is None
    policy.cost = 0.5
    assert spending.of_policy(found, policy) == pytest.approx((2.96, 0.5, 1.96))
    assert spending.spending_words(figures(), "ucb") is None


@pytest.mark.parametrize("sign", [1, -1])
def test_what_is_said_of_the_best_arm(sign):
    means = {"a": (1.0, 2.0, 1.6), "b": (1.8, 1.5, 1.7), "c": (0.5, 0.5, 0.5)}
    arms = [
        arm(name, sign * own, adjusted_mean=sign * fair, adjusted_se=0.05, likely_mean=sign * kept)
        for name, (own, fair, kept) in means.items()
    ]
    found = figures(arms=arms, settings={"minimize": sign < 0}, level_with_best=["b"])
    note = best_arm.best_arm_note(found)
    assert f"{2 * sign:.3f}. Next is 'b', with {1.5 * sign:.3f}" in note
    assert note.startswith("Allowing for the scores") and "'b' is the best in the likely" in note
    assert "'b' has the best plain mean" in best_arm.other_leader(found)
    answer = best_arm.which_is_best(found)
    assert f"{2 * sign - 0.098:.3f} to {2 * sign + 0.098:.3f}" in answer.interval
    assert answer.figure == "a" and "from 'b'" in answer.sentence
    assert "100 labels are worth about 400" in answer.sentence
    assert best_arm.other_leader(figures()) is None
    assert best_arm.best_arm_note(figures()) == (
        "The best arm in the log is 'a', with a mean spend of 2.00. Next is 'b', with 1.50."
    )


def test_an_unclear_leader_gives_way_to_a_clear_runner_up():
    found = figures(USUAL | {"thompson": 120, "mla-thompson": 90})
    found.against("mla-gittins", "ucb").resampled_low = -0.01
    assert outcome(decided(found)) == ("run", "mla-thompson")
