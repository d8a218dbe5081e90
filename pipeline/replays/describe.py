"""A data set as `pipeline check` and the report show it."""

from collections.abc import Collection

import numpy as np

from pipeline.core.facts import TRAINED, Finding
from pipeline.core.pools import Pools
from pipeline.inference.adaptive import gap_of
from pipeline.inference.estimates import normal_interval, student_interval
from pipeline.inference.items import have_same_units
from pipeline.inference.sensitivity import e_value, risk_ratio
from pipeline.inference.standard_errors import effective_rows
from pipeline.replays.checks.leader_changes import check_leader
from pipeline.replays.checks.odd_cells import check_cells
from pipeline.replays.checks.pool_quality import check_world
from pipeline.replays.checks.sufficiency import doubt_of, missing_items_decide, scarcity_of
from pipeline.replays.roles import role_note
from pipeline.replays.worlds.world import World
from pipeline.report.summary import ArmRow, Bin, Data, Distinction, HiddenCause
from pipeline.settings.replay import ReplaySettings

MOST_BINS, MOST_ROWS = 20, 200_000


def describe(name: str, world: World, settings: ReplaySettings) -> Data:
    pools, facts, sign = world.pools, world.facts, settings.sign
    truth, effective, gaps = pools.truth, effective_rows(pools), world.gaps
    likely = world.likely_means if settings.likely_gaps else world.dated.overall_means
    arms = [
        ArmRow(
            arm=label,
            mean=sign * truth.mean[k],
            mean_se=world.errors[k],
            likely_mean=sign * likely[k],
            best=bool(gaps[k] == 0),
            rho2=truth.rho2[k],
            surrogate_mean=None if facts.surrogate == "none" else sign * truth.surrogate_mean[k],
            online_rows=pools.online_sizes[k],
            effective_rows=effective[k],
            offline_rows=pools.offline_sizes[k],
            is_rate=world.is_rate,
        )
        for k, label in enumerate(pools.labels)
    ]
    _add_other_means(arms, world, sign)
    for arm, cost in zip(arms, facts.costs, strict=False):
        arm.cost = cost
    if world.control is not None:
        _compare_with(world.control, arms, world, sign)
    same_units = have_same_units(pools)
    assumption = (
        "No propensities weigh the rows, so the replay assumes random assignment of the arms."
    )
    if facts.weighting:
        assumption = "Rows are weighted by 1 / propensity, and the propensities are estimated."
    elif same_units:
        assumption = "Every arm has rewards on the same units, so their means compare fairly."
    elif pools.weights is not None and (pools.weights != pools.row_counts).any():
        assumption = "Rows are weighted by 1 / propensity. The propensities are taken as correct."
    elif facts.surrogate not in TRAINED and not facts.has_history:
        assumption += " Without features, that cannot be tested."
    findings = findings_of(world)
    return Data(
        **facts.model_dump(include=set(Data.model_fields) - {"arms", "notes", "findings"}),
        dataset=name,
        mean_rho2=float(np.mean(truth.rho2)),
        arms=arms,
        control=settings.control,
        distinction=Distinction(chance=world.shrinkage.evidence.p_value, doubt=doubt_of(world)),
        same_units=same_units,
        level_with_best=[pools.labels[k] for k in world.estimates.level_with_best],
        role_note=role_note(world),
        hidden_cause=_hidden_cause(world) if facts.weighting else None,
        calibration=_calibration(pools, sign) if truth.surrogate_variance.any() else [],
        scarcity=scarcity_of(world),
        notes=[*facts.notes, *filter(None, [missing_items_decide(world)]), assumption],
        findings=findings,
        warnings=[finding.text for finding in findings],
    )


def findings_of(world: World, without: Collection[str] = ()) -> list[Finding]:
    """The checks whose codes are in `without` are not run."""
    allows_for_missing = world.settings.way.shares_items and world.dated.item_offsets is not None
    findings = [each for each in world.facts.findings if not (each.of_holes and allows_for_missing)]
    findings = [each for each in findings if each.code not in without]
    return findings + check_cells(world) + check_leader(world) + check_world(world, without)


def _hidden_cause(world: World) -> HiddenCause:
    best, *others = np.sort(world.estimates.means)[::-1]
    deviation = np.sqrt(world.pools.truth.variance.mean())

    def to_undo(rival: float) -> float:
        low, high = sorted([abs(best), abs(rival)])
        return e_value(high / low if world.is_rate and low else risk_ratio(best - rival, deviation))

    return HiddenCause(over_average=to_undo(float(np.mean(others))), over_next=to_undo(others[0]))


def _add_other_means(arms: list[ArmRow], world: World, sign: int) -> None:
    """An arm's own mean depends on the items that it has, with drift on when it had them, and on
    how its units scored.
    """
    dated, estimates = world.dated, world.estimates
    for arm, mean, ranked, error in zip(
        arms, dated.overall_means, estimates.means, estimates.errors, strict=True
    ):
        if dated.item_offsets is not None:
            arm.item_mean = sign * float(mean)
        if dated.calendar and dated.calendar.drift != "none":
            arm.calendar_mean = sign * float(mean)
        if world.adjusted:
            arm.adjusted_mean, arm.adjusted_se = sign * float(ranked), float(error)


def _compare_with(control: int, arms: list[ArmRow], world: World, sign: int) -> None:
    errors = world.estimates.gap_errors(np.arange(len(arms)), np.full(len(arms), control))
    errors[control], rows = 0, effective_rows(world.pools)
    freedom = np.minimum(rows, rows[control]).clip(2) - 1
    for k, arm in enumerate(arms):
        found = student_interval(arm.worth - arms[control].worth, float(errors[k]), freedom[k])
        # A calendar's shares may have followed its rewards, so the audit's intervals serve.
        if world.pools.periods is not None and (gap := gap_of(world.cells, k, control)):
            found = normal_interval(sign * gap.value, gap.error)
        arm.over_control, arm.over_control_low, arm.over_control_high = found


def _calibration(pools: Pools, sign: int) -> list[Bin]:
    rows = np.arange(0, len(pools.values), 1 + len(pools.values) // MOST_ROWS)
    arms, truth = pools.starts.searchsorted(rows, "right") - 1, pools.truth
    y, x = sign * (pools.values[rows] - np.column_stack([truth.mean, truth.surrogate_mean])[arms]).T
    weights = np.ones(len(rows)) if pools.weights is None else pools.weights[rows]
    counts = pools.totals.counts[rows] if pools.totals else np.ones(len(rows))
    cuts = np.linspace(0, 1, int(np.clip(counts.sum() / 50, 3, MOST_BINS)) + 1)[1:-1]
    numbers, bins = np.quantile(x, cuts).searchsorted(x), []
    for mine in (numbers == number for number in np.unique(numbers)):
        shares = weights[mine] / weights[mine].sum()
        error = np.sqrt(np.sum((shares * (y[mine] - shares @ y[mine])) ** 2 / counts[mine]))
        bins.append(Bin(surrogate=shares @ x[mine], reward=shares @ y[mine], reward_se=error))
    return bins
