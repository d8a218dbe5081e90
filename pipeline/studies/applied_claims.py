"""The claims of the paper's two applications, on whichever pools have been built."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from pipeline import config
from pipeline.engine import intervals
from pipeline.engine.experiment import Experiment, run_experiment
from pipeline.engine.intervals import Interval
from pipeline.engine.offline import UNLIMITED, Offline
from pipeline.engine.pools import Pools, Truth
from pipeline.engine.resample import resampled
from pipeline.engine.runner import Workers
from pipeline.facts import Facts
from pipeline.layout import Dataset
from pipeline.report.plotting import Z
from pipeline.results.load import FILES, load_pools
from pipeline.results.plan import scenario_for
from pipeline.studies.judging import POSITIVE, Claim, judged

PAPERS_RHO2 = {"mmlu-pro": 0.1457, "kuairec": 0.0726}
PAIR = ("ucb", "mla-ucb")
TOLERANCE = 0.02
AMPLE = Offline("population", UNLIMITED)


def has_pools(dataset: Dataset) -> bool:
    return all((dataset.folder("pools") / name).is_file() for name in FILES)


def claims(dataset: Dataset, jobs: int | None) -> Iterator[Claim]:
    source, figures = f"{dataset.name}, not run", {}
    if has_pools(dataset):
        pools, facts = load_pools(dataset.folder("pools"), minimize=False)
        source, figures = _label(dataset.name, facts), _measured(pools, dataset, jobs)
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
        # Its t quantile alone lets mla-ucb beat ucb, so the two rows above cannot show this.
        "owed": (
            "The surrogate has a part in that win",
            "saving at unlimited N against mla-ucb with shuffled surrogates, above 0",
            POSITIVE,
        ),
    }
    if dataset.name == "kuairec":
        # Noise alone swaps a few close pairs.
        test = "share of the pairs of arms that it ranks wrongly, above 5%"
        tests["swapped"] = ("The surrogate does not keep the arms' order", test, (0.05, inf))
    for key, (claim, test, allowed) in tests.items():
        yield judged(source, claim, test, figures.get(key), allowed, key not in ("rho2", "ratio"))


def _label(name: str, facts: Facts) -> str:
    """The data set, and how these pools differ from the paper's."""
    if not all(file.published for file in facts.sources):
        return f"{facts.title}, on an excerpt or stand-in files"
    papers = config.built_in()[name]
    surrogates = {column.name for column in facts.columns if column.role == "surrogate"}
    if "arms" in papers and (
        set(facts.arms) != set(papers["arms"]) or surrogates != {papers["surrogate"]}
    ):
        return f"{facts.title}, with other models than the paper's"
    return facts.title


def _measured(pools: Pools, dataset: Dataset, jobs: int | None) -> dict[str, Interval]:
    others = [resampled(pools, dataset.settings.seed, number).truth for number in range(200)]
    # The bootstrap's standard error, since its percentiles would count rho^2's bias twice.
    rho2, variance = pools.truth.rho2, np.var([truth.rho2.mean() for truth in others], ddof=1)
    if dataset.name == "kuairec":  # whose arms are a draw, and not the paper's
        variance += rho2.var(ddof=1) / len(rho2)
    mean, margin = float(rho2.mean()), Z * float(np.sqrt(variance))
    low, high = np.quantile([*map(_swapped, others)], [0.025, 0.975]).tolist()
    held, ample = _played(pools, dataset, Offline(), jobs), _played(pools, dataset, AMPLE, jobs)
    control = _played(_shuffled(pools, dataset.settings.seed), dataset, AMPLE, jobs)
    unlimited = _saving(ample, ample, "ucb")
    ratio = {"ratio": Interval(*(end / mean for end in unlimited))} if mean else {}
    return ratio | {
        "rho2": Interval(mean, mean - margin, mean + margin),
        "holdout": _saving(held, held, "ucb"),
        "unlimited": unlimited,
        "owed": _saving(ample, control, "mla-ucb"),
        "swapped": Interval(_swapped(pools.truth), low, high),
    }


def _swapped(truth: Truth) -> float:
    one, other = np.triu_indices(len(truth.mean), 1)
    rewards, scores = (means[one] - means[other] for means in (truth.mean, truth.surrogate_mean))
    return float(np.mean(rewards * scores < 0))


def _shuffled(pools: Pools, seed: int) -> Pools:
    """The same rewards, with surrogates that say nothing about them."""
    values, random = pools.values.copy(), np.random.default_rng(seed)
    for k in range(len(pools.labels)):
        random.shuffle(values[pools.online_of(k), 1])
    return replace(pools, values=values)


def _played(pools: Pools, dataset: Dataset, offline: Offline, jobs: int | None) -> Experiment:
    settings = dataset.settings
    scenario = replace(scenario_for(settings, pools, PAIR), offline=offline)
    return run_experiment(
        pools, scenario, PAIR, settings.repeats, sweep=False, resamples=100, workers=Workers(jobs)
    )


def _saving(played: Experiment, other: Experiment, baseline: str) -> Interval:
    """That of mla-ucb in `played` against the baseline in `other`, which saw the same rows."""
    inner = intervals.reduction_interval(played.regret("mla-ucb"), other.regret(baseline))
    resamples = played.resampled["mla-ucb"], other.resampled[baseline]
    return intervals.resampled_reduction(*resamples, inner)
