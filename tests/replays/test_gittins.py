"""The horizon-aware pair, against a slow version that shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline import Bandit
from pipeline.replays.compute.blocks import Run, play_block
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.offline_samples import Offline
from tests.replays.support import choices_of, random_pools, streams_of
from tests.simulated_arms import arms_of, trap


def squares(values):
    return np.sum((values - values.mean()) ** 2)


def pooled(seen, offline):
    rewards, freedom = np.concatenate(seen)[:, 0], sum(map(len, seen)) - len(seen) + 1
    within = sum(squares(arm[:, 0]) for arm in seen)
    variance = (within + (squares(rewards) - within) / (len(rewards) - 1)) / freedom
    padding = max(12, 2 * (rewards.max() - rewards.mean()) ** 2 / variance)
    off = np.mean(
        [(arm[:, 1].mean() - s.mean()) ** 2 for arm, s in zip(seen, offline, strict=True)]
    )
    votes = [((len(a) - 1) / (len(a) + 19), np.corrcoef(a.T)[0, 1]) for a in seen if len(a) > 1]
    correlation = sum(w * r for w, r in votes) / (sum(w for w, _ in votes) + 0.5)
    spread = (sum(squares(arm[:, 1]) for arm in seen) + off) / freedom
    return variance, spread, round(32 * correlation) / 32, padding


def estimate(arm, scores, shared, assisted):
    (y, x), n, (variance, spread, correlation, padding) = arm.T, len(arm), shared
    yy, xx = squares(y) + padding * variance, squares(x) + padding * spread
    xy = (y - y.mean()) @ (x - x.mean()) + padding * correlation * np.sqrt(variance * spread)
    freedom = n + padding - 1
    if not assisted:
        return y.mean(), yy / freedom / n
    excess = x.mean() - np.concatenate([x, scores]).mean()
    prior = xx / (n + padding) + excess**2
    slope = (xy + 20 * correlation * np.sqrt(prior * yy / freedom)) / (xx + 20 * prior)
    residual = (yy - 2 * slope * xy + slope**2 * xx) / (freedom - xx / (xx + 20 * prior))
    z = 1 + n * excess**2 / (xx + 20 * prior)
    return y.mean() - slope * excess, slope**2 * xx / freedom / (n + len(scores)) + z * residual / n


def prior(centers, errors, standings, variance, sloped):
    """The models' log evidence, and each arm's mean and variance as the other arms predict them."""
    design, found = np.column_stack([np.ones(len(centers)), standings])[:, : 1 + sloped], []
    for spread in variance * np.geomspace(1e-4, 4, 12):
        precision = np.diag([0, 1 / (30 * spread)][: 1 + sloped])

        def fit(kept, spread=spread, precision=precision):
            weighted = design[kept].T / (errors[kept] + spread)
            covariance = np.linalg.inv(weighted @ design[kept] + precision)
            return covariance @ weighted @ centers[kept], covariance

        line, covariance = fit(slice(None))
        misfit = (
            np.sum((centers - design @ line) ** 2 / (errors + spread)) + line @ precision @ line
        )
        logs = np.log(errors + spread).sum() + sloped * np.log(30 * spread)
        fits = [fit(np.arange(len(centers)) != k) for k in range(len(centers))]
        guesses = [(d @ b, spread + d @ c @ d) for d, (b, c) in zip(design, fits, strict=True)]
        found.append(
            ((np.linalg.slogdet(covariance)[1] - logs - misfit) / 2, np.transpose(guesses))
        )
    best = max(evidence for evidence, _ in found)
    kept = [(np.exp(e - best), guess) for e, guess in found if np.exp(e - best) > 1e-3]
    return best + np.log(sum(weight for weight, _ in kept)), mixture(kept)


def mixture(parts):
    weights, (means, variances) = [w for w, _ in parts], np.swapaxes([p for _, p in parts], 0, 1)
    mean = np.average(means, 0, weights)
    return mean, np.average(variances + (means - mean) ** 2, 0, weights)


def index(center, error, mean, variance, n, left, reward_variance):
    step = 2 ** max(int(np.log2(n)) - 3, 0)
    pulls, (rounds, chance) = n // step * step + reward_variance / variance, left
    early, late = max(np.log(rounds), 1) ** 1.5, pulls * max(np.log(rounds / pulls), 1) ** 0.5
    depth = 2 * np.log(max(chance * rounds / (4 * max(early, late)), 1))
    after = 1 / (1 / variance + 1 / error)
    bound = after * (mean / variance + center / error) + np.sqrt(after * max(depth, 2 * depth - 7))
    return bound if depth or chance == 1 else -np.inf


@pytest.mark.parametrize("policy", ["gittins", "mla-gittins"])
@pytest.mark.parametrize("kind", ["gaussian", "skewed"])
def test_every_round_is_the_literal_versions(policy, kind):
    pools, scenario, assisted = random_pools(kind, arms=5), Rounds(1500, seed=4), "mla" in policy
    streams, pulls, due, reach = streams_of(pools, scenario), [1] * 5, 0, 0
    offline = [pools.offline.scores_of(k) for k in range(5)]
    standings = (pools.offline_means - pools.offline_means.mean()) / pools.offline_means.std()
    for t, chosen in enumerate(choices_of(pools, scenario, policy)[5:], 6):
        seen = [stream[:n] for stream, n in zip(streams, pulls, strict=True)]
        refits = t >= due or np.ptp(np.concatenate(seen)[:, 0]) > 1.5 * reach
        if refits:
            left, reach, shared = (
                1501 - t,
                np.ptp(np.concatenate(seen)[:, 0]),
                pooled(seen, offline),
            )
            due = t + max(min(t / 8, 0.4 * left), 1)
        own = np.transpose(
            [estimate(*a, shared, assisted) for a in zip(seen, offline, strict=True)]
        )
        if refits:
            (flat, plain), (sloped, ranked) = (prior(*own, standings, shared[0], s) for s in (0, 1))
            trusted = mixture([(1, plain), (np.exp(sloped - flat - 2), ranked)])
            priors = [(trusted, 1), (plain, 0.15)] if assisted else [(plain, 1)]
        indices = [
            max(
                index(*own[:, k], m[k], v[k], pulls[k], (left, p), shared[0])
                for (m, v), p in priors
            )
            for k in range(5)
        ]
        assert chosen == np.argmax(indices), f"round {t}"
        pulls[chosen] += 1


@pytest.mark.parametrize("policy", ["gittins", "mla-gittins"])
@pytest.mark.parametrize(("scale", "shift"), [(1, 1000), (1e-30, 0), (7e25, -3e25)])
def test_an_affine_change_of_the_reward_changes_no_decision(policy, scale, shift):
    pools, scenario = random_pools(arms=12), Rounds(2000)
    changed = replace(pools, values=pools.values * [scale, 1] + [shift, 0])
    assert (choices_of(changed, scenario, policy) == choices_of(pools, scenario, policy)).all()


def regrets(pools, *policies):
    run = Run(Rounds(5000, offline=Offline("population", 2000)), policies, range(300))
    return [outcome.loss.mean() for outcome in play_block(pools, run).values()]


def test_a_ranking_is_used_if_right_and_survived_if_wrong():
    levels = np.linspace(0, 1, 20)
    ranked, twin = regrets(arms_of("Gaussian", levels, levels, 0, 0), "mla-gittins", "gittins")
    assert ranked < 0.7 * twin
    trapped, thompson = regrets(trap(lead=0.3, spread=1), "mla-gittins", "thompson")
    assert trapped < thompson


def test_a_live_bandit_needs_its_horizon_and_goes_on_past_it():
    with pytest.raises(ValueError, match="horizon=T"):
        Bandit("gittins", arms=[0, 1])
    bandit = Bandit("gittins", arms=[0, 1], horizon=4, seed=0)
    random, chosen = np.random.default_rng(0), []
    for reward in (1, 1.1):  # the worse arm starts well, and the better one badly
        bandit.update(0, reward)
        bandit.update(1, -reward)
    for _ in range(3000):
        chosen.append(bandit.select())
        bandit.update(chosen[-1], random.normal(chosen[-1]))
    assert np.mean(chosen[-500:]) > 0.9


def test_late_rewards_do_not_stop_a_live_bandit():
    bandit = Bandit("mla-gittins", {k: [k, 1.0] for k in range(3)}, horizon=99, seed=0)
    for arm, reward in ((0, 1.0), (0, 2.0), (1, 9.0)):
        bandit.update(arm, reward, reward / 2)
        assert not np.isnan([*bandit.bounds().values()]).any()
    assert {bandit.select() for _ in range(12)} == {1, 2}
