"""An archive's figures: sums over its experiments, with intervals for which ones it holds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.core.ratios import ratio
from pipeline.core.seeds import random_state
from pipeline.inference.estimates import Interval, Z
from pipeline.inference.shrinkage.archive_posterior import Worlds
from pipeline.replays import intervals
from pipeline.replays.archive.scenario import Across, Trial
from pipeline.replays.checks.archive import Disagreement, check_strict
from pipeline.replays.checks.played import check_frozen
from pipeline.replays.compute.blocks import Outcomes
from pipeline.replays.measure import add_lift, comparison_of
from pipeline.report.summary import Figures, Gains, PolicyRow, Slice, StrictRow, Summary, Varied
from pipeline.report.verdict.rankings import ranking
from pipeline.report.wording import small_percent

CLEAR = 3.0  # standard errors between the world and strict replay, which several policies share
SLICES = 4


@dataclass(frozen=True)
class Played:
    names: list[str]
    times: list[float] | None
    trials: tuple[Trial, ...]
    across: Across
    outcomes: Outcomes
    likely: Worlds | None

    def by_world(self, policy: str, figure: str | None = None) -> np.ndarray:
        """The regret or another figure, of shape (experiment, world, ...)."""
        values = self.outcomes[policy].each[figure] if figure else self.outcomes[policy].loss
        return values.reshape(len(self.names), self.across.worlds, *values.shape[1:])

    def of(self, policy: str, figure: str | None = None) -> np.ndarray:
        """By experiment."""
        return np.asarray(self.by_world(policy, figure).mean(axis=1))

    @cached_property
    def units(self) -> np.ndarray:
        return np.array([trial.scenario.units(trial.pools) for trial in self.trials], float)

    def totals(self, policy: str, after: int) -> np.ndarray:
        """Each experiment's whole reward."""
        return np.asarray((self.units + after) * self.of(policy, "best") - self.of(policy))


def add_figures(
    figures: Figures, played: Played, pairs: Callable[[Figures], list[tuple[str, str]]]
) -> None:
    assert figures.archive is not None and figures.distinction is not None
    figures.archive.units = played.units.sum()
    figures.policies = [_policy_row(played, name) for name in played.outcomes]
    weights, may_be_zero = _resamples(played, figures), figures.distinction.doubt is not None
    has_lifts = _has_lifts(figures, played)
    for policy, baseline in pairs(figures):
        found = intervals.summed_saving(
            played.by_world(policy), played.by_world(baseline), weights, may_be_zero
        )
        figures.comparisons.append(comparison_of(policy, baseline, found))
        if has_lifts:
            add_lift(figures.comparisons[-1], played.totals(baseline, figures.after).sum())
    if played.across.baseline in played.outcomes and played.trials[0].shorter:
        losses = played.of(played.across.baseline, "shorter").T
        for scenario, each in zip(played.trials[0].shorter, losses, strict=True):
            setting = str(scenario.varies)
            error = len(each) * intervals.standard_error(each)
            figures.varied.append(
                Varied(
                    setting=setting,
                    value=getattr(scenario, setting),
                    policy=played.across.baseline,
                    loss=each.sum(),
                    loss_se=error,
                )
            )
    _add_strict(figures, played, has_lifts)
    figures.findings += check_frozen({row.policy: row.frozen_share for row in figures.policies})


def _has_lifts(figures: Figures, played: Played) -> bool:
    sign = figures.sign
    return all((sign * trial.pools.truth.mean >= 0).all() for trial in played.trials)


def _resamples(played: Played, figures: Figures) -> np.ndarray:
    """Weights by (resample, experiment, world), for other experiments and other effects."""
    random = random_state(figures.options.seed, 1)
    weights = random.exponential(size=(figures.options.resamples, len(played.names), 1))
    weights = weights * (
        played.likely.reweights if played.likely else np.ones(played.across.worlds)
    )
    return np.asarray(weights / weights.mean(axis=(1, 2), keepdims=True))


def _policy_row(played: Played, name: str) -> PolicyRow:
    runs, gaps = played.by_world(name, "runs"), played.of(name, "final_gap")
    runs = runs.reshape(len(runs), -1)
    regret, spread = runs.mean(axis=1).sum(), np.sqrt(runs.var(axis=1, ddof=1).sum())
    return PolicyRow(
        policy=name,
        regret=regret,
        regret_se=spread / np.sqrt(runs.shape[1]),
        regret_p99=regret + 2.33 * spread,  # of one run of each experiment, by the normal limit
        best_arm_share=played.of(name, "best_arm_share").mean(),
        wrong_arm_share=played.of(name, "wrong_arm").mean(),
        frozen_share=played.of(name, "frozen").mean(),
        final_gap=gaps.sum(),
        final_gap_se=len(gaps) * intervals.standard_error(gaps),
        pull_shares=[],
    )


def _lift(rewards: np.ndarray, baseline: np.ndarray) -> Interval:
    """Over some experiments. The totals are negative if they are costs."""
    scale = abs(baseline.mean()) or 1.0
    lift = (rewards - baseline).mean() / scale
    return intervals.mean_interval(
        lift + (rewards - baseline - lift * np.sign(baseline.mean()) * baseline) / scale
    )


def _add_strict(figures: Figures, played: Played, has_lifts: bool) -> None:
    archive, baseline = figures.archive, figures.baseline
    assert archive is not None
    checked = np.array([trial.strict is not None for trial in played.trials])
    if archive.no_check:
        return
    if checked.sum() < 2 or baseline not in played.outcomes or not has_lifts:
        archive.no_check = (
            "Strict replay needs a baseline, rewards above 0, and arms that each fill a run. So "
            "there is no check."
        )
        return
    archive.strict_units = sum(t.strict.units(t.pools) or 0 for t in played.trials if t.strict)
    disagreements = []
    for policy in played.outcomes:
        if policy == baseline:
            continue
        strict, world = (
            _lift(played.of(policy, kind)[checked], played.of(baseline, kind)[checked])
            for kind in ("strict", "likely")
        )
        archive.strict.append(
            StrictRow(
                policy=policy,
                baseline=baseline,
                world=world.value,
                strict=strict.value,
                low=strict.low,
                high=strict.high,
            )
        )
        if abs(world.value - strict.value) > CLEAR / Z * (strict.high - strict.value) + 1e-9:
            disagreements.append(
                Disagreement(policy, small_percent(world.value), small_percent(strict.value))
            )
    figures.findings += check_strict(disagreements)


def add_gains(summary: Summary, played: Played) -> None:
    """For the policy that is advised, or else the one with the least regret."""
    baseline = summary.baseline
    names = [
        name for name in (summary.verdict.policy, *ranking(summary)) if name and name != baseline
    ]
    if not (summary.archive and names and (lead := summary.against(names[0], baseline))):
        return
    policy, is_lift = lead.policy, lead.lift is not None
    savings = played.of(baseline) - played.of(policy)
    scales = np.abs(played.totals(baseline, summary.after)) if is_lift else played.of(baseline)
    gains = ratio(savings, scales)
    runs = played.by_world(baseline, "runs") - played.by_world(policy, "runs")
    rounding = 1e-3 * played.of(baseline).mean()
    sizes = {"units": played.units, "arms": np.array([len(t.pools.labels) for t in played.trials])}
    top = np.sort(savings)[-max(len(savings) // 10, 1) :].sum()
    summary.archive.gains = Gains(
        policy=policy,
        is_lift=is_lift,
        worse_share=np.mean(runs < -rounding),
        better_share=np.mean(runs > rounding),
        top_tenth_share=top / savings.sum() if lead.saving_low > 0 and len(savings) >= 20 else None,
        percentiles=np.quantile(gains, np.linspace(0, 1, 101)).tolist(),
        slices=[
            each for by, values in sizes.items() for each in _slices(by, values, savings, scales)
        ],
    )


def _slices(by: str, values: np.ndarray, savings: np.ndarray, scales: np.ndarray) -> list[Slice]:
    """About equally many experiments in each. Equal values stay together."""
    cuts = np.unique(np.quantile(values, np.linspace(0, 1, SLICES + 1)[1:-1], method="lower"))
    groups, found = cuts.searchsorted(values), []
    for mine in (groups == group for group in np.unique(groups)):
        if 1 < mine.sum() < len(values):
            gain, low, high = _lift(scales[mine] + savings[mine], scales[mine])
            fewest, most = values[mine].min(), values[mine].max()
            found.append(
                Slice(
                    by=by,
                    fewest=fewest,
                    most=most,
                    experiments=mine.sum(),
                    gain=gain,
                    low=low,
                    high=high,
                )
            )
    return found


def tables_of(summary: Summary, played: Played) -> dict[str, pl.DataFrame]:
    sign = summary.sign
    about = {
        "experiment": played.names,
        "time": pl.Series(played.times or [None] * len(played.names), dtype=pl.Float64),
        "arms": [len(trial.pools.labels) for trial in played.trials],
        "units": played.units,
        "prior_spread": [trial.scenario.prior.spread for trial in played.trials],
        "prior_slope": [trial.scenario.prior.slope for trial in played.trials],
        "predictions": [
            (sign * trial.pools.truth.surrogate_mean).tolist() for trial in played.trials
        ],
    }
    experiments, curves, repeats = [], [], []
    for policy, outcome in played.outcomes.items():
        rows = pl.DataFrame(about).with_columns(
            policy=pl.lit(policy),
            regret=played.of(policy),
            reward=sign * played.totals(policy, summary.after),
            wrong_arm_share=played.of(policy, "wrong_arm"),
        )
        if summary.baseline in played.outcomes:
            whole = sign * pl.lit(played.totals(summary.baseline, summary.after))
            rows = rows.with_columns(saving=played.of(summary.baseline) - played.of(policy))
            rows = rows.with_columns(lift=pl.when(whole > 0).then(pl.col("saving") / whole))
        experiments.append(rows.select("experiment", "policy", pl.exclude("experiment", "policy")))
        curve = outcome.sums["curve"] / played.across.worlds
        curves.append(
            pl.DataFrame(
                {
                    "policy": policy,
                    "round": played.across.checkpoints,
                    "regret": curve,
                    "regret_se": 0.0,
                }
            )
        )
        sums = played.by_world(policy, "runs").sum(axis=0).ravel()
        repeats.append(
            pl.DataFrame({"policy": policy, "repeat": np.arange(len(sums)), "regret": sums})
        )
    return {
        "experiments": pl.concat(experiments),
        "curves": pl.concat(curves),
        "repeats": pl.concat(repeats),
    }
