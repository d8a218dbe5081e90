"""MMLU-Pro's files with a stand-in for Gemini 2.0 Flash, and what the choice of it changes.

python -m benchmarks.third_arm          # the comparison
python -m benchmarks.third_arm FOLDER   # only writes the files, for --source
"""

import json
import os
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import pipeline

OTHERS, LLAMA = ["gpt-4o-2024-08-06", "claude-3-5-sonnet-20241022"], "Meta-Llama-3_1-70B"
STAND_IN = "claude-3.5-sonnet"  # the real model whose accuracy is nearest, at 0.7612
# Gemini 2.0 Flash's accuracy in the published logs, and the rho² that the paper's mean implies.
ACCURACY, RHO2 = 0.7624, 0.1376
SEEDS = 10


def answers() -> pl.DataFrame:
    return pl.read_csv(Path(os.environ["PIPELINE_REAL_DATA"], "mmlu-pro/correctness.csv"))


def write_files(table: pl.DataFrame, third: str, folder: Path) -> dict[str, object]:
    """In the published layout. It returns the settings that replay them."""
    folder.mkdir(parents=True, exist_ok=True)
    for model in [*OTHERS, third, LLAMA]:
        records = [
            {"question_id": question, "answer": "A", "pred": "A" if is_right else "B"}
            for question, is_right in table.select("question_id", model).drop_nulls().rows()
        ]
        with zipfile.ZipFile(folder / f"model_outputs_{model}_5shots.zip", "w") as file:
            file.writestr(zipfile.ZipInfo("outputs.json"), json.dumps(records))
    return {"dataset": "mmlu-pro", "source": folder, "arms": [*OTHERS, third]}


def synthetic(llama: pl.Series, seed: int) -> np.ndarray:
    """Right and wrong answers with just that accuracy, and that rho² with Llama's."""
    random, scores = np.random.default_rng(seed), llama.fill_null(0).to_numpy()
    slope = np.sqrt(RHO2 * ACCURACY * (1 - ACCURACY) / scores.var())
    is_right = np.zeros(len(scores), int)
    for score in (0, 1):
        questions = random.permutation(np.flatnonzero(scores == score))
        share = ACCURACY + slope * (score - scores.mean())
        is_right[questions[: round(share * len(questions))]] = 1
    return is_right


def savings(table: pl.DataFrame, third: str, seed: int) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        summary = pipeline.replay(**write_files(table, third, Path(folder)), seed=seed).summary
    against_ucb = (row for row in summary["comparisons"] if row["baseline"] == "ucb")
    found = {row["policy"]: row["reduction"] for row in against_ucb}
    swept = (row for row in summary["sweep"] if row["policy"] == "mla-ucb")
    found |= {f"N = {row['offline_size'] or 'unlimited'}": row["reduction"] for row in swept}
    return found | {"holdout": summary["holdout"]["reduction"]}


def compare() -> None:
    """Savings against ucb: the median over the seeds, and their range."""
    table = answers()
    for third in (STAND_IN, "synthetic", "gemini-1.5-pro-002"):
        runs = pl.DataFrame(
            savings(table.with_columns(synthetic=synthetic(table[LLAMA], seed)), third, seed)
            for seed in range(SEEDS)
        )
        print(third, flush=True)
        for each in runs:
            print(f"  {each.name:14} {each.median():6.1%} ({each.min():.1%} to {each.max():.1%})")


if __name__ == "__main__":
    if sys.argv[1:]:
        write_files(answers(), STAND_IN, Path(sys.argv[1]))
    else:
        compare()
