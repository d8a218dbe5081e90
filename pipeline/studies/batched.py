"""Figure 5: Algorithm 2 against batched UCB."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.offline_samples import UNLIMITED, Offline
from pipeline.report.document import Block, Image, Paragraph, Table
from pipeline.report.plotting import line, panels, png
from pipeline.settings.field_types import Count
from pipeline.studies import sweeps
from pipeline.studies.sine import SineSimulation, sine_pools, with_mean_gap
from pipeline.studies.sweeps import Bench, Noise, Positive, Row, Several, pick

TITLE = "Batched rewards"
MODELS = ("network", "linear", "tree")  # the own policies use the first
BatchSize = Annotated[Count, Field(ge=2, le=100_000)]


class Definition(SineSimulation):
    batch_size: BatchSize = 100
    noise: Noise = 0.2
    gap: Positive = 0.15
    batch_sizes: Annotated[tuple[BatchSize, ...], *Several] = (5, 10, 20, 50, 100, 400)
    noises: Annotated[tuple[Noise, ...], *Several] = (0, 0.2, 0.4, 0.6)
    gaps: Annotated[tuple[Positive, ...], *Several] = (0.01, 0.03, 0.06, 0.1, 0.15, 0.3)


def sweep(study: Definition, bench: Bench) -> None:
    default = (study.batch_size, study.noise, study.gap)
    places: dict[tuple[int, float, float], list[tuple[str, float]]] = {default: [("default", 0)]}
    for size in study.batch_sizes:
        places.setdefault((size, study.noise, study.gap), []).append(("batch size", size))
    for noise in study.noises:
        places.setdefault((study.batch_size, noise, study.gap), []).append(("noise", noise))
    for gap in study.gaps:
        places.setdefault((study.batch_size, study.noise, gap), []).append(("gap", gap))
    fitted = {n: sine_pools(study, n, MODELS, bench.jobs) for n in {study.noise, *study.noises}}

    for done, ((size, noise, gap), shown) in enumerate(places.items()):
        offline = Offline("population", size * study.horizon)
        scenario = Rounds(study.horizon, size, seed=study.seed, offline=offline, curve=True)
        baseline: dict[str, sweeps.Played] = {}
        for model in MODELS:
            draws = [with_mean_gap(pools, gap) for pools in fitted[noise][model]]
            policies = ["mla-ucb"] if baseline else sweeps.POLICIES
            played = baseline | bench.play(draws, scenario, policies, study.repeats)
            baseline = {"ucb": played["ucb"]}
            for panel, x in shown:
                bench.record(played, panel, x, model)
            if (size, noise, gap) == default:
                bench.record_curves(played, "round", model)
                ample = replace(scenario, offline=Offline("population", UNLIMITED))
                played = baseline | bench.play(draws, ample, ["mla-ucb"], study.repeats)
                bench.record(played, "unlimited", 0, model)
        bench.advance(done + 1, len(places))


def figures(study: Definition, rows: list[Row]) -> list[Block]:
    figure, axes = panels(2, 2, height=3.2)
    lines = [(model, MODELS[0], model) for model in ("ucb", "mla-ucb-tight", "mla-thompson")]
    lines += [(model, model, "mla-ucb") for model in MODELS]
    for name, model, policy in lines:
        own = sorted(pick(rows, series=model, policy=policy), key=lambda row: row.x)
        for panel, label in zip(axes, ("batch size", "noise", "gap"), strict=False):
            points = [(row.x, row.reduction) for row in pick(own, panel=label) if row.reduction]
            ratios = [1 - np.array(reduction) for _, reduction in points]
            line(panel, name, [x for x, _ in points], ratios, "" if policy == "ucb" else "o")
            panel.set(xlabel=label, ylabel="regret over ucb's")
        sweeps.draw(axes[3], pick(own, panel="round"), name, marker="")
    axes[0].set(xscale="log")
    axes[2].set(xscale="log", xlabel="mean gap")
    axes[3].set(xlabel="round", ylabel="regret")
    caption = (
        "Figure 5 of the paper. Lines named after a model are mla-ucb with its surrogate, and the "
        f"own policies use the network's. Unless varied, m = {study.batch_size}, noise = "
        f"{study.noise} and the mean gap is {study.gap}. Bands are 95% intervals over "
        f"{study.repeats:,} repeats of {study.horizon:,} rounds."
    )
    more = (
        "The arms are shifted so that their gaps keep their proportions and have the stated mean. "
        "The paper gives no N. Here it is the number of units served, m x T, drawn from the "
        "population."
    )
    savings = [
        [model]
        + [
            sweeps.saving_words(row.reduction)
            for panel in ("default", "unlimited")
            for row in pick(rows, panel=panel, series=model, policy="mla-ucb")
            if row.reduction
        ]
        for model in MODELS
    ]
    return [
        Paragraph(f"{study.choices} {more}"),
        Image("batched", caption, png(figure, axes)),
        Paragraph("What mla-ucb saves against ucb at the default setting."),
        Table(["model", "N = m x T", "unlimited N"], savings, "lrr"),
    ]
