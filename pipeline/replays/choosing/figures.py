"""The figures of a run of choosing."""

import numpy as np
import polars as pl

from pipeline.policies.stopping import FEWEST_LABELS
from pipeline.replays import intervals
from pipeline.replays.checks.played import Played, check_choosing
from pipeline.replays.choosing.scenario import Choosing
from pipeline.replays.compute.experiment import Experiment
from pipeline.replays.measure import Replayed, compare
from pipeline.replays.worlds.world import World
from pipeline.report.summary import Cheapest, ChoosingFigures, Figures, StrategyRow

DRAWS = 4000


def add_rows(figures: Figures, replayed: Replayed) -> None:
    log, pools, experiment = replayed
    scenario = experiment.scenario
    assert isinstance(scenario, Choosing)
    figures.strategies = [_strategy_row(replayed, name) for name in experiment.policies]
    budgets = scenario.checkpoints.astype(int).tolist()
    figures.choosing = ChoosingFigures(
        budgets=budgets,
        level_with_best=[] if scenario.finite else figures.level_with_best,
        all_labels=int(log.pools.online_sizes.sum()),
        cheapest=_cheapest(log, scenario) if log.facts.costs else None,
    )
    figures.findings += check_choosing(Played(pools, scenario, experiment.outcomes))


def add_comparisons(figures: Figures, replayed: Replayed, pairs: list[tuple[str, str]]) -> None:
    figures.comparisons = [compare(replayed.experiment, *pair) for pair in pairs]
    if figures.choosing and figures.only_guesses:
        figures.choosing.guesses = [compare(replayed.experiment, *pair, "missed") for pair in pairs]


def curves_of(experiment: Experiment) -> pl.DataFrame:
    """The probability of a right leader, by the labels bought."""
    curves, checkpoints = [], experiment.scenario.checkpoints.astype(np.int64)
    for name, outcome in experiment.outcomes.items():
        right = outcome.sums["right"] / len(outcome.loss)
        curves.append(pl.DataFrame({"strategy": name, "labels": checkpoints, "right_share": right}))
    return pl.concat(curves)


def _strategy_row(replayed: Replayed, name: str) -> StrategyRow:
    experiment, costs = replayed.experiment, replayed.log.facts.costs
    (labels, each, sums), resampled = experiment.outcomes[name], experiment.losses(name).resampled
    interval = intervals.mean_interval(labels)
    if len(resampled):
        interval = intervals.resampled_mean(
            resampled, interval, recentred=replayed.pools.other_means is None
        )
    return StrategyRow(
        strategy=name,
        labels=interval.value,
        labels_se=intervals.standard_error(labels),
        labels_low=max(interval.low, min(FEWEST_LABELS * len(sums["labels"]), interval.value)),
        labels_high=interval.high,
        labels_p90=np.quantile(labels, 0.9),
        labels_p99=np.quantile(labels, 0.99),
        cost=sums["labels"] @ costs / len(labels) if costs else None,
        wrong_share=each["wrong"].mean(),
        undecided_share=each["undecided"].mean(),
        right_share=1 - each["missed"].mean(),
        most_per_arm=sums["labels"].max() / len(labels),
        right_shares=(sums["right"] / len(labels)).tolist(),
    )


def _cheapest(log: World, scenario: Choosing) -> Cheapest:
    gaps, costs = log.estimates.gaps, np.array(log.facts.costs)
    good = np.flatnonzero(gaps <= scenario.tolerance * (1 + 1e-9))
    k = int(good[np.lexsort((gaps[good], costs[good]))[0]])
    probability = 1.0
    if not scenario.finite:
        # With no prior: shrinking the gaps would only make a cheap arm look safer.
        errors = log.estimates.gap_errors(np.arange(len(gaps)), np.full(len(gaps), k))
        # Two arms that agreed on nearly every item may yet differ on a few.
        errors = np.hypot(errors, np.ptp(log.pools.values[:, 0]) / log.pools.online_sizes)
        errors[k] = 0
        noise = np.random.RandomState(0).standard_normal((DRAWS, len(gaps) + 1))
        # Each gap's error is half this arm's own, and half its rival's.
        leads = gaps[k] - gaps + errors * (noise[:, 1:] - noise[:, :1]) / np.sqrt(2)
        probability = float(np.mean(leads.max(axis=1) <= scenario.tolerance))
    return Cheapest(arm=log.pools.labels[k], cost=costs[k], chance=probability)
