import pytest

from pipeline.report import summary as shapes
from pipeline.report.verdict import answers, points
from tests.report.made_up import USUAL, comparison, figures, swept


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
    low, high = sorted([abs(last - 0.01), abs(last)])
    assert words in text and f"{low:.0%} to {high:.0%} on this log" in text
    assert ("unlimited" in answers.the_paper(found).sentence) == (last > 0.13)


def test_the_points_give_the_savings_the_bad_case_and_the_surrogates_part():
    found = figures(parts=shapes.Parts(policy="mla-gittins", within_arms=0.15, ranking=0.05))
    saved, bad = points.policy_points(found, "mla-gittins", "a month")
    assert "120 against ucb (112 to 128) and saves 320 against an even split (304 to 336)" in saved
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
    ("repeats", "width", "asks"), [(200, 0.21, True), (200, 0.19, False), (199, 0.21, False)]
)
def test_more_repeats_help_if_they_make_over_half_of_the_interval(repeats, width, asks):
    unclear = comparison("gittins", "ucb", USUAL, 0.2)
    unclear.low, unclear.high = 0.5 - width / 2, 0.5 + width / 2
    assert bool(points.more_repeats(figures(settings={"repeats": repeats}), unclear)) == asks


def test_ucbs_bad_case_is_given_once():
    assert "For ucb" not in points.policy_points(figures(), "ucb", "")[1]


def test_the_surrogates_part_is_that_of_the_advised_policy():
    found = figures(USUAL | {"thompson": 150.5, "mla-thompson": 150})
    assert points.surrogate_points(found, "mla-thompson")[0].endswith(
        "That is 1.0% of its saving against ucb."
    )
    for regrets in ({"thompson": 149.5}, {"thompson": 300}):  # under none of it, and over all
        found = figures(USUAL | {"mla-thompson": 150} | regrets)
        assert points.surrogate_points(found, "mla-thompson")[0].endswith("its twin without one.")


def test_with_no_twin_one_is_asked_for():
    found = figures({"uniform": 400, "mla-thompson": 90, "mla-gittins": 80})
    assert points.surrogate_points(found, "mla-gittins") == [
        "The surrogate's part was not measured: mla-gittins may do as well without one. Add "
        "--policy gittins to find out."
    ]


@pytest.mark.parametrize(
    ("last", "due"), [(0.4, "40% less regret than ucb (39% to 40%"), (-0.2, "20% more")]
)
def test_the_last_point_of_the_sweep_is_unlimited_offline_data(last, due):
    found = figures(sweep=swept(0.1, 0.2, 0.3, last))
    assert f"offline data it has {due}" in points.surrogate_points(found, "mla-gittins")[-1]


def test_a_bad_case_does_not_hide_rare_runs_that_are_far_worse():
    found = figures()
    assert "far worse" not in points.policy_points(found, "mla-gittins", "")[1]
    found.row("mla-gittins").regret_tail = 9000
    assert "worst 1 in 100 lose 9,000 on" in points.policy_points(found, "mla-gittins", "")[1]
