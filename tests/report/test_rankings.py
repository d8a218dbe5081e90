import pytest

from pipeline.policies.regret import DEFAULT_POLICIES
from pipeline.report.verdict import rankings
from tests.report.made_up import USUAL, figures


def test_a_lead_is_the_runner_ups_comparison_turned_round():
    found = figures({"ucb": 100, "thompson": 200, "t-ucb": 400})
    assert rankings.lead_of(found, "ucb").model_dump(exclude_none=True) == pytest.approx(
        {"policy": "ucb", "baseline": "thompson", "reduction": 0.5}
        | {"low": 1 - 1 / 1.99, "high": 1 - 1 / 2.01, "saving": 100, "saving_low": 96}
        | {"resampled_low": 1 - 1 / 1.96, "resampled_high": 1 - 1 / 2.04, "saving_high": 104}
    )


def test_a_runner_up_that_may_save_all_regret_cannot_be_turned_round():
    regrets = {"ucb": 100, "thompson": 101}
    assert rankings.lead_of(figures(regrets, 0.9), "ucb").baseline == "thompson"
    assert rankings.lead_of(figures(regrets, 1.1), "ucb") is None


PLAIN = [name for name in DEFAULT_POLICIES if "mla-" not in name]


@pytest.mark.parametrize(
    ("played", "more", "due"),
    [
        (DEFAULT_POLICIES, {}, []),
        (PLAIN, {}, []),
        ([*DEFAULT_POLICIES, "own:P"], {}, ["own:P"]),
        (["ucb", "mla-ucb", "ucb-cv", "own:P"], {}, ["ucb-cv", "own:P"]),
        (["ucb", "mla-ucb", "ucb-cv"], {"way": "periods"}, []),
    ],
)
def test_variants_are_the_policies_that_were_asked_for_by_name(played, more, due):
    assert rankings.variants_in(figures(dict.fromkeys(played, 100), **more)) == due


def test_a_clear_gain_may_be_as_small_as_it_likes_unless_a_least_one_is_asked():
    found = figures(USUAL | {"mla-gittins": 99}, 0.005)
    owed = found.against("mla-gittins", "gittins")
    assert rankings.clear_gain(found, owed) is owed and not rankings.clear_gain(found, owed, 0.02)
