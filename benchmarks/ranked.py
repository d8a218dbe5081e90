"""Logs that a ranker made: are they refused, and do estimated weights mend them?

KuaiRec's liked.parquet has every user's reward on every video, and so the truth. Each log has 20
videos as arms, with rows hidden by a rule, and a random half of the rows of 400 other videos.

PIPELINE_REAL_DATA=DIR python -m benchmarks.ranked [LOGS [FIRST_SEED]]
"""

import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit
from scipy.stats import norm, rankdata

import pipeline
from benchmarks.parts import on_all_cores

ARMS, OTHERS, LEAST_RATE, USUAL = 20, 400, 0.05, -0.85  # the last is the log-odds of a row
Rule = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def scores(values: np.ndarray) -> np.ndarray:
    return np.asarray(norm.ppf(rankdata(values) / (len(values) + 1)))[:, None]


# From each user's logged mean, true mean and rewards, and each arm's slope, to the log-odds.
RULES: dict[str, Rule] = {
    "at random": lambda logged, true, liked, slopes: 0 * liked,
    "a ranker that uses the logged history": lambda logged, true, liked, slopes: (
        scores(logged) * slopes
    ),
    "a ranker that knows the users better": lambda logged, true, liked, slopes: (
        scores(true) * slopes
    ),
    "a ranker that shows all arms to keen users": lambda logged, true, liked, slopes: (
        scores(logged) * 0.8 + 0 * liked
    ),
    "users pick what they will like": lambda logged, true, liked, slopes: liked * (slopes + 1),
}


@cache
def matrix() -> np.ndarray:
    rows = pl.read_parquet(Path(os.environ["PIPELINE_REAL_DATA"]) / "kuairec" / "liked.parquet")
    return rows.sort("user_id", "video_id")["liked"].to_numpy().reshape(1411, -1)


def one_log(task: tuple[str, int]) -> dict[str, float]:
    rule, seed = task
    random, everything = np.random.default_rng(seed), matrix()
    arms = random.choice(np.flatnonzero(everything.mean(axis=0) >= LEAST_RATE), ARMS, False)
    others = random.choice(np.setdiff1d(range(everything.shape[1]), arms), OTHERS, False)
    liked, history = everything[:, arms], everything[:, others]
    is_logged = random.random(history.shape) < 0.5
    logged = (history * is_logged).sum(axis=1) / is_logged.sum(axis=1)
    odds = RULES[rule](logged, everything.mean(axis=1), liked, random.uniform(-1, 1, ARMS))
    user, video = np.nonzero(
        np.hstack([random.random(liked.shape) < expit(USUAL + odds), is_logged])
    )
    log = pl.DataFrame(
        {"user": user, "video": video, "liked": np.hstack([liked, history])[user, video]}
    )
    options = {"arm": "video", "unit": "user", "reward": "liked", "arms": range(ARMS), "control": 0}
    truth, found = liked.mean(axis=0), {}
    for name, estimates in (("plain", False), ("weighted", True)):
        summary = pipeline.check(log, **options, estimate_propensity=estimates).summary
        rows, gaps = pl.DataFrame(summary["arms"]), truth - truth[0]
        is_covered = (rows["over_control_low"].to_numpy() <= gaps) & (
            gaps <= rows["over_control_high"].to_numpy()
        )
        found |= {
            f"{name} refused": any(each["grave"] for each in summary["findings"]),
            f"{name} error": np.mean((rows["mean"].to_numpy() - truth) ** 2),
            f"{name} covers": is_covered[1:].mean(),
        }
    return found


def main(logs: int = 40, first_seed: int = 2000) -> None:
    print(
        "| who saw what | refused | refused, with weights | error | error, with weights "
        "| gaps cover | gaps cover, with weights |\n| --- |" + " --: |" * 6
    )
    for rule in RULES:
        tasks = [(rule, seed) for seed in range(first_seed, first_seed + logs)]
        means = pl.DataFrame(on_all_cores(one_log, tasks)).mean().row(0, named=True)
        cells = [
            f"{value**0.5:.4f}" if what == "error" else f"{value:.0%}"
            for what in ("refused", "error", "covers")
            for value in (means[f"plain {what}"], means[f"weighted {what}"])
        ]
        print(f"| {rule} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
