"""The claims of the paper's two applications, on whichever pools have been built."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from pipeline.core.facts import Facts
from pipeline.core.pools import Pools, Truth
from pipeline.inference.estimates import Interval, Z
from pipeline.inference.heterogeneity import evidence_of
from pipeline.inference.shrinkage.shrunk_means import Shrinkage
from pipeline.replays import intervals
from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.experiment import Experiment, run_experiment
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.load import FILES, facts_of, load_pools
from pipeline.replays.rounds.plan import rounds_for
from pipeline.replays.scenario import Scenario
from pipeline.replays.worlds.likely_world import likely_world
from pipeline.replays.worlds.offline_samples import UNLIMITED, Offline
from pipeline.replays.worlds.resample import resampled
from pipeline.replays.worlds.subsets import held_out, some_arms
from pipeline.report.published import APPLICATIONS
from pipeline.settings import layers
from pipeline.settings.paths import Dataset
from pipeline.studies.judging import POSITIVE, Claim, judged

PAIR = ("ucb", "mla-ucb")
TOLERANCE = 0.02
SPLITS, DRAWS, RESAMPLES = 20, 20, 100
AMPLE = Offline("population", UNLIMITED)


def has_pools(dataset: Dataset) -> bool:
    return all((dataset.folder("pools") / name).is_file() for name in FILES)


def needs_draws(dataset: Dataset) -> bool:
    """The paper does not name its videos, so its claims should not rest on one draw of ours."""
    is_drawn = dataset.settings.kind == "kuairec" and not dataset.settings.arms
    return is_drawn and has_pools(dataset) and not facts_of(dataset.folder("pools")).archive


def claims(dataset: Dataset, jobs: int | None) -> Iterator[Claim]:
    source, figures = f"{dataset.name}, not run", {}
    halves = f"mean saving over {SPLITS} splits in two halves, with their range, above 0"
    if has_pools(dataset):
        pools, facts = load_pools(dataset.folder("pools"), minimize=False)
        source = _label(dataset.name, facts)
        if facts.archive and (draws := facts.archive.draws):
            source += f", {len(draws)} draws of videos"
            figures = _over_draws(pools, draws, dataset, jobs)
            halves = "saving over the draws, each split in two halves of its own, above 0"
        else:
            figures = _measured(pools, dataset, jobs)
    papers = APPLICATIONS[dataset.name].rho2
    tests = {
        "rho2": (
            f"Mean rho² is {papers}",
            f"mean rho² over all rows, within {TOLERANCE} of that",
            (papers - TOLERANCE, papers + TOLERANCE),
        ),
        "holdout": ("MLA-UCB wins with held-out units", halves, POSITIVE),
        "population": (
            "MLA-UCB wins with offline units like the online ones",
            "saving with N as large as the log, above 0",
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
    papers = layers.built_in()[name]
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
    usual, ample = (_played(pools, dataset, size, jobs) for size in (Offline("population"), AMPLE))
    splits = savings_over_splits(pools, dataset, PAIR, jobs)["mla-ucb"]
    control = _played(_shuffled(pools, dataset.settings.seed), dataset, AMPLE, jobs)
    unlimited = _saving(ample, ample, "ucb")
    ratio = {"ratio": Interval(*(end / mean for end in unlimited))} if mean else {}
    return ratio | {
        "rho2": Interval(mean, mean - margin, mean + margin),
        "holdout": Interval(float(splits.mean()), float(splits.min()), float(splits.max())),
        "population": _saving(usual, usual, "ucb"),
        "unlimited": unlimited,
        "owed": _saving(ample, control, "mla-ucb"),
        "swapped": Interval(_swapped(pools.truth), low, high),
    }


def _over_draws(
    everything: Pools, draws: list[list[str]], dataset: Dataset, jobs: int | None
) -> dict[str, Interval]:
    """The intervals cover which videos are drawn. A saving is that of the summed regrets."""
    by_draw = [
        _one_draw(everything, arms, number, dataset, jobs) for number, arms in enumerate(draws)
    ]
    found = {key: np.array([each[key] for each in by_draw]) for key in by_draw[0]}
    figures = {key: intervals.mean_interval(found.pop(key)) for key in ("rho2", "swapped")}
    figures |= {key: intervals.reduction_interval(*pairs.T) for key, pairs in found.items()}
    if mean := figures["rho2"].value:
        figures["ratio"] = Interval(*(end / mean for end in figures["unlimited"]))
    return figures


def _one_draw(
    everything: Pools, arms: list[str], number: int, dataset: Dataset, jobs: int | None
) -> dict[str, float | tuple[float, float]]:
    """For a saving: the regret of mla-ucb, and that of what it is compared with."""
    pools = some_arms(everything, arms)
    scenario = replace(rounds_for(dataset.settings, pools, PAIR), seed=number)
    world = _likely(pools, scenario, resamples=0)

    def regrets(pools: Pools, offline: Offline) -> tuple[float, float]:
        run = Run(replace(scenario, offline=offline), PAIR, range(dataset.settings.repeats))
        (outcome,) = play_runs(pools, [run], Workers(jobs))
        return float(outcome["mla-ucb"].loss.mean()), float(outcome["ucb"].loss.mean())

    unlimited = regrets(world, AMPLE)
    shuffled = regrets(_likely(_shuffled(pools, number), scenario, resamples=0), AMPLE)
    return {
        "rho2": float(pools.truth.rho2.mean()),
        "swapped": _swapped(pools.truth),
        "holdout": regrets(some_arms(held_out(everything, number), arms), Offline("holdout")),
        "population": regrets(world, Offline("population")),
        "unlimited": unlimited,
        "owed": (unlimited[0], shuffled[0]),
    }


def _likely(pools: Pools, scenario: Scenario, resamples: int) -> Pools:
    return likely_world(pools, Shrinkage(evidence_of(pools), scenario.seed), scenario, resamples)


def savings_over_splits(
    pools: Pools, dataset: Dataset, policies: tuple[str, ...], jobs: int | None
) -> dict[str, np.ndarray]:
    """The paper's protocol: each policy's saving against the first, in each of SPLITS splits."""
    scenario = replace(rounds_for(dataset.settings, pools, policies), offline=Offline("holdout"))
    regrets = []
    for seed in range(SPLITS):
        run = Run(replace(scenario, seed=seed), policies, range(dataset.settings.repeats))
        (outcome,) = play_runs(held_out(pools, seed), [run], Workers(jobs))
        regrets.append([outcome[name].loss.mean() for name in policies])
    by_policy = np.transpose(regrets)
    return dict(zip(policies, 1 - by_policy / by_policy[0], strict=True))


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
    scenario = replace(rounds_for(settings, pools, PAIR), offline=offline)
    world, run = _likely(pools, scenario, RESAMPLES), Run(scenario, PAIR, range(settings.repeats))
    return run_experiment(world, run, RESAMPLES, Workers(jobs))


def _saving(played: Experiment, other: Experiment, baseline: str) -> Interval:
    """That of mla-ucb in `played` against the baseline in `other`, which saw the same rows."""
    return intervals.saving_of(played.losses("mla-ucb"), other.losses(baseline)).other_units
