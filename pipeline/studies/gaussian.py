"""Figure 2: regret in the Gaussian model, against N, rho^2, the gap and the round."""

from itertools import product
from typing import Annotated

from pydantic import Field

from pipeline.replays.intervals import reduction_interval
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.offline_samples import UNLIMITED, Offline
from pipeline.report.document import Block, Heading, Image, Paragraph, Table
from pipeline.report.plotting import panels, png
from pipeline.settings.field_types import Count
from pipeline.studies import sweeps
from pipeline.studies.instances import reference_pools
from pipeline.studies.sweeps import Bench, Positive, Rho2, Row, Several, Simulation, pick

TITLE = "Gaussian surrogates"
GRID_POLICIES = ("ucb", "mla-ucb", "t-ucb", "mla-ucb-tight", "thompson", "mla-thompson")
TWINS = {"mla-ucb-tight": "t-ucb", "mla-thompson": "thompson"}


class Definition(Simulation):
    repeats: Annotated[Count, Field(ge=2, le=10**6)] = 2000
    gap: Positive = 0.5
    rho2: Rho2 = 0.5
    size: Count = 1000
    sizes: Annotated[tuple[Count, ...], *Several] = (20, 50, 100, 200, 500, 1000, 2000, 10_000)
    rho2s: Annotated[tuple[Rho2, ...], *Several] = (0, 0.11, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9)
    smaller_size: Count = 500
    gaps: Annotated[tuple[Positive, ...], *Several] = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
    grid_repeats: Annotated[Count, Field(ge=2, le=10**6)] = 4000
    grid_sizes: Annotated[tuple[Count, ...], *Several] = (20, 100, 1000)
    grid_rho2s: Annotated[tuple[Rho2, ...], *Several] = (0, 0.1, 0.5, 0.9)


def sweep(study: Definition, bench: Bench) -> None:
    # Each cell: its panel, series and x, then its gap, rho^2 and N.
    plan: list[tuple[str, str, float, float, float, int]]
    plan = [("size", "", n, study.gap, study.rho2, n) for n in (*study.sizes, UNLIMITED)]
    plan += [
        ("rho2", str(n), rho2, study.gap, rho2, n)
        for n, rho2 in product(dict.fromkeys([study.size, study.smaller_size]), study.rho2s)
    ]
    plan += [("gap", "", gap, gap, study.rho2, study.size) for gap in study.gaps]
    plan += [("default", "", 0, study.gap, study.rho2, study.size)]
    plan += [
        ("grid", str(n), rho2, study.gap, rho2, n)
        for rho2, n in product(study.grid_rho2s, study.grid_sizes)
    ]
    for done, (panel, series, x, gap, rho2, size) in enumerate(plan):
        offline = Offline("population", size)
        scenario = Rounds(study.horizon, seed=study.seed, offline=offline, curve=panel == "default")
        policies = GRID_POLICIES if panel == "grid" else sweeps.POLICIES
        repeats = study.grid_repeats if panel == "grid" else study.repeats
        played = bench.play([reference_pools(gap, rho2, study.seed)], scenario, policies, repeats)
        bench.record(played, panel, x, series)
        if panel == "grid":
            for own, twin in TWINS.items():
                saving = reduction_interval(played[own].regret, played[twin].regret)._asdict()
                bench.rows.append(Row(panel="twin", series=series, x=x, policy=own, **saving))
        if scenario.curve:
            bench.record_curves(played, "round")
        bench.advance(done + 1, len(plan))


def figures(study: Definition, rows: list[Row]) -> list[Block]:
    figure, axes = panels(2, 2, height=3.2)
    sweeps.draw_policies(axes[0], [row for row in pick(rows, panel="size") if row.x < UNLIMITED])
    sweeps.draw_policies(axes[1], pick(rows, panel="rho2", series=str(study.size)))
    smaller = pick(rows, panel="rho2", series=str(study.smaller_size), policy="mla-ucb")
    sweeps.draw(axes[1], smaller, f"mla-ucb, N = {study.smaller_size:,}")
    sweeps.draw_policies(axes[2], pick(rows, panel="gap"))
    sweeps.draw_policies(axes[3], pick(rows, panel="round"), marker="")
    for panel, label in zip(axes, ("offline size N", "rho²", "gap", "round"), strict=True):
        panel.set(xlabel=label, ylabel="regret", ylim=(0, None))
    axes[0].set(xscale="log")
    caption = (
        f"Figure 2 of the paper. Five arms with unit variances, true means (gap, 0, 0, 0, 0) and "
        f"surrogate means from 0 to 1. Unless varied, gap = {study.gap}, rho² = {study.rho2} and "
        f"N = {study.size:,}, drawn from the population. Bands are 95% intervals over "
        f"{study.repeats:,} repeats of {study.horizon:,} rounds."
    )
    table = [
        [
            f"{rho2:g}",
            f"{n:,}",
            *map(sweeps.plus_minus, pick(rows, panel="grid", series=str(n), x=rho2)),
        ]
        for rho2, n in product(study.grid_rho2s, study.grid_sizes)
    ]
    savings = [
        [f"{rho2:g}", f"{n:,}"]
        + [sweeps.saving_words(row) for row in pick(rows, panel="twin", series=str(n), x=rho2)]
        for rho2, n in product(study.grid_rho2s, study.grid_sizes)
    ]
    return [
        Image("gaussian", caption, png(figure, axes)),
        Heading("Each policy beside its twin"),
        Paragraph(f"Mean regret over {study.grid_repeats:,} repeats, with its 95% interval."),
        Table(["rho²", "N", *GRID_POLICIES], table, "r" * 8),
        Paragraph("What the own policies save against their twins, with paired 95% intervals."),
        Table(["rho²", "N", *TWINS], savings, "rrrr"),
    ]
