"""The claims of the paper's two applications, on whichever pools have been built."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipeline.engine import intervals
from pipeline.engine.experiment import run_experiment
from pipeline.engine.intervals import Interval
from pipeline.engine.offline import UNLIMITED, Offline
from pipeline.engine.pools import Pools
from pipeline.engine.resample import resampled
from pipeline.engine.runner import Workers
from pipeline.layout import Dataset
from pipeline.results.load import FILES, load_pools
from pipeline.results.plan import scenario_for
from pipeline.studies.judging import Claim, judged

PAPERS_RHO2 = {"mmlu-pro": 0.1457, "kuairec": 0.0726}
PAIR = ("ucb", "mla-ucb")
TOLERANCE = 0.02


def has_pools(dataset: Dataset) -> bool:
    return all((dataset.folder("pools") / name).is_file() for name in FILES)


def claims(dataset: Dataset, jobs: int | None) -> Iterator[Claim]:
    source, rho2, saving, ratio = f"{dataset.name}, not run", None, None, None
    if has_pools(dataset):
        pools, facts = load_pools(dataset.folder("pools"), minimize=False)
        published = all(file.published for file in facts.sources)
        source = facts.title + ("" if published else ", on an excerpt or stand-in files")
        rho2, saving = _mean_rho2(pools, dataset.settings.seed), _saving(pools, dataset, jobs)
        ratio = Interval(*(end / rho2.value for end in saving)) if rho2.value else None
    papers = PAPERS_RHO2[dataset.name]
    yield judged(
        source,
        f"Mean rho² is {papers}",
        f"mean rho² of the online pool, within {TOLERANCE} of that",
        rho2,
        (papers - TOLERANCE, papers + TOLERANCE),
        as_percent=False,
    )
    yield judged(
        source, "With a large offline pool MLA-UCB wins", "saving at unlimited N, above 0", saving
    )
    yield judged(
        source,
        "The saving is in proportion to rho²",
        "that saving over mean rho², from 1/2 to 2",
        ratio,
        (0.5, 2),
        as_percent=False,
    )


def _mean_rho2(pools: Pools, seed: int) -> Interval:
    """With the bootstrap's standard error. Its percentiles would count rho^2's bias twice."""
    value = float(pools.truth.rho2.mean())
    error = float(np.std([resampled(pools, seed, i).truth.rho2.mean() for i in range(200)], ddof=1))
    return Interval(value, value - 1.96 * error, value + 1.96 * error)


def _saving(pools: Pools, dataset: Dataset, jobs: int | None) -> Interval:
    settings = dataset.settings
    scenario = replace(
        scenario_for(settings, pools, PAIR), offline=Offline("population", UNLIMITED)
    )
    experiment = run_experiment(
        pools, scenario, PAIR, settings.repeats, sweep=False, resamples=100, workers=Workers(jobs)
    )
    inner = intervals.reduction_interval(experiment.regret("mla-ucb"), experiment.regret("ucb"))
    resamples = experiment.resampled
    return intervals.resampled_reduction(resamples["mla-ucb"], resamples["ucb"], inner)
