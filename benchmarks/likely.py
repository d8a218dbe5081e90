"""Whether the likely world's advice holds on fresh data.

python -m benchmarks.likely [equal] [effects] [trained-equal] [trained-effects] [clear]
                            [after] [upworthy]
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from rich.table import Table

import pipeline
from benchmarks import coverage
from benchmarks.parts import print_parts
from benchmarks.real_data import settings_of
from pipeline.core.pools import Pools, pools_of
from pipeline.inference.adjust import adjusted_means
from pipeline.inference.heterogeneity import evidence_of
from pipeline.inference.shrinkage.shrunk_means import DOUBTFUL, Shrinkage
from pipeline.replays.archive import strict_replay
from pipeline.replays.compute.blocks import Run, play_block
from pipeline.replays.periods.scenario import Periods
from pipeline.replays.worlds.likely_world import likely_world
from pipeline.replays.worlds.tilting import shifted
from tests.simulated_arms import SHAPES, totals

LOGS, ROWS = 200, 3000


def equal_arms() -> Table:
    """Only a log that seems to tell its arms apart can get any advice, so only those are run."""
    table = Table(
        "arms", "rewards", "rounds", "periods", title=f"Advice to run a bandit, of {LOGS}"
    )
    for arms in (2, 10, 30):
        for shape, draw in SHAPES.items():
            advised = np.zeros(2, int)
            for seed in range(LOGS):
                rewards = draw(np.random.default_rng([arms, seed]), (arms, ROWS))
                if evidence_of(pools_of(list(rewards), list(0 * rewards))).p_value < DOUBTFUL:
                    log = pl.DataFrame({"arm": np.repeat(range(arms), ROWS), "y": rewards.ravel()})
                    advised += [_advises(log, way) for way in ({}, {"periods": 14})]
            table.add_row(str(arms), shape, *map(str, advised))
    return table


def equal_arms_with_a_model() -> Table:
    title = f"Advice to run a bandit, of {LOGS}. A trained surrogate explains about 90%."
    table = Table("arms", "rewards", "rounds", "periods", title=title)
    for arms, kind in ((2, "0/1"), (6, "lognormal"), (10, "Gaussian")):
        case, advised = coverage.Case("", 1000, kind, 0.9, (0.0,) * arms), np.zeros(2, int)
        for seed in range(LOGS):
            pools = coverage.log_of(case, case.rows, seed)
            log = pl.DataFrame(pools.values, ["y", "x"]).with_columns(arm=pools.row_arms)
            checked = pipeline.check(log, arm="arm", reward="y", features="x", accept="leak")
            if not checked.summary["distinction"]["doubt"]:
                trained = {"features": "x", "accept": "leak"}
                advised += [_advises(log, trained | way) for way in ({}, {"periods": 14})]
        table.add_row(str(arms), kind, *map(str, advised))
    return table


def _advises(log: pl.DataFrame, way: dict[str, Any]) -> bool:
    result = pipeline.replay(log, arm="arm", reward="y", repeats=200, sweep=False, **way)
    verdict = result.summary["verdict"]
    is_advice = verdict["kind"] in ("run", "surrogate not worth it")
    return is_advice and verdict["policy"] not in ("uniform", "ab-test")


def _regrets(pools: Pools, scenario: Periods, names: tuple[str, ...], repeats: int) -> np.ndarray:
    outcomes = play_block(pools, Run(scenario, names, range(repeats)))
    return np.array([outcomes[name].loss.mean() for name in names])


def _likely(pools: Pools, scenario: Periods) -> Pools:
    return likely_world(pools, Shrinkage(evidence_of(pools), scenario.seed), scenario, 0)


def small_effects() -> Table:
    title = "What the A/B test saves against an even split, over the truth. Six arms, 1,000 logs."
    table = Table("effects, in errors", "logged gaps", "likely gaps", title=title)
    rate, trials = 0.05, np.full(6, ROWS)
    for size in (0.7, 1.0, 1.5, 3.0):
        random, savings = np.random.default_rng(0), np.zeros(3)
        for seed in range(5 * LOGS):
            rates = rate + size * np.sqrt(rate * (1 - rate) / ROWS) * random.standard_normal(6)
            truth = totals(rates * 1e9, np.full(6, 1e9))
            log = totals(random.binomial(trials, rates), trials)
            scenario = Periods(14, trials.sum() / 14, 0.01, test_periods=7, seed=seed)
            for i, world in enumerate((truth, log, _likely(log, scenario))):
                savings[i] += np.subtract(*_regrets(world, scenario, ("uniform", "ab-test"), 50))
        table.add_row(str(size), *(f"{each / savings[0]:.2f}" for each in savings[1:]))
    return table


def small_effects_with_a_model() -> Table:
    """The model cuts the errors to a third, so the A/B test gets ten times the log's units."""
    title = f"The same, in errors of the adjusted means, with a strong model. {LOGS} logs."
    table = Table("effects, in errors", "logged gaps", "likely gaps", title=title)
    rows, rho2 = 1000, 0.9
    for size in (0.7, 1.5):
        random, savings = np.random.default_rng(0), np.zeros(3)
        for seed in range(LOGS):
            means = size * np.sqrt((1 - rho2) / rows) * random.standard_normal(6)
            case = coverage.Case("", rows, rho2=rho2, means=tuple(means))
            log, _ = coverage.cross_fitted(coverage.log_of(case, rows, seed), seed)
            found = adjusted_means(log, log.offline)
            assert found is not None
            likely = Shrinkage(evidence_of(log, adjusted=found.estimates), seed)
            scenario = Periods(14, 10 * 6 * rows / 14, 0.01, test_periods=7, seed=seed)
            played = likely_world(log, likely, scenario, 0, found.estimates)
            for i, world in enumerate((shifted(log, means), log, played)):
                savings[i] += np.subtract(*_regrets(world, scenario, ("uniform", "ab-test"), 50))
        table.add_row(str(size), *(f"{each / savings[0]:.2f}" for each in savings[1:]))
    return table


def clear_gaps() -> Table:
    """Gaps of just under ten errors, since from ten on the log is replayed as it is."""
    table = Table("way", "largest move of a saving", title="Gaps of about nine errors")
    random = np.random.default_rng(0)
    arms, scores = np.repeat(range(5), ROWS), random.standard_normal(5 * ROWS)
    rewards = 9 * np.sqrt(4 / ROWS) * arms + scores + random.standard_normal(5 * ROWS)
    log = pl.DataFrame({"arm": arms, "y": rewards, "x": scores})
    options = {"arm": "arm", "reward": "y", "surrogate": "x", "resamples": 0, "sweep": False}
    for name, way in {
        "rounds": {},
        "periods": {"periods": 14},
        "choosing": {"goal": "choose"},
    }.items():
        likely, logged = (
            pipeline.replay(log, gaps=gaps, repeats=4000, **options, **way).comparisons["reduction"]
            for gaps in ("likely", "logged")
        )
        table.add_row(name, f"{100 * (likely - logged).abs().max():.1f} points")
    return table


def with_after() -> Table:
    names = ["mla-gittins", "mla-thompson"]
    table = Table("way", *names, title="Persuasion: regret with 200,000 units after")
    calendar = {"time": "date", "period": "day"}
    for name, way in {"calendar": calendar, "14 periods": {"periods": 14}, "rounds": {}}.items():
        options = {"after": 200_000, "policies": names, "resamples": 0, "sweep": False}
        result = pipeline.replay(**settings_of("persuasion"), **way, **options, repeats=4000)
        table.add_row(name, *(f"{regret:,.0f}" for regret in result.policies["regret"]))
    return table


def upworthy_tests(fewest: int = 2800) -> pl.DataFrame:
    (file,) = Path(os.environ["PIPELINE_REAL_DATA"], "upworthy").glob("upworthy-archive-*.csv")
    rows = pl.read_csv(file, infer_schema_length=None)
    day = pl.col("created_at").str.head(10).min().over("clickability_test_id")
    is_large = pl.col("impressions").min().over("clickability_test_id") >= fewest
    return rows.filter(is_large, ~day.is_between(pl.lit("2013-06-25"), pl.lit("2014-01-10")))


def against_strict_replay(shuffles: int = 8) -> Table:
    names, found = ("ab-test", "uniform", "thompson", "gittins"), []
    tests = upworthy_tests().partition_by("clickability_test_id")
    for seed, test in enumerate(tests):
        log = totals(test["clicks"].to_numpy(), test["impressions"].to_numpy())
        scenario = Periods(14, 200.0, 0.0, test_periods=7, seed=seed)
        strict = [strict_replay.collected(log, scenario, names, r) for r in range(shuffles)]
        rewards = [np.mean([[each[name] for name in names] for each in strict], axis=0)]
        rewards += [
            -_regrets(world, scenario, names, 24) for world in (log, _likely(log, scenario))
        ]
        found.append([each[1:] - each[0] for each in rewards])
    title = (
        f"Clicks over the A/B test, summed over {len(tests):,} Upworthy tests, each replayed alone"
    )
    table = Table("policy", "strict replay", "logged gaps", "likely gaps", title=title)
    sums, margins = np.sum(found, axis=0), 1.96 * np.std(found, axis=0)[0] * np.sqrt(len(found))
    for name, (strict, logged, likely), margin in zip(names[1:], sums.T, margins, strict=True):
        table.add_row(name, f"{strict:,.0f} ± {margin:,.0f}", f"{logged:,.0f}", f"{likely:,.0f}")
    return table


PARTS = {
    "equal": equal_arms,
    "effects": small_effects,
    "trained-equal": equal_arms_with_a_model,
    "trained-effects": small_effects_with_a_model,
    "clear": clear_gaps,
    "after": with_after,
    "upworthy": against_strict_replay,
}

if __name__ == "__main__":
    print_parts(PARTS)
