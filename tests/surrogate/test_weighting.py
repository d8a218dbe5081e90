"""Weights for a log in which the units of one kind mostly got a, and the others b."""

import numpy as np
import pytest

from pipeline.core.errors import InputError
from pipeline.log.prepared import FEATURE
from pipeline.surrogate import occasions, weighting
from pipeline.surrogate.occasions import occasions_of
from pipeline.surrogate.weighting import Arm, _scale_for, estimate_weights
from tests.surrogate.small import X, log_of, settings_of

UNITS = [f"{number:03}" for number in range(200)]
LOG = log_of("aaaab" * 20 + "abbbb" * 20, unit=UNITS, x=[1] * 100 + [0] * 100)
DUE = [1.25, 1.25, 1.25, 1.25, 5] * 20 + [5, 1.25, 1.25, 1.25, 1.25] * 20


def arm_of(log, name="a"):
    found = occasions_of(log, 0)
    return Arm(found, found.rows.filter(arm=name))


@pytest.fixture
def weighted(monkeypatch):
    """With chances that are given, as a function of the arm and the table of occasions."""

    def estimate(log, chance, **options):
        def chances(arm, scale):
            every = np.broadcast_to(chance(arm.rows["arm"][0], arm.occasions.table), 200)
            return every[arm.served], every[arm.occasions.sample]

        monkeypatch.setattr(Arm, "chances", chances)
        monkeypatch.setattr(weighting, "_scale_for", lambda *given: 1)
        table, facts = estimate_weights(log, settings_of(**options))
        return table["weight"].to_list(), facts

    return estimate


def truly(arm, table):
    return np.where(table[X] == (arm == "a") * 1, 0.8, 0.2)


def test_true_chances_give_their_inverses_and_restore_the_balance(weighted):
    weights, facts = weighted(LOG, truly)
    assert weights == pytest.approx(DUE) and not facts.findings
    (balance,) = facts.weighting.balance
    assert [*dict(balance).values()] == pytest.approx(["x", 0.3 / 0.5, 0])


def test_a_cap_leaves_some_imbalance(weighted):
    weights, facts = weighted(LOG, truly, weight_cap=2.5)
    assert weights == pytest.approx(np.minimum(DUE, 2.5))
    assert facts.weighting.balance[0].after == pytest.approx((2 / 3 - 0.5) / 0.5)


def test_the_overlap_is_three_percentiles_of_the_chances(weighted):
    facts = weighted(LOG, lambda arm, table: np.linspace(0.2, 0.6, 200))[1]
    assert [*dict(facts.weighting.overlap[1]).values()] == pytest.approx(["b", 0.22, 0.4, 0.58, 0])


def test_a_units_rows_on_an_arm_share_the_weight_of_all_its_rows(weighted):
    log = log_of("aac" + "ab" * 10, unit=["u"] * 3 + UNITS[:20])
    assert weighted(log, lambda arm, table: 0.5)[0] == [3, 3, 1] + [2] * 20


def test_the_eight_least_balanced_traits_are_shown_each_with_its_worst_arm(weighted):
    """Trait k marks k of b's 20 units, and none of a's 60."""
    traits = {f"{FEATURE}{k}": [0] * 60 + [1] * k + [0] * (20 - k) for k in range(1, 11)}
    found = weighted(log_of("a" * 60 + "b" * 20, **traits), lambda arm, table: 0.5)[1].weighting
    assert found.traits == 10 and [int(each.trait) for each in found.balance] == [*range(10, 2, -1)]
    assert found.balance[0].before == pytest.approx((4 / 8 - 1 / 8) / (7 / 64) ** 0.5)


@pytest.mark.parametrize(("cap", "is_checked"), [(None, True), (9, False)])
def test_the_units_other_rewards_are_checked_again_unless_the_weights_are_capped(
    weighted, monkeypatch, cap, is_checked
):
    monkeypatch.setattr(weighting, "check_who", lambda who: ["checked"])
    log = log_of("acbc" * 5, unit=np.arange(20) // 2)
    assert (
        weighted(log, lambda arm, table: 0.5, weight_cap=cap)[1].notes == ["checked"] * is_checked
    )
    assert weighted(LOG, truly, weight_cap=cap)[1].notes == []


@pytest.mark.parametrize("most", [200, 60])
def test_fitted_chances_are_near_the_true_ones_also_from_a_sample(most, monkeypatch):
    monkeypatch.setattr(occasions, "MOST_SAMPLED", most)
    served, everyone = arm_of(LOG).chances(3)
    assert (len(served), len(everyone)) == (100, most)
    assert [served[:80].mean(), served[80:].mean()] == pytest.approx([0.8, 0.2], abs=0.12)


@pytest.mark.parametrize(("most", "served"), [(200, 100), (100, 100), (99, 50), (40, 34)])
def test_the_cases_say_at_what_rates_they_were_sampled(most, served, monkeypatch):
    monkeypatch.setattr(occasions, "MOST_SAMPLED", most)
    arm = arm_of(LOG)
    cases = arm.cases(0.3)
    assert cases.has_arm.sum() == served and cases.has_arm[:served].all()
    assert len(cases.has_arm) - served == len({*arm.occasions.sample} - {*arm.served})
    assert cases.log_odds_sampled == pytest.approx(np.log(served / 100 / (most / 200)))
    assert cases.traits.toarray() == pytest.approx(0.3 * arm.cases(1).traits.toarray())


def test_the_scale_has_the_least_loss_on_the_first_five_arms(monkeypatch):
    arm, tried = arm_of(LOG), []
    monkeypatch.setattr(Arm, "cases", lambda arm, scale: tried.append(scale) or scale)
    monkeypatch.setattr(weighting.propensity, "log_loss", lambda scale: abs(scale - 0.25))
    assert _scale_for(arm.occasions, iter([arm] * 7)) == 0.3
    assert tried == np.repeat([0.03, 0.1, 0.3, 1, 3], 5).tolist()


def test_without_features_it_takes_a_history():
    arm = arm_of(log_of("abab", unit="uuvv"))
    assert _scale_for(arm.occasions, iter([arm])) == 1
    with pytest.raises(InputError, match="nothing to go by"):
        estimate_weights(log_of("abab"), settings_of())
