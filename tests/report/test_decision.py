import pytest

from pipeline.core.facts import Finding
from pipeline.report import summary as shapes
from pipeline.report.verdict import answers, points
from tests.report.made_up import EARLY, PERIODS, USUAL, decided, figures, outcome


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
        (
            {"uniform": 400, "ucb": 200, "thompson": 195},
            0.04,
            "no clear difference",
            "thompson",  # and not ucb, which does clearly beat the even split
            "2.5% less",
        ),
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


def test_an_unclear_leader_gives_way_to_a_clear_runner_up():
    found = figures(USUAL | {"thompson": 120, "mla-thompson": 90})
    found.against("mla-gittins", "ucb").resampled_low = -0.01
    assert outcome(decided(found)) == ("run", "mla-thompson")


@pytest.mark.parametrize(
    ("regrets", "margin", "headline"),
    [
        (
            PERIODS | {"ab-test": 50},
            0.04,
            "Keep the A/B test: even gittins has 100% more regret than ab-test "
            "(95% interval 96% to 104%).",
        ),
        (  # both plain rivals win, and the better one is kept
            PERIODS | {"ab-test": 50, "uniform": 80},
            0.04,
            "Keep the A/B test: even gittins has 100% more regret than ab-test "
            "(95% interval 96% to 104%).",
        ),
        (
            PERIODS | {"ab-test": 80, "uniform": 50},
            0.04,
            "Keep the even split: even gittins has 100% more regret than uniform "
            "(95% interval 96% to 104%).",
        ),
        (
            PERIODS,
            0.74,
            "No clear difference: gittins has 50% less regret than ab-test (95% interval -24% to "
            "124%). It does clearly beat an even split.",
        ),
        (
            PERIODS,
            0.8,
            "No clear difference: gittins has 50% less regret than ab-test (95% interval -30% to "
            "130%).",
        ),
        (
            USUAL | {"mla-gittins": 99},
            0.005,
            "The surrogate is not worth it. Run gittins: it has 50% less regret than ucb (95% "
            "interval 50% to 50%).",
        ),
        (  # the surrogate pays, but a plain test does as well
            PERIODS | {"mla-gittins": 80, "ab-sequential": 82},
            0.04,
            "The surrogate is not worth it on this evidence. Run ab-sequential: it saves 118 in "
            "spend against the A/B test (95% interval 110 to 126), which is 59% less regret.",
        ),
        (
            PERIODS | {"mla-gittins": 99.9, "ab-sequential": 101},
            0.005,
            "The surrogate is not worth it. Run ab-sequential: it saves 99.0 in spend against the "
            "A/B test (95% interval 98.0 to 100.0), which is 50% less regret.",
        ),
    ],
)
def test_whole_headlines(regrets, margin, headline):
    assert figures(regrets, margin).verdict.headline == headline


def test_no_policy_that_loses_more_than_ucb_is_advised_in_its_place():
    found = figures({"uniform": 400, "ucb": 200, "thompson": 205})
    found.row("thompson").regret_tail = 1
    assert outcome(decided(found)) == ("run", "ucb")


def test_only_a_surrogate_that_may_yet_pay_asks_for_more_repeats():
    for high, due in ((0.03, ["More --repeats may settle mla-gittins against gittins."]), (0, [])):
        found = figures(USUAL | {"mla-gittins": 101})
        owed = found.against("mla-gittins", "gittins")
        owed.low, owed.high = owed.resampled_low, owed.resampled_high = -0.05, high
        assert decided(found).verdict.points == due


def test_with_no_twin_a_surrogate_is_set_against_the_best_plain_policy():
    regrets = {"uniform": 400, "ucb": 200, "thompson": 100}
    assert outcome(figures(regrets | {"mla-gittins": 97})) == ("surrogate not worth it", "thompson")
    assert outcome(figures(regrets | {"mla-gittins": 90})) == ("run", "mla-gittins")
