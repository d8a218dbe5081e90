"""An experiment's raw outcomes, condensed to the figures that the ways share."""

from math import ceil
from typing import NamedTuple

import numpy as np

from pipeline.core.pools import Pools
from pipeline.core.ratios import ratio
from pipeline.inference.estimates import normal_interval
from pipeline.policies.catalog import CLASSICAL, record_of
from pipeline.replays import intervals
from pipeline.replays.compute.experiment import Experiment
from pipeline.replays.scenario import Outcome
from pipeline.replays.worlds.offline_samples import UNLIMITED
from pipeline.replays.worlds.world import World
from pipeline.report.summary import Comparison, OverTheLog, Parts, PolicyRow, SweepRow, Varied


class Replayed(NamedTuple):
    log: World
    pools: Pools  # the world that was played
    experiment: Experiment


def policy_row(name: str, outcome: Outcome) -> PolicyRow:
    regret, each, sums = outcome
    return PolicyRow(
        policy=name,
        regret=regret.mean(),
        regret_se=intervals.standard_error(regret),
        regret_p99=np.quantile(regret, 0.99),
        regret_p999=np.quantile(regret, 0.999),
        regret_tail=np.sort(regret)[-ceil(len(regret) / 100) :].mean(),
        best_arm_share=each["best_arm_share"].mean(),
        wrong_arm_share=each["wrong_arm"].mean(),
        frozen_share=each["frozen"].mean() if "frozen" in each else 0.0,
        final_gap=each["final_gap"].mean(),
        final_gap_se=intervals.standard_error(each["final_gap"]),
        looks_first="gains" in sums,
        cost=each["cost"].mean() if "cost" in each else None,
        pull_shares=(sums["pulls"] / sums["pulls"].sum()).tolist(),
    )


def compare(
    experiment: Experiment,
    policy: str,
    baseline: str,
    measure: str | None = None,
    may_be_zero: bool = False,
) -> Comparison:
    """`measure` names another figure of each repeat than the loss."""
    own, other = (experiment.losses(name, measure) for name in (policy, baseline))
    return comparison_of(policy, baseline, intervals.saving_of(own, other, may_be_zero))


def comparison_of(policy: str, baseline: str, found: intervals.Saving) -> Comparison:
    inner, outer, saving = found
    return Comparison(
        policy=policy,
        baseline=baseline,
        reduction=inner.value,
        low=inner.low,
        high=inner.high,
        resampled_low=outer.low,
        resampled_high=outer.high,
        saving=saving.value,
        saving_low=saving.low,
        saving_high=saving.high,
    )


def best_total(replayed: Replayed) -> float | None:
    """What the best arm would earn or cost in a whole run. None if a share of it means nothing."""
    log, pools, experiment = replayed
    units = experiment.scenario.units(pools)
    sign = log.settings.sign
    is_never_negative = log.is_never_negative
    is_far_from_zero = (sign * log.pools.truth.mean > 2 * log.errors).all()
    if units is None or not (is_never_negative or is_far_from_zero):
        return None
    return experiment.scenario.best_total(pools)


def over_the_log(replayed: Replayed) -> list[OverTheLog]:
    """The error is that of the best arm's lead over the log, which far outweighs the regret's."""
    log, pools, experiment = replayed
    units, earned = experiment.scenario.units(pools), log.facts.earned
    if not (units and earned):
        return []
    sign, best = log.settings.sign, int(pools.overall_gaps.argmin())
    sizes = log.pools.online_sizes
    shared = 0.0 if log.settings.is_weighted else sizes[best] / sizes.sum()
    variance = log.estimates.errors[best] ** 2 * (1 - 2 * shared) + earned.error**2
    rows, total = [], experiment.scenario.best_total(pools)
    for name, outcome in experiment.outcomes.items():
        mean = (total - outcome.loss.mean()) / (units + experiment.scenario.after)
        gain, low, high = normal_interval(mean - sign * earned.mean, max(variance, 0) ** 0.5)
        rows.append(OverTheLog(policy=name, mean=sign * mean, gain=gain, low=low, high=high))
    return rows


def add_lift(comparison: Comparison, baselines_total: float) -> None:
    """A total of costs is negative, and no more than all of it can be saved."""
    if not baselines_total:
        return
    most = 1.0 if baselines_total < 0 else np.inf
    comparison.lift = comparison.saving / abs(baselines_total)
    comparison.lift_low = comparison.saving_low / abs(baselines_total)
    comparison.lift_high = min(comparison.saving_high / abs(baselines_total), most)


def sweep_rows(experiment: Experiment) -> list[SweepRow]:
    def against_ucb(regret: np.ndarray) -> dict[str, float]:
        if CLASSICAL not in experiment.policies:
            return {}
        interval = intervals.reduction_interval(
            regret, experiment.outcomes[CLASSICAL].loss[: len(regret)]
        )
        return dict(zip(("reduction", "low", "high"), interval, strict=True))

    return [
        SweepRow(
            policy=name,
            offline_from=varied.offline.source,
            offline_size=None if varied.offline.size == UNLIMITED else varied.offline.size,
            regret=regret.mean(),
            regret_se=intervals.standard_error(regret),
            **against_ucb(regret),
        )
        for varied, outcomes in experiment.variants
        if varied.varies == "offline"
        for name, (regret, _, _) in outcomes.items()
    ]


def varied_rows(experiment: Experiment) -> list[Varied]:
    return [
        Varied(
            setting=varied.varies,
            value=getattr(varied, varied.varies),
            policy=name,
            loss=outcome.loss.mean(),
            loss_se=intervals.standard_error(outcome.loss),
            right_share=1 - outcome.each["missed"].mean() if "missed" in outcome.each else None,
        )
        for varied, outcomes in experiment.variants
        if varied.varies and varied.varies not in ("offline", "ranking")
        for name, outcome in outcomes.items()
    ]


def parts_of(experiment: Experiment) -> Parts | None:
    for varied, outcomes in experiment.variants:
        if not varied.ranking:
            ((name, (unranked, _, _)),) = outcomes.items()
            twin, whole = (experiment.outcomes[n].loss for n in (str(record_of(name).twin), name))
            total = intervals.reduction_interval(whole, twin).value
            # It may have fewer repeats, so what the ranking adds is taken from those alone.
            within = total - float(ratio(np.mean(unranked - whole[: len(unranked)]), twin.mean()))
            return Parts(policy=name, within_arms=within, ranking=total - within)
    return None
