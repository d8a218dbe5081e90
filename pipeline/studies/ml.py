"""Figures 3 and 4 and Table 1: surrogates from real models, on a reward that is not Gaussian."""

from typing import Annotated

import numpy as np

from pipeline.replays.intervals import mean_interval
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.offline_samples import Offline
from pipeline.report.document import Block, Heading, Image, Paragraph, Table
from pipeline.report.plotting import panels, png
from pipeline.settings.field_types import Count
from pipeline.studies import sweeps
from pipeline.studies.sine import SineSimulation, sine_pools, sine_rewards
from pipeline.studies.sweeps import Bench, Noise, Row, Several, pick

TITLE = "Surrogates from real models"
MODELS = ("linear", "svr", "network", "tree", "lightgbm")
# Table 1 as the paper prints it, by noise. It has no LightGBM.
PAPERS_RHO2 = {
    0.0: {"linear": 0.002, "svr": 0.662, "network": 0.675, "tree": 0.849},
    0.2: {"linear": 0.002, "svr": 0.571, "network": 0.572, "tree": 0.655},
    0.4: {"linear": 0.002, "svr": 0.390, "network": 0.402, "tree": 0.314},
    0.6: {"linear": 0.002, "svr": 0.248, "network": 0.276, "tree": 0.157},
}


class Definition(SineSimulation):
    size: Count = 1000
    noises: Annotated[tuple[Noise, ...], *Several] = (0, 0.2, 0.4, 0.6)


def sweep(study: Definition, bench: Bench) -> None:
    offline = Offline("population", study.size)
    scenario = Rounds(study.horizon, seed=study.seed, offline=offline, curve=True)
    for done, noise in enumerate(study.noises):
        rho2 = {}
        for model, draws in sine_pools(study, noise, MODELS, bench.jobs).items():
            rho2[model] = np.concatenate([pools.truth.rho2 for pools in draws])
            played = bench.play(draws, scenario, sweeps.POLICIES, study.repeats)
            bench.record(played, "regret", noise, model)
            bench.record_curves({"mla-ucb": played["mla-ucb"]}, f"round {noise:g}", model)
        bench.record_curves({"ucb": played["ucb"]}, f"round {noise:g}", "ucb")
        rho2 |= {f"tree - {model}": rho2["tree"] - rho2[model] for model in ("svr", "network")}
        for series, by_arm in rho2.items():
            interval = mean_interval(by_arm)._asdict()
            bench.rows.append(Row(panel="rho2", series=series, x=noise, **interval))
        bench.advance(done + 1, len(study.noises))


def figures(study: Definition, rows: list[Row]) -> list[Block]:
    figure, axes = panels(-(-len(study.noises) // 2), 2, height=3.2)
    for panel, noise in zip(axes, study.noises, strict=False):
        for series in ("ucb", *MODELS):
            sweeps.draw(panel, pick(rows, panel=f"round {noise:g}", series=series), series, "")
        panel.set(xlabel="round", ylabel="regret", title=f"noise {noise:g}")
    caption = (
        f"Figure 4 of the paper: ucb, and mla-ucb with each model's surrogate, at N = "
        f"{study.size:,}. Bands are 95% intervals over {study.repeats:,} repeats."
    )
    correlations = [
        [
            f"{noise:g}",
            *(_beside_paper(pick(rows, panel="rho2", x=noise, series=m)[0]) for m in MODELS),
        ]
        for noise in study.noises
    ]
    regrets = [
        [f"{noise:g}", m, *_regrets(pick(rows, panel="regret", x=noise, series=m))]
        for noise in study.noises
        for m in MODELS
    ]
    return [
        Paragraph(study.choices),
        _shape(study),
        Heading("Mean rho²"),
        Paragraph(
            "Table 1, with a 95% interval over the arms, and the paper's figure in brackets."
        ),
        Table(["noise", *MODELS], correlations, "r" * 6),
        Heading("Regret"),
        Image("regret", caption, png(figure, axes)),
        Table(["noise", "model", *sweeps.POLICIES, "mla-ucb saves"], regrets, "rlrrrrr"),
    ]


def _regrets(rows: list[Row]) -> list[str]:
    saving = pick(rows, policy="mla-ucb")[0].reduction
    assert saving is not None
    return [*map(sweeps.plus_minus, rows), sweeps.saving_words(saving)]


def _beside_paper(row: Row) -> str:
    papers = PAPERS_RHO2.get(row.x, {}).get(row.series)
    return sweeps.plus_minus(row, 4 if row.value < 0.01 else 3) + (
        f" ({papers:.3f})" if papers else ""
    )


def _shape(study: Definition) -> Image:
    figure, (surface, histogram) = panels(1, 2, height=3.6)
    grid = np.linspace(-3, 3, 200)
    means = np.sin(grid**2 + grid[:, None] ** 2)
    figure.colorbar(
        surface.imshow(means, extent=(-3, 3, -3, 3), cmap="RdBu_r"), label="mean reward"
    )
    surface.set(xlabel="x1", ylabel="x2")
    surface.grid(False)
    _, rewards = sine_rewards((1, 1), 0.1, 100_000, np.random.default_rng(study.seed))
    histogram.hist(rewards, bins=80, density=True, color="#0072B2")
    histogram.set(xlabel="reward", ylabel="density")
    caption = "Figure 3 of the paper: the reward sin(x1² + x2²), and its distribution at noise 0.1."
    return Image("shape", caption, png(figure, []))
