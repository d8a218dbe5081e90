"""Figures that are made up, so that each rule of the verdict can be followed by pencil."""

from itertools import permutations

from pipeline.policies.catalog import uses_surrogate
from pipeline.report import summary as shapes
from pipeline.report.summary import recorded
from pipeline.report.verdict import decision
from pipeline.settings.replay import Settings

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


def swept(*reductions):
    usual = {"policy": "mla-ucb", "offline_from": "population", "regret": 1, "regret_se": 0}
    return [
        shapes.SweepRow(**usual, offline_size=size, reduction=each, low=each - 0.01, high=each)
        for size, each in zip((10, 100, 1000, None), reductions, strict=True)
    ]
