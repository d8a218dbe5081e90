"""The claims of the paper's two applications, on whichever pools have been built."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipeline.engine import intervals
from pipeline.engine.experiment import run_experiment
from pipeline.engine.intervals import Interval
from pipeline.engine.offline import UNLIMITED, Offline
from pipeline.engine.pools import Pools, Truth
from pipeline.engine.resample import resampled
from pipeline.engine.runner import Workers
from pipeline.layout import Dataset
from pipeline.report.plotting import Z
from pipeline.results.load import FILES, load_pools
from pipeline.results.plan import scenario_for
from pipeline.studies.judging import POSITIVE, Claim, judged

PAPERS_RHO2 = {"mmlu-pro": 0.1457, "kuairec": 0.0726}
PAIR = ("ucb", "mla-ucb")
TOLERANCE = 0.02


def has_pools(dataset: Dataset) -> bool:
    return all((dataset.folder("pools") / name).is_file() for name in FILES)


def claims(dataset: Dataset, jobs: int | None) -> Iterator[Claim]:
    source, figures = f"{dataset.name}, not run", {}
    if has_pools(dataset):
        pools, facts = load_pools(dataset.folder("pools"), minimize=False)
        published = all(file.published for file in facts.sources)
        source = facts.title + ("" if published else ", on an excerpt or stand-in files")
        figures = _measured(pools, dataset, jobs)
    papers = PAPERS_RHO2[dataset.name]
    tests = {
        "rho2": (
            f"Mean rho² is {papers}",
            f"mean rho² of the online pool, within {TOLERANCE} of that",
            (papers - TOLERANCE, papers + TOLERANCE),
        ),
        "holdout": (
            "MLA-UCB wins with held-out units",
            "saving with all of them, above 0",
            POSITIVE,
        ),
        "unlimited": ("With a large N it wins", "saving at unlimited N, above 0", POSITIVE),
        "ratio": (
            "The saving is in proportion to rho²",
            "that saving over mean rho², from 1/2 to 2",
            (0.5, 2),
        ),
    }
    if dataset.name == "kuairec":
        test = "share of the pairs of arms that it ranks wrongly, above 0"
        tests["swapped"] = ("The surrogate does not keep the arms' order", test, POSITIVE)
    for key, (claim, test, allowed) in tests.items():
        yield judged(source, claim, test, figures.get(key), allowed, key not in ("rho2", "ratio"))


def _measured(pools: Pools, dataset: Dataset, jobs: int | None) -> dict[str, Interval]:
    others = [resampled(pools, dataset.settings.seed, number).truth for number in range(200)]
    # The bootstrap's standard error, since its percentiles would count rho^2's bias twice.
    rho2, variance = pools.truth.rho2, np.var([truth.rho2.mean() for truth in others], ddof=1)
    if dataset.name == "kuairec":  # whose arms are a draw, and not the paper's
        variance += rho2.var(ddof=1) / len(rho2)
    mean, margin = float(rho2.mean()), Z * float(np.sqrt(variance))
    low, high = np.quantile([*map(_swapped, others)], [0.025, 0.975]).tolist()
    unlimited = _saving(pools, dataset, Offline("population", UNLIMITED), jobs)
    ratio = {"ratio": Interval(*(end / mean for end in unlimited))} if mean else {}
    return ratio | {
        "rho2": Interval(mean, mean - margin, mean + margin),
        "holdout": _saving(pools, dataset, Offline(), jobs),
        "unlimited": unlimited,
        "swapped": Interval(_swapped(pools.truth), low, high),
    }


def _swapped(truth: Truth) -> float:
    one, other = np.triu_indices(len(truth.mean), 1)
    rewards, scores = (means[one] - means[other] for means in (truth.mean, truth.surrogate_mean))
    return float(np.mean(rewards * scores < 0))


def _saving(pools: Pools, dataset: Dataset, offline: Offline, jobs: int | None) -> Interval:
    settings = dataset.settings
    scenario = replace(scenario_for(settings, pools, PAIR), offline=offline)
    experiment = run_experiment(
        pools, scenario, PAIR, settings.repeats, sweep=False, resamples=100, workers=Workers(jobs)
    )
    inner = intervals.reduction_interval(experiment.regret("mla-ucb"), experiment.regret("ucb"))
    resamples = experiment.resampled
    return intervals.resampled_reduction(resamples["mla-ucb"], resamples["ucb"], inner)
