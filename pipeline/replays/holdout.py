"""MLA-UCB against UCB as the paper replays them, to stand beside the default's result."""

from dataclasses import replace

import numpy as np

from pipeline.core.pools import Pools
from pipeline.policies.catalog import CLASSICAL, PAPERS
from pipeline.replays import intervals, measure
from pipeline.replays.archive.figures import Played
from pipeline.replays.archive.scenario import Archive, Trial
from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.experiment import run_experiment
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.plan import SWEEP_SIZES
from pipeline.replays.worlds.offline_samples import UNLIMITED, Offline
from pipeline.replays.worlds.subsets import held_out, some_arms
from pipeline.report.summary import Comparison, Figures, SweepRow

PAIR = (CLASSICAL, PAPERS)
PART = 5  # of the main run's repeats
MOST_ROWS = 500_000  # since each resample of its halves copies them


def has_holdout(figures: Figures) -> bool:
    """It takes single units, to split. A time split or a pool of the user's own is one already."""
    settings = figures.options
    has_units = settings.kind != "log" or settings.unit or not settings.is_long
    is_split = settings.holds_out or settings.has_totals or settings.offline or settings.time
    is_small = sum(arm.online_rows for arm in figures.arms) <= MOST_ROWS
    return figures.has_the_papers_comparison and bool(has_units) and is_small and not is_split


def on_one_log(figures: Figures, pools: Pools, main: Run, workers: Workers) -> Comparison | None:
    halves = held_out(pools, main.scenario.seed)
    if not _has_enough(halves):
        return None
    repeats = main.repeats  # in full where it is one of the paper's own results
    if not figures.asks_the_papers_question:
        repeats = repeats[: max(len(repeats) // PART, 20)]
    run = Run(replace(main.scenario, offline=Offline("holdout")), PAIR, repeats)
    experiment = run_experiment(halves, run, figures.options.resamples, workers.unsaved())
    return measure.compare(experiment, PAPERS, CLASSICAL)


def _has_enough(halves: Pools) -> bool:
    return bool(halves.online_sizes.min() >= 2 and halves.offline_sizes.all())


def over_draws(
    pools: Pools, draws: list[list[str]], played: Played, workers: Workers
) -> Comparison | None:
    """The interval covers which arms are drawn."""
    halves = held_out(pools, played.across.seed)
    if not _has_enough(halves):
        return None
    trials = [
        Trial(
            some_arms(halves, arms),
            replace(trial.scenario, offline=Offline("holdout")),
            None,
            None,
            (),
        )
        for arms, trial in zip(draws, played.trials, strict=True)
    ]
    again = _again(played, trials, PAIR, workers)
    saving = intervals.summed_saving(
        again.by_world(PAPERS), again.by_world(CLASSICAL), np.empty(0), False
    )
    return measure.comparison_of(PAPERS, CLASSICAL, saving)


def sweep_over_draws(played: Played, workers: Workers) -> list[SweepRow]:
    """The paper's second plot. An archive has no sweep otherwise."""
    rows = []
    for size in [*(size for size in SWEEP_SIZES if size <= 5 * played.units.max()), UNLIMITED]:
        offline = Offline("population", size)
        trials = [t._replace(scenario=replace(t.scenario, offline=offline)) for t in played.trials]
        regrets = _again(played, trials, (PAPERS,), workers).of(PAPERS)
        reduction, low, high = intervals.reduction_interval(regrets, played.of(CLASSICAL))
        rows.append(
            SweepRow(
                policy=PAPERS,
                offline_from=offline.source,
                offline_size=None if size == UNLIMITED else size,
                regret=regrets.sum(),
                regret_se=len(regrets) * intervals.standard_error(regrets - played.of(CLASSICAL)),
                reduction=reduction,
                low=low,
                high=high,
            )
        )
    return rows


def _again(
    played: Played, trials: list[Trial], policies: tuple[str, ...], workers: Workers
) -> Played:
    run = Run(played.across, policies, range(len(trials) * played.across.worlds))
    (outcomes,) = play_runs(Archive(tuple(trials)), [run], workers.unsaved())
    return replace(played, outcomes=outcomes)
