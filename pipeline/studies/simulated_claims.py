"""The claims of the paper's simulations. Where its words are loose, `test` gives our reading."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from pipeline.inference.estimates import Interval
from pipeline.replays.worlds.offline_samples import UNLIMITED
from pipeline.studies.judging import (
    Claim,
    interval_of,
    judged,
    least_saving,
    over_draws,
    propagated,
    saving_between,
    smallest,
)
from pipeline.studies.ml import PAPERS_RHO2
from pipeline.studies.sweeps import Row, pick

NONLINEAR = ("svr", "network", "tree")
LITTLE = (-0.1, inf)


def quantile(rows: list[Row], settings: dict[str, Any]) -> Iterator[Claim]:
    pairs = zip(pick(rows, series="quantile"), pick(rows, series="bound"), strict=True)
    yield judged(
        "Figure 1",
        "The quantile stays under Proposition 4's bound",
        "least margin under the bound, above 0",
        smallest(saving_between(*pair) for pair in pairs),
    )


def gaussian(rows: list[Row], settings: dict[str, Any]) -> Iterator[Claim]:
    mla = pick(rows, policy="mla-ucb")
    yield judged(
        "Figure 2",
        "MLA-UCB improves on UCB",
        "saving at the default setting, above 0",
        least_saving(pick(mla, panel="default")),
    )
    by_size = sorted(pick(mla, panel="size"), key=lambda row: row.x)
    yield judged(
        "Figure 2a",
        "Regret falls as N grows",
        "least fall from one finite N to the next, above 0",
        smallest(saving_between(larger, smaller) for smaller, larger in pairwise(by_size[:-1])),
    )
    (unlimited,) = pick(by_size, x=UNLIMITED)
    yield judged(
        "Figure 2a",
        "N = 1000 is about enough",
        "further saving from unlimited N, under 10%",
        smallest(saving_between(unlimited, row) for row in pick(by_size, x=1000)),
        (-inf, 0.1),
    )
    by_rho2 = pick(mla, panel="rho2", series=str(settings["size"]))
    rho2s = [row.x for row in by_rho2]
    yield judged(
        "Figure 2b",
        "Regret falls about linearly in rho²",
        "correlation of regret with rho², under -0.99",
        propagated(lambda y: np.corrcoef(rho2s, y)[0, 1], [*map(interval_of, by_rho2)]),
        (-inf, -0.99),
        as_percent=False,
    )
    covered = [r for r in pick(mla, panel="rho2") if r.x > 0.1 and int(r.series) >= 500]
    yield judged(
        "Figure 2b",
        "With N ≥ 500, any rho² above 0.1 wins",
        "least saving among those cells, above 0",
        least_saving(covered),
    )
    yield judged(
        "Figure 2c",
        "The gain is clear at large gaps",
        "least saving at gaps from 0.5, above 10%",
        least_saving(row for row in pick(mla, panel="gap") if row.x >= 0.5),
        (0.1, inf),
    )
    curves = zip(pick(mla, panel="round"), pick(rows, panel="round", policy="ucb"), strict=True)
    yield judged(
        "Figure 2d",
        "The curve stays under UCB's",
        "least saving from round 100 on, above 0",
        smallest(saving_between(*pair) for pair in curves if pair[0].x >= 100),
    )


def ml(rows: list[Row], settings: dict[str, Any]) -> Iterator[Claim]:
    linear = max(pick(rows, panel="rho2", series="linear"), key=lambda row: row.value)
    yield judged(
        "Table 1",
        "The linear model predicts nothing",
        "its largest mean rho², under 0.02",
        interval_of(linear),
        (-inf, 0.02),
        as_percent=False,
    )
    leads = [row for row in pick(rows, panel="rho2") if row.series.startswith("tree - ")]
    yield judged(
        "Table 1",
        "The tree is best without noise",
        "its least lead in rho² over the SVR and the network, above 0",
        smallest(map(interval_of, pick(leads, x=0))),
        as_percent=False,
    )
    yield judged(
        "Table 1",
        "The tree is the worst nonlinear model at noise 0.6",
        "its least lag in rho² behind those two, above 0",
        smallest(Interval(-row.value, -row.high, -row.low) for row in pick(leads, x=0.6)),
        as_percent=False,
    )
    pairs = [(row, PAPERS_RHO2.get(row.x, {}).get(row.series)) for row in pick(rows, panel="rho2")]
    differences = [
        Interval(*(end - papers for end in interval_of(row))) for row, papers in pairs if papers
    ]
    yield judged(
        "Table 1",
        "The table's values are reproduced",
        "largest difference of our mean rho² from the paper's, within 0.1",
        max(differences, key=lambda difference: abs(difference.value), default=None),
        (-0.1, 0.1),
        as_percent=False,
    )
    mla = pick(rows, panel="regret", policy="mla-ucb")
    useful = [row for row in mla if row.series in NONLINEAR]
    yield judged(
        "Figure 4",
        "Surrogates from the nonlinear models cut regret",
        "least saving over models and noises, above 0",
        least_saving(useful),
    )
    rho2s = [pick(rows, panel="rho2", series=row.series, x=row.x)[0].value for row in useful]
    yield judged(
        "Figure 4",
        "Better models save more",
        "correlation of the saving with rho² over those cells, above 0.5",
        over_draws(lambda y: np.corrcoef(rho2s, y)[0, 1], useful),
        (0.5, inf),
        as_percent=False,
    )
    yield judged(
        "Figure 4",
        "A useless linear surrogate costs little",
        "least saving over noises, above -10%",
        least_saving(pick(mla, series="linear")),
        LITTLE,
    )


def batched(rows: list[Row], settings: dict[str, Any]) -> Iterator[Claim]:
    mla = [row for row in pick(rows, policy="mla-ucb") if row.reduction]
    yield judged(
        "Figure 5",
        "Algorithm 2 cuts regret",
        "lesser saving of the network and the tree at the default setting, above 0",
        least_saving(row for row in pick(mla, panel="default") if row.series in NONLINEAR),
    )
    network = pick(mla, series="network")
    by_noise = pick(network, panel="noise")
    noises = [row.x for row in by_noise]
    yield judged(
        "Figure 5b",
        "Less noise brings a larger gain",
        "slope of the network's saving against noise, under 0",
        over_draws(lambda y: np.polyfit(noises, y, 1)[0], by_noise),
        (-inf, 0),
        as_percent=False,
    )
    by_size, by_gap = pick(network, panel="batch size"), pick(network, panel="gap")
    for source, varied, cells, products in (
        ("Figure 5a", "m", by_size, [row.x * settings["gap"] ** 2 for row in by_size]),
        ("Figure 5c", "the gap", by_gap, [settings["batch_size"] * row.x**2 for row in by_gap]),
    ):
        yield judged(
            source,
            f"As {varied} varies, the gain peaks near m x gap² = 1",
            "m x gap² at the network's largest saving, from 1/3 to 3",
            _peak(products, cells),
            (1 / 3, 3),
            as_percent=False,
        )
    yield judged(
        "Figure 5",
        "A useless linear surrogate costs little in batches",
        "least saving over all cells, at our N of m x T, above -10%",
        least_saving(pick(mla, series="linear")),
        LITTLE,
    )
    yield judged(
        "Figure 5",
        "With unlimited N it costs little in batches",
        "its saving at the default setting, above -10%",
        least_saving(pick(mla, series="linear", panel="unlimited")),
        LITTLE,
    )


def _peak(places: list[float], rows: list[Row]) -> Interval | None:
    return over_draws(lambda savings: places[int(savings.argmax())], rows)


BY_STUDY = {"quantile": quantile, "gaussian": gaussian, "ml": ml, "batched": batched}
