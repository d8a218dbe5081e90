"""Archives of experiments: the lifts on Upworthy, the sum against a known truth, and the time.

python -m benchmarks.archive [upworthy] [truth] [nothing] [ridge] [speed]
"""

import os
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from rich.table import Table

import pipeline
from benchmarks import large_data
from benchmarks.likely import upworthy_tests
from benchmarks.parts import print_parts
from benchmarks.real_data import settings_of
from pipeline.replays.periods.scenario import Periods
from pipeline.surrogate import new_arms
from tests.simulated import COLUMNS, simulated
from tests.simulated_arms import totals

ARCHIVES, EXPERIMENTS, UNITS = 100, 200, 4200


def _replay(archive: pl.DataFrame, **options: Any) -> dict[str, Any]:
    plan = {"periods": 14, "traffic": UNITS // 14, "floor": 0.0, "repeats": 20}
    return pipeline.replay(archive.drop("rate"), **COLUMNS, **plan, **options).summary


def true_saving(experiments: int = 30_000) -> float:
    """Of `thompson` over the A/B test, summed over an archive, on average."""
    scenario, saving = Periods(14, UNITS / 14, 0.0, test_periods=7), 0.0
    for number, test in enumerate(simulated(10**6, experiments).partition_by("test")):
        if np.ptp(rates := test["rate"].to_numpy()):
            world = totals(1e6 * rates, np.full(len(rates), 1e6))
            repeats, stop = range(8 * number, 8 * number + 8), np.zeros(1, np.int64)
            test_run, bandit = scenario.play(world, ("ab-test", "thompson"), repeats, stop)
            saving += (test_run.loss - bandit.loss).mean()
    return saving * EXPERIMENTS / experiments


def against_truth() -> Table:
    truth, found = true_saving(), []
    for seed in range(ARCHIVES):
        (row,) = _replay(simulated(seed), policies="thompson,ab-test")["comparisons"]
        found.append([row["saving"], row["saving_low"], row["saving_high"]])
    saving, low, high = np.transpose(found)
    title = f"Thompson sampling's summed saving in {ARCHIVES} simulated archives"
    table = Table("truth", "bias", "interval's width", "coverage", title=title)
    covered = np.mean((low <= truth) & (truth <= high))
    bias, width = saving.mean() / truth - 1, np.mean(high - low)
    table.add_row(f"{truth:,.0f}", f"{bias:.1%}", f"{width:,.0f}", f"{covered:.0%}")
    return table


def no_effect() -> Table:
    verdicts = [
        _replay(simulated(seed, effective=0.0), policies="thompson,ab-test")["verdict"]
        for seed in range(ARCHIVES)
    ]
    table = Table("simulated archives with no effect", "a bandit is advised")
    table.add_row(str(ARCHIVES), str(sum(each["policy"] == "thompson" for each in verdicts)))
    return table


def _upworthy(rows: pl.DataFrame, **options: Any) -> dict[str, Any]:
    rows = rows.select("clickability_test_id", "created_at", "headline", "impressions", "clicks")
    with tempfile.TemporaryDirectory() as folder:
        rows.write_csv(source := Path(folder, "tests.csv"))
        plan = {"traffic": 200, "floor": 0.0}
        return pipeline.replay(dataset="upworthy", source=source, **plan, **options).summary


def _lift(summary: dict[str, Any], policy: str, baseline: str) -> str:
    (row,) = (
        each
        for each in summary["comparisons"]
        if (each["policy"], each["baseline"]) == (policy, baseline)
    )
    return f"{row['lift']:.2%} ({row['lift_low']:.2%}, {row['lift_high']:.2%})"


def on_upworthy() -> Table:
    rows = upworthy_tests()
    title = "Lifts over the A/B test on Upworthy's larger tests, in 14 periods of 200 units"
    table = Table("policy", "seed", "likely world", "strict replay", title=title)
    for seed in range(3):
        summary = _upworthy(rows, seed=seed)
        for row in summary["archive"]["strict"]:
            strict = f"{row['strict']:.2%} ({row['low']:.2%}, {row['high']:.2%})"
            table.add_row(row["policy"], str(seed), f"{row['world']:.2%}", strict)
        table.add_row("predictions add", str(seed), _lift(summary, "mla-gittins", "gittins"))
    shuffled = _upworthy(rows.with_columns(pl.col("headline").shuffle(0)))
    table.add_row("shuffled headlines add", "0", _lift(shuffled, "mla-gittins", "gittins"))
    return table


def ridges() -> Table:
    rows = upworthy_tests(0)
    earlier = rows.filter(pl.col("created_at") < rows["created_at"].sort()[len(rows) // 2])
    table = Table("ridge", "spread explained", title="The text model on Upworthy's earlier half")
    chosen = new_arms.RIDGE
    for new_arms.RIDGE in (0.5, 1.0, 3.0, 10.0, 30.0):
        prior = _upworthy(earlier, policies="ab-test", repeats=2)["archive"]["prior"]
        table.add_row(
            str(new_arms.RIDGE), f"{1 - (prior['unexplained'] / prior['spread']) ** 2:.1%}"
        )
    new_arms.RIDGE = chosen
    return table


def speed() -> Table:
    def flags(options: dict[str, Any]) -> str:
        return " ".join(f"--{key} {value}" for key, value in options.items())

    source = Path(os.environ["PIPELINE_REAL_DATA"], "upworthy")
    runs = {
        "warm-up": flags(COLUMNS | {"log": "small.csv", "periods": 14, "repeats": 4}),
        "persuasion": flags(settings_of("persuasion")),
        "Upworthy": flags({"dataset": "upworthy", "source": source}),
        "1,000 experiments": flags(COLUMNS | {"log": "small.csv", "periods": 14}),
        "10,000 experiments": flags(COLUMNS | {"log": "large.csv", "periods": 14}),
    }
    found = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        simulated(0, 1000).drop("rate").write_csv("small.csv")
        simulated(0, 10_000).drop("rate").write_csv("large.csv")
        large_data.in_new_process(large_data.replay, runs["persuasion"] + " --repeats 4")
        for name, options in runs.items():
            found[name] = large_data.in_new_process(large_data.replay, options)
    table = Table("run", "seconds", "peak GB", "against", "seconds", "ratio")
    for name, other in (("Upworthy", "persuasion"), ("10,000 experiments", "1,000 experiments")):
        mine, theirs = found[name]["seconds"], found[other]["seconds"]
        cells = f"{mine:.0f}", f"{found[name]['peak GB']:.2f}", other, f"{theirs:.1f}"
        table.add_row(name, *cells, f"{mine / theirs:.1f}")
    return table


PARTS = {
    "upworthy": on_upworthy,
    "truth": against_truth,
    "nothing": no_effect,
    "ridge": ridges,
    "speed": speed,
}

if __name__ == "__main__":
    print_parts(PARTS)
