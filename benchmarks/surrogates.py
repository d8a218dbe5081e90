"""The trained surrogate: beside its two parts, as a router, in memory, and on all of KuaiRec.

python -m benchmarks.surrogates [parts] [routing] [promotions] [memory] [kuairec]
"""

import resource
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl
from rich.table import Table
from sklearn.linear_model import Ridge, RidgeCV

import pipeline
from benchmarks.large_data import in_new_process
from benchmarks.parts import print_parts
from benchmarks.real_data import settings_of, write_liked

TABLES = (
    "Hillstrom, visit",
    "Hillstrom, spend",
    "Warfarin",
    "RouterDC",
    "SWE-bench",
    "RouterBench",
    "Starbucks",
    "ACTG 175",
)


def linear_log(rows: int = 1500, features: int = 30, arms: int = 3) -> dict[str, Any]:
    random = np.random.default_rng(0)
    x, arm = random.standard_normal((rows, features)), random.integers(arms, size=rows)
    y = x @ random.normal(0, features**-0.5, features) + 0.2 * arm + random.standard_normal(rows)
    names = [f"x{i}" for i in range(features)]
    return {
        "log": pl.DataFrame(x, names).with_columns(arm=arm, y=y),
        "arm": "arm",
        "reward": "y",
        "features": names,
    }


def parts() -> Table:
    table = Table("data", "default", "LightGBM alone", "ridge alone", title="Mean rho2")
    persuasion = settings_of("persuasion") | {"surrogate": None, "features": "pre_average"}
    cases = {"linear, synthetic": linear_log(), "persuasion": persuasion} | {
        name: settings_of(name) for name in TABLES
    }
    for name, options in cases.items():
        default = pipeline.check(**options)
        with mock.patch("pipeline.surrogate.fitting._design", return_value=None):
            trees = pipeline.check(**options)
        ridge = pipeline.check(**options, model=_ridge(name))
        table.add_row(
            name, *(f"{each.summary['mean_rho2']:.3f}" for each in (default, trees, ridge))
        )
    return table


def _ridge(name: str) -> Any:
    return Ridge(100.0) if name == "RouterBench" else RidgeCV(np.geomspace(0.1, 1e5, 13))


def _nets(summary: dict[str, Any]) -> list[str]:
    """The verdict's policy, and a unit's reward under the best arm, the rule and the bandit."""
    best = max(arm["mean"] for arm in summary["arms"])
    regrets = {
        row["policy"]: row["regret"] / summary["settings"]["horizon"] for row in summary["policies"]
    }
    nets = (best, best - regrets["follow-scores"], best - regrets["mla-contextual"])
    return [str(summary["verdict"]["policy"]), *(f"{each:.4f}" for each in nets)]


COLUMNS = ("advised", "best single arm", "follow-scores", "mla-contextual")
QUICK: dict[str, Any] = {"contextual": True, "gaps": "logged", "sweep": False, "repeats": 300}


def routing() -> Table:
    table = Table(
        "cost weight", "rho2", *COLUMNS, title="RouterBench from the prompt: net a prompt"
    )
    for weight in (0, 25, 100):
        summary = pipeline.replay(
            **settings_of("RouterBench"), cost="cost", cost_weight=weight, **QUICK
        ).summary
        table.add_row(str(weight), f"{summary['mean_rho2']:.3f}", *_nets(summary))
    return table


def promotions() -> Table:
    table = Table("seed", *COLUMNS, title="Starbucks, said to be simulated: profit a customer")
    options = settings_of("Starbucks")
    log = pl.read_csv(options["log"]).with_columns(
        purchase=10 * pl.col("purchase"), cost=0.15 * (pl.col("Promotion") == "Yes")
    )
    for seed in range(3):
        found = pipeline.replay(
            **options | {"log": log}, cost="cost", cost_weight=1, seed=seed, **QUICK
        )
        table.add_row(str(seed), *_nets(found.summary))
    return table


def _score_a_million() -> tuple[float, float]:
    options = linear_log(20_000, 10, 20)
    surrogate = pipeline.replay(**options, repeats=2, resamples=0, sweep=False).surrogate
    units, started = linear_log(1_000_000, 10, 20)["log"], time.perf_counter()
    assert surrogate.predict(units).shape == (1_000_000, 20)
    return time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def memory() -> Table:
    table = Table("seconds", "peak GB", title="A million synthetic units, scored for 20 arms")
    table.add_row(*(f"{each:.1f}" for each in in_new_process(_score_a_million)))
    return table


def whole_kuairec() -> Table:
    with tempfile.TemporaryDirectory() as folder:
        write_liked(Path(folder))
        result = pipeline.replay(dataset="kuairec", source=folder, draws=20, sweep=False)
    title = f"KuaiRec, liked or not, 20 draws. rho2 {result.summary['mean_rho2']:.3f}"
    table = Table("policy", "against", "saving", "95% interval", "that one froze in", title=title)
    frozen = dict(result.policies.select("policy", "frozen_share").iter_rows())
    for policy, baseline in (
        ("mla-ucb", "ucb"),
        ("mla-gittins", "ucb"),
        ("mla-gittins", "gittins"),
    ):
        row = result.comparisons.filter(policy=policy, baseline=baseline).row(0, named=True)
        ends = f"{row['resampled_low']:.0%} to {row['resampled_high']:.0%}"
        table.add_row(policy, baseline, f"{row['reduction']:.0%}", ends, f"{frozen[baseline]:.0%}")
    return table


PARTS = {
    "parts": parts,
    "routing": routing,
    "promotions": promotions,
    "memory": memory,
    "kuairec": whole_kuairec,
}

if __name__ == "__main__":
    print_parts(PARTS)
