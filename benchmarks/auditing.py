"""The audit, against known truths, beside vw-estimators, on real trials, and in a whole loop.

python -m benchmarks.auditing [months] [ballot] [loop] [speed]
"""

import os
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from rich.table import Table

import pipeline
from benchmarks.parts import print_parts
from pipeline.inference import adaptive
from pipeline.inference.adaptive import Z
from pipeline.inference.cells import Cells, cells_of
from pipeline.inference.shipping import Rule, decide
from tests.simulated import DAYS, bandit_month, daily_totals, pools_of_month

MONTHS, PEER_MONTHS = 1000, 50
TOLERANCE = 0.01
MEANS = {"equal": np.full(5, 0.1), "unequal": np.array([0.1, 0.11, 0.12, 0.13, 0.145])}


def _wrong_winner(cells: Cells, means: np.ndarray) -> bool:
    """With a look every day. The variances are those of the whole month."""
    for day in range(1, DAYS + 1):
        decision = decide(cells.between(0, day), Rule(TOLERANCE, 0.05, cycle=7))
        if not decision.obstacle:
            return bool(means.max() - means[decision.arm] > TOLERANCE)
    return False


def _peer(month: list[list[np.ndarray]], truth: float) -> tuple[float, float]:
    """vw-estimators' interval for an even split's value, taken from what was earned."""
    from estimators.bandits import cressieread

    interval, every = (
        cressieread.Interval(rmin=0, rmax=1),
        np.concatenate([np.concatenate(day) for day in month]),
    )
    for day in month:
        for rewards in day:
            for reward in (0.0, 1.0):
                for _ in range(int(np.sum(rewards == reward))):
                    interval.add_example(len(rewards) / sum(map(len, day)), reward, 1 / len(day))
    high, low = every.mean() - np.array(interval.get())
    return float(low <= truth <= high), high - low


def months() -> Table:
    title = f"{MONTHS:,} simulated months each: 5 arms, {DAYS} days of 500 units, a floor of 1%"
    columns = (
        "gaps cover",
        "width / plain weighting",
        "/ equal weights",
        "gain covers",
        "bias / error",
        "wrong winner",
        "gain's width",
        "vw covers",
        "its width",
    )
    table = Table("policy", "arms", "trend", "rewards", *columns, title=title)
    for policy, name, trend, kind in product(
        ("thompson", "gittins", "greedy"), MEANS, (0.0, 0.1), ("0/1", "skewed")
    ):
        means, found, peers = MEANS[name], [], []
        for seed in range(MONTHS):
            month = bandit_month(policy, means, trend, kind, seed)
            cells = cells_of(pools_of_month(month))
            gaps = [adaptive.gap_of(cells, k, 0) for k in range(1, len(means))]
            covered = np.mean(
                [abs(g.value - means[k] + means[0]) <= Z * g.error for k, g in enumerate(gaps, 1)]
            )
            # A day's mean has the first variance. Weighting by 1 / share has the second.
            equal = (cells.variances / cells.units).mean(axis=0) / DAYS
            plain = equal + ((means + trend / 2) ** 2 / cells.units).mean(axis=0) / DAYS
            gain = adaptive.gain_over(cells, adaptive.even_split(cells))
            truth = np.sum(cells.units * (means - means.mean()))
            widths = (
                np.mean([g.error for g in gaps]),
                *(np.sqrt(each[1:] + each[0]).mean() for each in (plain, equal)),
            )
            found.append(
                [
                    covered,
                    *widths,
                    abs(gain.value - truth) <= gain.margin,
                    gain.value - truth,
                    gain.margin,
                    _wrong_winner(cells, means),
                ]
            )
            if kind == "0/1" and seed < PEER_MONTHS:
                peers.append(_peer(month, truth / gain.units))
        covered, ours, plain, equal, holds, bias, margin, wrong = np.mean(found, axis=0)
        peer = (
            [f"{np.mean(peers, axis=0)[0]:.0%}", f"{np.mean(peers, axis=0)[1]:.4f}"]
            if peers
            else []
        )
        figures = (
            f"{covered:.1%}",
            f"{ours / plain:.2f}",
            f"{ours / equal:.2f}",
            f"{holds:.1%}",
            f"{Z * bias / margin:.2f}",
            f"{wrong:.1%}",
            f"{2 * margin / gain.units:.4f}",
        )
        table.add_row(policy, name, str(trend), kind, *figures, *peer)
    return table


def ballot() -> Table:
    log = Path(os.environ["PIPELINE_REAL_DATA"], "ballot/batches.csv")
    table = Table(
        "trial", "gain a unit", "95% interval", title="Two real trials, against an even split"
    )
    for topic in pl.read_csv(log)["topic"].unique().sort():
        roles = {
            "arm": "arm",
            "reward": "successes",
            "trials": "trials",
            "propensity": "propensity",
        }
        found = pipeline.audit(log, where={"topic": topic}, time="batch", period="day", **roles)
        gain = found.summary["gains"][0]
        table.add_row(topic, f"{gain['per_unit']:.3f}", f"{gain['low']:.3f} to {gain['high']:.3f}")
    return table


def loop(runs: int = 200, periods: int = 14, traffic: int = 1000) -> Table:
    rows = pl.read_csv(Path(os.environ["PIPELINE_REAL_DATA"], "persuasion/study_3.csv")).select(
        "arm", y="post_average"
    )
    roles = {"arm": "arm", "reward": "y"}
    replayed = pipeline.replay(
        rows,
        **roles,
        periods=periods,
        traffic=traffic,
        gaps="logged",
        policies="thompson,uniform",
        resamples=0,
        sweep=False,
    )
    arms, gains = {arm: part["y"].to_numpy() for (arm,), part in rows.group_by("arm")}, []
    for seed in range(runs):
        random, log = (
            np.random.default_rng(seed),
            pl.DataFrame(schema={"arm": str, "y": float, "day": int}),
        )
        for day in range(periods):
            shares = pipeline.shares(log, **roles, time="day", period="day", arms=sorted(arms))
            for arm, units in zip(
                shares, random.multinomial(traffic, list(shares.values())), strict=True
            ):
                log = log.vstack(
                    pl.DataFrame(
                        {
                            "arm": [arm] * units,
                            "y": random.choice(arms[arm], units),
                            "day": [day] * units,
                        },
                        log.schema,
                    )
                )
        gains.append(pipeline.audit(log, **roles, time="day", period="day").gains["total"][0])
    table = Table(
        "predicted",
        "audited",
        "its error",
        title=f"Persuasion: the gain over an even split, in {runs} loops",
    )
    table.add_row(
        *(
            f"{each:,.0f}"
            for each in (
                replayed.comparisons["saving"][0],
                np.mean(gains),
                np.std(gains) / np.sqrt(runs),
            )
        )
    )
    return table


def speed() -> Table:
    log, best = (
        daily_totals(bandit_month("thompson", MEANS["unequal"], 0.0, "0/1", 0)),
        [np.inf, np.inf],
    )
    for _, (place, command) in product(range(10), enumerate((pipeline.check, pipeline.shares))):
        started = time.perf_counter()
        command(log, arm="arm", reward="hits", trials="units", time="day", period="day")
        best[place] = min(best[place], time.perf_counter() - started)
    table = Table("shares over check", title="Time on a month of daily totals")
    table.add_row(f"{best[1] / best[0]:.2f}")
    return table


PARTS = {"months": months, "ballot": ballot, "loop": loop, "speed": speed}

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print_parts(PARTS)
