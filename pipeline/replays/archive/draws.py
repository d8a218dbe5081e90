"""Draws of one log's arms are repeats of one experiment, so their figures are means."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pipeline.replays import intervals
from pipeline.replays.archive.figures import Played
from pipeline.report import sections, tabulate
from pipeline.report.document import Block, Heading, Paragraph
from pipeline.report.presenting import Presenting
from pipeline.report.summary import Draw, Figures, Summary

SHARED_LOG = (
    "The draws share one log. So the intervals cover which arms are drawn, and not other users."
)


class DrawsPresenting(Presenting):
    def __init__(self, of_the_way: Presenting) -> None:
        self.of_the_way, self.usual = of_the_way, of_the_way.usual

    def length(self, figures: Figures) -> str:
        return self.of_the_way.length_of_a_draw(figures)

    def first_notes(self, figures: Figures) -> list[str]:
        return [SHARED_LOG]

    def sections(self, summary: Summary, curves: pl.DataFrame) -> list[Block]:
        from pipeline.report import figures

        regret = figures.regret_over_time(summary, curves, summary.way_settings.step)
        return [Heading("As the run goes on"), regret, *sections.from_draw_to_draw(summary)]

    def intervals_explained(self, summary: Summary) -> str:
        return f"Regret is that of one run, on average over the draws. {SHARED_LOG}"

    def details(self, summary: Summary) -> dict[str, list[Block]]:
        caption = Paragraph(tabulate.arm_caption(summary), small=True)
        return {"The arms of all draws in figures": [tabulate.arm_table(summary), caption]}


def average_over_draws(figures: Figures, played: Played) -> None:
    """Turn an archive's sums into means, and keep each draw's own regrets."""
    assert figures.archive is not None
    amounts: list[tuple[Sequence[object], tuple[str, ...]]] = [
        (figures.policies, ("regret", "regret_se", "final_gap", "final_gap_se")),
        (figures.comparisons, ("saving", "saving_low", "saving_high")),
        ([figures.holdout] if figures.holdout else [], ("saving", "saving_low", "saving_high")),
        (figures.sweep, ("regret", "regret_se")),
        (figures.varied, ("loss", "loss_se")),
    ]
    for rows, keys in amounts:
        for row in rows:
            for key in keys:
                setattr(row, key, getattr(row, key) / len(played.names))
    for policy in figures.policies:
        policy.regret_p99 = float(np.quantile(played.by_world(policy.policy, "runs"), 0.99))
    regrets = {policy: played.of(policy) for policy in played.outcomes}
    figures.archive.draws = [
        Draw(
            arms=list(trial.pools.labels),
            mean_rho2=trial.pools.truth.rho2.mean(),
            repeats=played.across.worlds * played.across.repeats,
            regret={policy: each[number] for policy, each in regrets.items()},
        )
        for number, trial in enumerate(played.trials)
    ]


def tables_of_one_run(played: Played) -> dict[str, pl.DataFrame]:
    """The mean curve, and a repeat for every single run of every draw."""
    curves, repeats = [], []
    for policy, outcome in played.outcomes.items():
        means, errors = intervals.curve_of(outcome)
        curve = {"round": played.across.checkpoints, "regret": means, "regret_se": errors}
        curves.append(pl.DataFrame({"policy": policy} | curve))
        runs = played.by_world(policy, "runs").ravel()
        repeats.append(
            pl.DataFrame({"policy": policy, "repeat": np.arange(len(runs)), "regret": runs})
        )
    return {"curves": pl.concat(curves), "repeats": pl.concat(repeats)}
