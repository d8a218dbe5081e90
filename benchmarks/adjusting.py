"""The adjusted means, against known truths and beside ppi_py.

python -m benchmarks.adjusting [gaps] [ppi] [judges] [missing]
"""

from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl
from rich.table import Table
from scipy.special import stdtrit

from benchmarks.parts import print_parts
from benchmarks.real_data import world
from pipeline import stages
from pipeline.api.calling import dataset_for
from pipeline.core.pools import OfflinePool, Pools, pools_of, starts_of
from pipeline.inference.adjust import adjusted_means
from pipeline.inference.estimates import Estimates, plain_estimates
from pipeline.replays.load import load_pools
from pipeline.replays.worlds.world import World

LOGS, UNITS_PER_LABEL = 200, 10
MEANS = {"Gaussian": (0.0, 0.3), "0/1": (0.3, 0.4), "skewed": (0.0, 0.3)}
SECOND, FIRST = np.array([1]), np.array([0])


def draw(kind: str, mean: float, rho2: float, size: int, random: np.random.Generator) -> np.ndarray:
    """Rewards with this mean, and scores that explain rho2 of their variance."""
    if kind == "0/1":  # the judge is right, or else guesses
        reward, guess = 1.0 * (random.random((2, size)) < mean)
        return np.array([reward, np.where(random.random(size) < np.sqrt(rho2), reward, guess)])
    signal, noise = random.standard_normal((2, size))
    if kind == "skewed":
        signal, noise = (np.exp(0.8 * np.array([signal, noise]) - 0.32) - 1) / np.sqrt(
            np.expm1(0.64)
        )
    return np.array([mean + np.sqrt(rho2) * signal + np.sqrt(1 - rho2) * noise, signal])


def few_labels(
    arms: list[np.ndarray], labels: int, shared: bool = False
) -> tuple[Pools, OfflinePool]:
    """Each arm's first rows keep their rewards. With `shared`, the arms have the same units."""
    size = arms[0].shape[1]
    units = np.array([np.arange(size) + (0 if shared else k * size) for k in range(len(arms))])
    pools = pools_of(*([arm[i, :labels] for arm in arms] for i in (0, 1)))
    scored = OfflinePool(
        starts_of([size] * len(arms)), np.concatenate([a[1] for a in arms]), units.ravel()
    )
    return replace(pools, units=units[:, :labels].ravel()), scored


def _best(pools: Pools, scored: OfflinePool) -> Estimates:
    found = adjusted_means(pools, scored)
    return found.estimates if found else plain_estimates(pools)


def _least_squares_variance(arm: np.ndarray, labels: int) -> float:
    (y, x), everyone = arm[:, :labels], arm[1]
    slope = np.cov(y, x)[0, 1] / x.var(ddof=1) if np.ptp(x) else 0.0
    return float((y - slope * x).var(ddof=2) / labels + slope**2 * everyone.var() / len(everyone))


def gaps() -> Table:
    title = f"A gap's 95% interval, in {LOGS} synthetic logs each"
    table = Table(
        "rewards", "labels", "rho2", "coverage", "width / least squares", "/ plain", title=title
    )
    overall = []
    for number, (kind, labels, rho2) in enumerate(product(MEANS, (30, 300, 3000), (0, 0.3, 0.9))):
        random, found = np.random.default_rng(number), []
        for _ in range(LOGS):
            arms = [
                draw(kind, mean, rho2, UNITS_PER_LABEL * labels, random) for mean in MEANS[kind]
            ]
            pools, scored = few_labels(arms, labels)
            ours, plain = _best(pools, scored), plain_estimates(pools)
            error = ours.gap_errors(SECOND, FIRST)[0]
            miss = abs(np.diff(ours.means)[0] - np.diff(MEANS[kind])[0])
            ideal = np.sqrt(sum(_least_squares_variance(arm, labels) for arm in arms))
            found.append(
                [
                    miss <= stdtrit(labels - 1, 0.975) * error,
                    error,
                    ideal,
                    plain.gap_errors(SECOND, FIRST)[0],
                ]
            )
        covered, width, *others = np.mean(found, axis=0)
        overall.append(covered)
        table.add_row(
            kind,
            str(labels),
            str(rho2),
            f"{covered:.1%}",
            *(f"{width / each:.3f}" for each in others),
        )
    table.add_row("all", "", "", f"{np.mean(overall):.1%}")
    return table


def beside_ppi(labels: int = 100) -> Table:
    """The truth is each system's mean over all segments, from which each log is drawn anew."""
    from ppi_py import ppi_mean_ci

    pools, random = world("WMT23"), np.random.default_rng(0)
    systems = [pools.values[pools.online_of(k)].T.copy() for k in range(len(pools.labels))]
    line = np.polynomial.Polynomial.fit(pools.values[:, 1], pools.values[:, 0], 1)
    for system in systems:
        system[1] = line(system[1])  # on the reward's scale, which ppi_py needs
    found: dict[str, list[list[float]]] = {"ours": [], "ppi_py": []}
    for _ in range(LOGS):
        segments = random.integers(systems[0].shape[1], size=systems[0].shape[1])
        arms = [system[:, segments] for system in systems]
        means, errors, _ = _best(*few_labels(arms, labels, shared=True))
        for k, (y, x) in enumerate(arms):
            low, high = np.ravel(ppi_mean_ci(y[:labels], x[:labels], x[labels:], alpha=0.05))
            for name, ends in (
                ("ours", means[k] + 1.96 * errors[k] * np.array([-1, 1])),
                ("ppi_py", (low, high)),
            ):
                found[name].append([ends[0] <= pools.truth.mean[k] <= ends[1], ends[1] - ends[0]])
    table = Table("", "coverage", "width", title=f"WMT23, a system's mean from {labels} labels")
    for name, rows in found.items():
        covered, width = np.mean(rows, axis=0)
        table.add_row(name, f"{covered:.1%}", f"{width:.3f}")
    return table


def judges() -> Table:
    metrics = "XCOMET-QE-Ensemble-src,MetricX-23-QE-src,GEMBA-MQM-src,BLEU-refA"
    table = Table("scores", "rho2", title="WMT23")
    for names in (metrics.partition(",")[0], metrics):
        table.add_row(names, f"{world('WMT23', surrogate=names).truth.rho2.mean():.3f}")
    return table


def _judged(random: np.random.Generator, arms: int, items: int) -> pl.DataFrame:
    """The arms are right in 55% to 45% of their answers. A third of the items have labels."""
    arm, item = np.divmod(np.arange(arms * items), items)
    right = 1.0 * (random.random(len(arm)) < 0.55 - 0.1 * arm / (arms - 1))
    judges = {f"j{i}": random.normal(right + 0.1 * (arm % 2), 0.6) for i in (1, 2, 3)}
    human = np.where(item < items // 3, right, np.nan)
    return pl.DataFrame({"arm": arm, "item": item, "human": human, "right": right, **judges})


def _gaps_of(log: pl.DataFrame, judges: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Of arms 0 and 1, 2 and 3, and so on, with their standard errors."""
    roles = {"arm": "arm", "unit": "item", "reward": "human", "surrogate": judges}
    with dataset_for(log, None, roles) as dataset:
        stages.build(dataset, "pools", stages.Compute())
        found = World(*load_pools(dataset.folder("pools"), False), dataset.settings).estimates
    first = np.arange(0, len(found.means), 2)
    return found.means[first] - found.means[first + 1], found.gap_errors(first, first + 1)


def missing(logs: int = 150, arms: int = 10) -> Table:
    """One judge fails on some rows, labelled or not. Widths are against leaving that judge out."""
    random, found = np.random.default_rng(0), {}
    for _ in range(logs):
        log = _judged(random, arms, 300)
        is_wrong, luck = log["right"].to_numpy() == 0, random.random(len(log))
        failures = {
            "never": luck < 0,
            "20%, at random": luck < 0.2,
            "50%, at random": luck < 0.5,
            "50%: on every wrong answer": is_wrong,
            "50% of every other arm: on its wrong answers": is_wrong
            & (log["arm"].to_numpy() % 2 == 1),
        }
        for judges, others in (("j1,j2,j3", "j1,j2"), ("j3", None)):
            without = _gaps_of(log, others)[1].mean()
            for name, fails in failures.items():
                holed = log.with_columns(j3=pl.when(pl.Series(~fails)).then("j3"))
                gaps, errors = _gaps_of(holed, judges)
                covered = np.mean(np.abs(gaps - 0.1 / (arms - 1)) <= 1.96 * errors)
                found.setdefault((judges, name), []).append([covered, errors.mean() / without])
    title = f"A gap's 95% interval, for {logs * arms // 2} gaps with 100 labels an arm"
    table = Table("judges", "j3 fails", "coverage", "width / without j3", title=title)
    for names, rows in found.items():
        covered, width = np.mean(rows, axis=0)
        table.add_row(*names, f"{covered:.1%}", f"{width:.3f}")
    return table


PARTS = {"gaps": gaps, "ppi": beside_ppi, "judges": judges, "missing": missing}

if __name__ == "__main__":
    print_parts(PARTS)
