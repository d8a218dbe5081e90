"""Steering by an early signal: on real data, against known truths, and its constants.

python -m benchmarks.early [real] [nothing] [truth] [constants]
"""

import os
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl
from rich.table import Table

import pipeline
from benchmarks.parts import print_parts
from pipeline.policies.early import PRIOR_WEIGHTS, SIZES
from pipeline.replays.periods import scenario
from pipeline.replays.periods.early_loop import link_of
from tests.simulated import signal_log

NAMES = ("thompson", "follow-early", "early-thompson")
PLAN: dict[str, Any] = {
    "arm": "arm",
    "reward": "y",
    "early": "x",
    "periods": 24,
    "traffic": 500,
    "delay": 12,
    "sweep": False,
}
CARRIED = {"all": 1.0, "half": 0.5, "the opposite": -1.0}
MEANS = np.array([0.0, 0.08, 0.14, 0.25])


def on_real_data() -> Table:
    data = Path(os.environ["PIPELINE_REAL_DATA"])
    cases = {
        "ACTG 175": (data / "actg175/patients.csv", "no_event", "cd4_week20", 100),
        "Job Corps": (data / "job-corps/people.csv", "employed_year4", "employed_year1", 1000),
    }
    table = Table(
        "data",
        *NAMES,
        "it ends right",
        "advised",
        title="Regret on logged gaps, in 24 periods with a delay of 12",
    )
    for name, (log, reward, early, traffic) in cases.items():
        result = pipeline.replay(
            log, **PLAN | {"reward": reward, "early": early, "traffic": traffic}, gaps="logged"
        )
        rows = {row["policy"]: row for row in result.summary["policies"]}
        right = 1 - rows[NAMES[-1]]["wrong_arm_share"]
        table.add_row(
            name,
            *(f"{rows[n]['regret']:.0f}" for n in NAMES),
            f"{right:.1%}",
            result.summary["verdict"]["policy"],
        )
    return table


def nothing_to_find(logs: int = 200) -> Table:
    advised = 0
    for seed in range(logs):
        log = signal_log(0 * MEANS, 1.0, 2000, seed, rho2=0.8)
        if not pipeline.check(log, **PLAN).summary["distinction"][
            "doubt"
        ]:  # else there is no advice
            verdict = pipeline.replay(log, **PLAN, repeats=200).summary["verdict"]
            advised += verdict["kind"] == "run" and verdict["policy"] not in ("uniform", "ab-test")
    table = Table(
        "logs", "a bandit is advised in", title="Equal synthetic arms, and a strong signal"
    )
    table.add_row(str(logs), str(advised))
    return table


def _saving(log: pl.DataFrame, **more: Any) -> dict[str, float]:
    result = pipeline.replay(log, **PLAN | more, policies=NAMES[::2])
    return result.comparisons.filter(policy=NAMES[-1]).row(0, named=True)


def against_truth(logs: int = 200) -> Table:
    title = f"The saving against thompson, in {logs} synthetic logs of 3,000 rows an arm"
    table = Table("the signal carries", "truth", "bias", "coverage", title=title)
    for name, share in CARRIED.items():
        truth = _saving(
            signal_log(MEANS, share, 500_000, 0, exact=True),
            gaps="logged",
            resamples=0,
            repeats=4000,
        )["saving"]
        found = [_saving(signal_log(MEANS, share, 3000, seed)) for seed in range(logs)]
        bias = np.mean([each["saving"] for each in found]) / truth - 1
        covered = np.mean([each["saving_low"] <= truth <= each["saving_high"] for each in found])
        table.add_row(name, f"{truth:.0f}", f"{bias:.1%}", f"{covered:.0%}")
    return table


def constants() -> Table:
    """Regret over thompson's, on simulated arms whose signals range from true to misleading."""
    shares = (1.0, 0.5, 0.0, -1.0)
    table = Table("sizes", "chances", *(f"carries {share}" for share in shares), "mean")
    choices = [
        (SIZES, PRIOR_WEIGHTS),
        (SIZES, (0.25,) * 4),
        (SIZES, (0.8, 0.15, 0.04, 0.01)),
        ((0.25, 1.0, 4.0, 32.0), PRIOR_WEIGHTS),
        ((0.06, 0.25, 1.0, 8.0), PRIOR_WEIGHTS),
    ]
    for sizes, probabilities in choices:
        ratios = np.zeros(len(shares))

        def changed(pools: Any, sizes: Any = sizes, probabilities: Any = probabilities) -> Any:
            return link_of(pools)._replace(sizes=sizes, probabilities=probabilities)

        for (i, share), means in product(enumerate(shares), (MEANS, MEANS[::3], 3 * MEANS)):
            with mock.patch.object(scenario, "link_of", changed):
                log = signal_log(means, share, 20_000, 0, exact=True)
                ratios[i] += (
                    1 - _saving(log, gaps="logged", resamples=0, repeats=300)["reduction"]
                ) / 3
        table.add_row(
            str(sizes), str(probabilities), *(f"{each:.2f}" for each in (*ratios, ratios.mean()))
        )
    return table


PARTS = {
    "real": on_real_data,
    "nothing": nothing_to_find,
    "truth": against_truth,
    "constants": constants,
}

if __name__ == "__main__":
    print_parts(PARTS)
