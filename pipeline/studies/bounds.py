"""Measured regret over ln T, against the leading terms of the paper's bounds."""

from math import ceil, log
from typing import Annotated

from pydantic import Field

from pipeline.policies import theory
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.offline_samples import UNLIMITED, Offline
from pipeline.report.document import Block, Image, Table
from pipeline.report.plotting import panels, png
from pipeline.settings.field_types import Count
from pipeline.studies import sweeps
from pipeline.studies.instances import reference_pools
from pipeline.studies.sweeps import Bench, Positive, Rho2, Row, Simulation, pick

TITLE = "Regret against the bounds"
PANELS = ("single", "batched")


class Definition(Simulation):
    repeats: Annotated[Count, Field(ge=2, le=10**6)] = 200
    horizon: Annotated[Count, Field(ge=100, le=10**9)] = 1_000_000
    gap: Positive = 0.5
    rho2: Rho2 = 0.5
    delta: Annotated[float, Field(gt=0, lt=1)] = 0.01
    batch_size: Annotated[Count, Field(ge=2, le=100_000)] = 100
    batch_horizon: Annotated[Count, Field(ge=100, le=10**9)] = 10_000


def sweep(study: Definition, bench: Bench) -> None:
    single = reference_pools(study.gap, study.rho2, study.seed)
    gap, variance, rho2 = single.truth.gap, single.truth.variance, single.truth.rho2
    size = ceil(theory.sufficient_offline_size(gap, variance, study.horizon, study.delta).max())
    scenario = Rounds(
        study.horizon, seed=study.seed, offline=Offline("population", size), curve=True
    )
    bench.record_curves(bench.play([single], scenario, sweeps.POLICIES, study.repeats), "single")
    bench.advance(1, 2)

    batched = reference_pools(study.batch_size**-0.5, study.rho2, study.seed)
    unlimited = Offline("population", UNLIMITED)
    scenario = Rounds(
        study.batch_horizon,
        study.batch_size,
        "units",
        seed=study.seed,
        offline=unlimited,
        curve=True,
    )
    bench.record_curves(bench.play([batched], scenario, sweeps.POLICIES, study.repeats), "batched")

    terms = {
        ("single", "classical UCB"): theory.ucb_bound(gap, variance),
        ("single", "Theorem 1"): theory.finite_offline_bound(gap, variance, rho2, study.delta),
        ("single", "Corollary 1"): theory.mla_ucb_bound(gap, variance, rho2),
        ("single", "Theorem 2"): theory.lower_bound(gap, variance, rho2),
        ("batched", "Theorem 3 at rho = 0"): theory.batched_bound(
            batched.truth.gap, variance, 0 * rho2
        ),
        ("batched", "Theorem 3"): theory.batched_bound(batched.truth.gap, variance, rho2),
    }
    bench.rows.extend(
        Row(panel=f"{panel} bound", series=name, x=size, value=term, low=term, high=term)
        for (panel, name), term in terms.items()
    )


def figures(study: Definition, rows: list[Row]) -> list[Block]:
    figure, axes = panels(1, 2)
    table = []
    for panel, name in zip(axes, PANELS, strict=True):
        curves = [_over_log(row) for row in pick(rows, panel=name) if row.x >= 30]
        sweeps.draw_policies(panel, curves, marker="")
        levels: dict[float, list[str]] = {}
        for bound in pick(rows, panel=f"{name} bound"):
            levels.setdefault(round(bound.value, 6), []).append(bound.series)
            table.append([name, bound.series, f"{bound.value:.1f}"])
        for level in levels:
            panel.axhline(level, color="#7a8494", linewidth=0.8, linestyle="--")
        margin = panel.secondary_yaxis("right")
        margin.set_yticks(list(levels), ["\n".join(names) for names in levels.values()])
        margin.tick_params(labelsize=8, colors="#4a5565", length=0)
        margin.spines["right"].set_visible(False)
        panel.set(xscale="log", xlabel="T", ylabel="regret / ln T", title=name, ylim=(0, None))
        last = pick(curves, x=curves[-1].x)
        table += [[name, f"{r.policy} at T = {r.x:,.0f}", sweeps.plus_minus(r)] for r in last]
    caption = (
        f"The Gaussian model at rho² = {study.rho2}. Single: gap {study.gap}, and N = "
        f"{pick(rows, panel='single bound')[0].x:,.0f}, which Theorem 1 asks for at delta = "
        f"{study.delta}. Batched: m = {study.batch_size}, m x gap² = 1, and unlimited N. Bands are "
        f"95% intervals over {study.repeats:,} repeats. Dashed levels are limits as T grows, so "
        "a curve may lie on either side of one, even of Theorem 2's lower bound. Theorem 3 lets m "
        f"grow too: at this m, Algorithm 2's factor 1 + 1 / cbrt(m) still multiplies regret by "
        f"about {(1 + study.batch_size ** (-1 / 3)) ** 2:.2f}."
    )
    header = ["rewards", "leading term or policy", "regret / ln T"]
    return [Image("bounds", caption, png(figure, axes)), Table(header, table, "llr")]


def _over_log(row: Row) -> Row:
    scaled = {key: getattr(row, key) / log(row.x) for key in ("value", "low", "high")}
    return row.model_copy(update=scaled)
