"""The formulas of docs/method.md, typed in from that page, give the product's figures."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import pipeline

ARMS = ("a", "b", "c")


def adjusted_mean(labelled, scored, weight, pooled_correlation):
    """The frames have a `unit` and its `score`, and the first its `reward`."""
    rewards, scores = labelled["reward"].to_numpy(), labelled["score"].to_numpy()
    n, r, others = len(rewards), np.corrcoef(rewards, scores)[0, 1], scored["score"].to_numpy()
    slope = weight * (n * r + 20 * pooled_correlation) / (n + 20) * rewards.std() / scores.std()
    residuals = rewards - rewards.mean() - slope * (scores - scores.mean())
    terms = [np.sqrt(n / (n - 2)) * residuals / n, slope * (others - others.mean()) / len(others)]
    parts = np.bincount([*labelled["unit"], *scored["unit"]], np.concatenate(terms))
    variance = parts @ parts
    if len(set(rewards)) == 2:
        variance += (slope * np.ptp(scores) / (2 * n)) ** 2
    return rewards.mean() - slope * (scores.mean() - others.mean()), np.sqrt(variance)


@pytest.mark.parametrize("is_binary", [False, True])
@pytest.mark.parametrize("scores", ["pred_{arm}", "unlabelled rows", "offline units"])
def test_the_adjusted_mean_and_its_error(scores, is_binary):
    random, size = np.random.default_rng(0), 900
    arms, truth = random.choice(3, size, p=[0.5, 0.3, 0.2]), random.normal(size=size)
    by_arm = truth[:, None] + random.normal(size=(size, 3)) * [0.5, 1.0, 2.0]
    rewards = truth + 0.2 * arms + random.normal(size=size)
    log = pl.DataFrame(
        {
            "unit": range(size),
            "arm": np.array(ARMS)[arms],
            "reward": 1.0 * (rewards > 0) if is_binary else rewards,
            "score": by_arm[np.arange(size), arms],
            **{f"pred_{arm}": by_arm[:, k] for k, arm in enumerate(ARMS)},
        }
    )
    roles = {"arm": "arm", "reward": "reward", "unit": "unit", "surrogate": "score"}
    labelled, rest = log.head(300), log.tail(-300).drop("reward")
    if scores == "pred_{arm}":
        labelled, found = log, pipeline.check(log, **roles | {"surrogate": scores})
    elif scores == "unlabelled rows":
        found = pipeline.check(pl.concat([labelled, rest], how="diagonal"), **roles)
    else:
        found = pipeline.check(labelled, offline=rest, **roles)

    own = [labelled.filter(arm=arm) for arm in ARMS]
    correlations = [np.corrcoef(rows["reward"], rows["score"])[0, 1] for rows in own]
    pooled = np.average(correlations, weights=[len(rows) for rows in own])
    for arm, rows in zip(ARMS, own, strict=True):
        scored = rest.filter(arm=arm)
        weight = len(scored) / (len(rows) + len(scored))
        if scores == "pred_{arm}":
            scored, weight = log.select("unit", score=f"pred_{arm}"), 1.0
        elif scores == "unlabelled rows":
            scored, weight = log.filter(arm=arm), 1.0
        ours = found.arms.filter(arm=arm).select("adjusted_mean", "adjusted_se").row(0)
        assert ours == pytest.approx(adjusted_mean(rows, scored, weight, pooled), rel=1e-9)


def variances(n, y, squares):
    f = np.maximum(n - 1, 0)
    pooled, level = squares.sum() / f.sum(), (n * abs(y)).sum() / n.sum()
    kurtosis = 3 + 6 * pooled / level**2
    b = np.ones(len(n))
    for _ in range(5):
        a = (squares.sum(axis=0) / pooled + 10 * kurtosis) / (b @ f + 10 * kurtosis)
        b = (squares.sum(axis=1) / pooled + 10 * kurtosis) / (f @ a + 10 * kurtosis)
    unshrunk = squares.sum(axis=0) / (pooled * b @ f)
    raised = np.minimum(1, a * (1 + 2 * np.sqrt((kurtosis - 1) / f.sum(axis=0))))
    return pooled * np.outer(b, np.max([a, unshrunk, raised], axis=0))


def test_the_audits_gap_and_gain_and_their_errors():
    random, days = np.random.default_rng(1), 10
    shares = np.linspace([1 / 3, 1 / 3, 1 / 3], [0.1, 0.85, 0.05], days)
    n = np.array([random.multinomial(600, each) for each in shares])
    cells = [
        [random.gamma(0.5, (1 + t / 20) * mean, n[t, k]) for k, mean in enumerate([2, 2.4, 1.6])]
        for t in range(days)
    ]
    log = pl.concat(
        pl.DataFrame({"day": date(2025, 6, 2) + timedelta(t), "arm": arm, "reward": rewards})
        for t in range(days)
        for arm, rewards in zip(ARMS, cells[t], strict=True)
    )
    audit = pipeline.audit(log, arm="arm", reward="reward", time="day", period="day", control="a")

    y = np.array([[rewards.mean() for rewards in row] for row in cells])
    v = variances(n, y, n * np.array([[rewards.var() for rewards in row] for row in cells]))
    for k in (1, 2):
        w = np.sqrt(n[:, k] * n[:, 0] / (n[:, k] + n[:, 0]))
        gap = w @ (y[:, k] - y[:, 0]) / w.sum()
        error = np.sqrt(w**2 @ (v[:, k] / n[:, k] + v[:, 0] / n[:, 0])) / w.sum()
        ours = audit.arms.filter(arm=ARMS[k]).select("over_control", "over_control_high").row(0)
        assert ours == pytest.approx((gap, gap + 1.96 * error), rel=1e-9)

    for baseline, due, z in (("uniform", [200, 200, 200], 1.96), ("control", [600, 0, 0], 2.24)):
        gain, error = ((n - due) * y).sum(), np.sqrt(((n - due) ** 2 * v / n).sum())
        ours = audit.gains.filter(baseline=baseline).select("per_unit", "high").row(0)
        assert ours == pytest.approx((gain / n.sum(), (gain + z * error) / n.sum()), rel=1e-9)
