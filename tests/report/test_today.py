"""The advice on a user's log: against what they serve, a fair baseline, and the paper's section."""

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.pages.report_page import whole_report
from pipeline.report.document import Answers, Callout, Heading, Image
from pipeline.report.summary import Summary
from tests.logs import QUICKLY, by, long_log
from tests.recommenders import ROLES, first, shop

FEW = {"repeats": 100, "resamples": 20, "sweep": False, "horizon": 2000}
TOTALS = {"arm": "arm", "reward": "y", "trials": "n"}


def totals(*rates, n=20_000):
    return pl.DataFrame(
        {"arm": [*"abcdef"][: len(rates)], "y": np.rint(np.multiply(rates, n)), "n": n}
    )


def page_of(result):
    return whole_report(Summary(**result.summary), result.curves).blocks


def personalised(sign=1):
    """The ranker gives 9 in 10 the arm that suits them, and so earns 0.8. Arm 1 alone has 0.1."""
    random = np.random.default_rng(0)
    taste = random.integers(2, size=4000)
    arm = np.where(random.random(4000) < 0.9, taste, 1 - taste)
    y = sign * (2.0 * (arm == taste) - 1 + 0.1 * arm + random.normal(size=4000))
    chance = np.where(arm == taste, 0.9, 0.1)
    return pl.DataFrame({"arm": arm, "y": y, "p": chance, "taste": taste})


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("how", [{"propensity": "p"}, {"estimate_propensity": True}])
def test_a_ranker_that_beats_every_single_arm_is_to_be_kept(sign, how):
    options = {"arm": "arm", "reward": "y", "features": "taste", "minimize": sign < 0}
    log = personalised(sign).drop([] if "propensity" in how else "p")
    result = pipeline.replay(log, **options, **how, **QUICKLY)
    assert result.verdict.startswith("What you serve today beats every single arm")
    assert result.summary["earned"]["mean"] == pytest.approx(sign * 0.85, abs=0.06)
    assert result.summary["verdict"]["policy"] is None and "Run " not in str(page_of(result))


def test_a_policy_that_personalises_better_than_the_ranker_may_still_be_run():
    options = {"arm": "arm", "reward": "y", "features": "taste", "propensity": "p"}
    log = pl.concat([personalised()] * 3).with_columns(pl.col("y") + np.arange(12_000) % 7 / 1e3)
    assert "Personalising pays" in pipeline.replay(log, **options, contextual=True, **FEW).verdict


def test_over_an_even_log_a_policy_gains_what_it_does_over_an_even_split():
    summary = pipeline.replay(totals(0.1, 0.2, 0.3), **TOTALS, **FEW).summary
    gains = by("policy", summary["over_the_log"])
    assert summary["earned"] == pytest.approx({"mean": 0.2, "error": 0.4 / 60_000**0.5}, rel=1e-3)
    assert gains["uniform"]["gain"] == pytest.approx(0, abs=1e-4)
    assert gains["gittins"]["gain"] == pytest.approx(0.095, abs=0.005)
    assert any("The log itself has a mean y of 0.200" in n for n in summary["verdict"]["notes"])


def test_a_log_that_has_found_its_best_arm_is_not_told_that_a_fresh_bandit_gains():
    log = totals(0.1, 0.2, 0.3).with_columns(pl.col("y", "n") * pl.Series([1, 1, 400]))
    result = pipeline.replay(log, **TOTALS, **FEW)
    assert "worse than what you serve today" in result.verdict


def test_on_rare_clicks_the_headline_is_not_against_a_frozen_ucb():
    result = pipeline.replay(totals(0.043, 0.058), **TOTALS, **FEW)
    rows = by("policy", result.summary["policies"])
    assert rows["ucb"]["frozen_share"] > 0.2 and rows["t-ucb"]["frozen_share"] < 0.02
    assert "than t-ucb" in result.verdict or "against t-ucb" in result.verdict
    assert set(result.table["baseline"]) == {"t-ucb"}


def test_a_gain_that_rests_on_one_arm_says_what_is_left_without_it():
    lone, broad = (
        pipeline.replay(totals(*rates), **TOTALS, **FEW).summary
        for rates in ([0.1, 0.1, 0.11, 0.3], [0.1, 0.1, 0.29, 0.3])
    )
    said = "rests on one arm. If 'd' is no better than the next arm"
    assert said in " ".join(lone["verdict"]["notes"]) and said not in str(broad["verdict"])
    left = by("baseline", broad["without_the_lead"])["uniform"]["saving"]
    assert left == pytest.approx(2000 * 0.095, rel=0.1)


def test_arms_that_tie_are_called_a_tie():
    level, close = (
        pipeline.replay(totals(0.1, 0.3, rate), **TOTALS, **QUICKLY).summary["verdict"]["notes"][0]
        for rate in (0.3, 0.303)
    )
    assert level.startswith("'b' and 'c' tie for the best arm") and "That is a tie" in close


def test_a_question_with_no_answer_gets_no_card():
    log = long_log(600, means={"a": 0, "b": 0})
    result = pipeline.replay(log, arm="variant", reward="spend", surrogate="age", **QUICKLY)
    opening, *rest = page_of(result)
    assert opening == Callout("warning", result.verdict, [])
    assert not any(isinstance(block, Answers) for block in rest)


@pytest.mark.parametrize("options", [{"arms": first(4)}, {"arm_count": 4, "draws": 2}, {}])
def test_any_log_with_a_surrogate_has_the_papers_section_and_all_its_units_offline(options):
    made = shop(users=400, items=8)
    log = made.log(np.linspace(0.05, 0.6, 400)[:, None])
    options |= {"unit_features": made.users, "horizon": 300, "repeats": 20, "resamples": 0}
    result = pipeline.replay(log, **ROLES, **options)
    blocks = page_of(result)
    section = blocks[blocks.index(Heading("The paper's comparison")) :]
    plots = [block.name for block in section if isinstance(block, Image)]
    assert plots == ["paper_regret", "paper_offline_size", "rho2_by_arm", "bias_by_arm"]
    assert "breaks even" in str(section[1]) and result.summary["holdout"]
    assert set(result.arms["offline_rows"]) == {log["user"].n_unique()}
    assert "the paper has" not in str(blocks)


DATED = {"arm": "arm", "reward": "y", "time": "day", "period": "day"}


def test_no_single_arm_ships_in_place_of_a_ranker_that_beats_them_all():
    log = personalised().with_columns(
        pl.col("y") + 0.5 * pl.col("arm"), day=pl.int_range(4000) % 15
    )
    audited = pipeline.audit(log, **DATED, propensity="p").summary
    assert audited["winner"] is None and "more than any single arm" in audited["waiting_for"]
    with pytest.warns(UserWarning, match="more than any single arm"):
        pipeline.shares(log, **DATED, propensity="p")


def test_unnamed_propensities_that_move_no_gap_but_the_lead_over_the_log_stop_the_verdict():
    log = pl.concat([personalised()] * 3).select("arm", "p", y=pl.col("y") + 3 * pl.col("arm"))
    result = pipeline.replay(log, arm="arm", reward="y", **QUICKLY)
    assert "Add --propensity p" in result.verdict
    assert result.summary["verdict"]["kind"] == "unreliable"
