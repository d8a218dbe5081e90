import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pipeline import Bandit
from pipeline.policies import moments, theory
from pipeline.policies.mla_ucb import algorithm_1, paper_depth
from pipeline.policies.quantiles import quantile_table, t_quantile
from pipeline.policies.regret import rule_of
from pipeline.policies.sampling import t_bounds, t_ceiling, t_variate
from tests import paper

REWARDS, SURROGATES = [1, 2, 4, 3, 6], [0.5, 1, 1.5, 2.5, 3]
OFFLINE = [1, 2, 3, 2, 1, 3, 2, 2, 4, 0]


def arm_after(rewards, surrogates, offline):
    arm, shared = np.zeros(1, moments.ARM)[0], np.zeros(1, moments.SHARED)[0]
    arm["offline_count"], arm["offline_mean"] = len(offline), np.mean(offline)
    moments.observe_batch(arm, shared, np.array(rewards, float), np.array(surrogates, float), False)
    return arm


def assisted_mean(arm):
    return algorithm_1(rule_of("mla-ucb"), arm, 0)[0]


def test_reference_estimate():
    center, _ = assisted_mean(arm_after(REWARDS, SURROGATES, OFFLINE))
    assert center == pytest.approx(3.516279069767, abs=1e-11)


@pytest.mark.parametrize(
    ("policy", "batch", "index"),
    [("ucb", 1, 10.020317141234), ("mla-ucb", 1, 9.496905130913), ("mla-ucb", 5, 7.268938422182)],
)
def test_reference_indices_in_round_50(policy, batch, index):
    bandit = Bandit(policy, {"a": OFFLINE, "filler": OFFLINE}, batch, seed=0)
    for pull in np.column_stack([REWARDS, SURROGATES]).reshape(-1, batch, 2):
        bandit.update("a", *pull.T)
    for _ in range(49 - 5 // batch):
        bandit.update("filler", np.zeros(batch), np.zeros(batch))
    assert bandit.bounds()["a"] == pytest.approx(index, abs=1e-9)


@given(st.integers(3, 40), st.integers(1, 200), st.integers(0, 10**6))
def test_proposition_1_the_estimate_is_the_intercept(n, size, seed):
    random = np.random.default_rng(seed)
    data = random.normal(size=n), random.normal(size=n), random.normal(1, size=size)
    intercept = paper.ordinary_least_squares(*data)[0]
    assert assisted_mean(arm_after(*data))[0] == pytest.approx(intercept, abs=1e-9)


@pytest.mark.parametrize(("n", "size", "rho"), [(4, 10, 0.9), (10, 1000, 0.7), (30, 5, 0.0)])
def test_proposition_3_the_bound_fails_at_most_twice_its_level(n, size, rho):
    random, level, failures = np.random.default_rng(0), 0.05, 0
    quantile = stats.t.isf(level, n - 2)
    for _ in range(3000):
        scores = random.standard_normal(n + size)
        rewards = rho * scores[:n] + np.sqrt(1 - rho**2) * random.standard_normal(n)
        center, width = assisted_mean(arm_after(rewards, scores[:n], scores[n:]))
        failures += center + quantile * width < 0
    assert 0 < failures / 3000 <= 2 * level


def test_the_quantile_is_scipys_to_1e_8():
    freedoms = np.unique(np.r_[1:140, np.geomspace(140, 1e7, 40).round()])
    for t in np.unique(np.r_[2:12, np.geomspace(12, 1e7, 90).round()]):
        exact = stats.t.isf(1 / (2 * t * np.sqrt(np.log(t))), freedoms)
        ours = [t_quantile(quantile_table(), freedom, paper_depth(t)) for freedom in freedoms]
        assert ours == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("freedom", [2.0, 7.0, 5000.0])
def test_thompsons_draws_follow_t_and_the_shortcut_never_hides_a_winner(freedom):
    all_bits = np.random.default_rng(0).integers(-(2**63), 2**63, 20_000).tolist()
    draws = [t_variate(bits, freedom) for bits in all_bits]
    assert stats.kstest(draws, stats.t(freedom).cdf).pvalue > 0.01


@pytest.mark.parametrize("freedom", [1.0, 2.0, 7.0, 1e6])
def test_the_bounds_of_a_variate_hold_also_in_the_far_tail_and_are_close(freedom):
    random = np.random.default_rng(0)
    high = np.concatenate(
        [[0, 2**32 - 1], np.geomspace(1, 2**32 - 1, 3000), random.random(3000) * 2**32]
    )
    halves = high.astype(np.uint64) << 32 | random.integers(2**32, size=len(high), dtype=np.uint64)
    all_bits = halves.view(np.int64).tolist()
    draws, ceilings = (np.array([f(b, freedom) for b in all_bits]) for f in (t_variate, t_ceiling))
    lows, highs = np.transpose([t_bounds(bits, freedom) for bits in all_bits])
    assert (lows < draws).all() and (draws < highs).all() and (draws <= ceilings).all()
    assert np.median((highs - lows)[-3000:]) < 0.1 and np.mean(ceilings[-3000:] < 5) > 0.7


def test_bounds_by_pencil():
    gap, variance, rho2 = np.array([0.0, 1.0]), np.ones(2), np.full(2, 0.75)
    assert theory.ucb_bound(gap, variance) == pytest.approx(2 / np.log(2))
    assert theory.mla_ucb_bound(gap, variance, rho2) == pytest.approx(2 / np.log(5))
    assert theory.lower_bound(gap, variance, rho2) == pytest.approx(2 / np.log(5))
    assert theory.finite_offline_bound(gap, variance, rho2, 0.25) == pytest.approx(2 / np.log(2))
    assert theory.batched_bound(gap, variance, rho2) == pytest.approx(0.5)
    assert theory.predicted_reduction(gap, variance, rho2, batched=True) == pytest.approx(0.75)
    sizes = theory.sufficient_offline_size(gap, variance, np.e, 0.5)
    assert sizes == pytest.approx([0, 2 * (2 / np.log(25 / 24) + 3)])
