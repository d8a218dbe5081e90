"""The audit of a bandit's log: what it earned, how the arms compare, and whether one may ship."""

from pathlib import Path

import numpy as np

from pipeline import stages
from pipeline.core.errors import InputError
from pipeline.core.words import some_of
from pipeline.inference import adaptive
from pipeline.inference.breaks import State
from pipeline.inference.cells import Cells
from pipeline.inference.estimates import normal_interval
from pipeline.inference.shipping import Rule, decide, default_tolerance, periods_together
from pipeline.io import storage
from pipeline.pages.audit_page import audit_page
from pipeline.replays.checks.audited import Audited, check_audit
from pipeline.replays.worlds.world import World
from pipeline.report import markup
from pipeline.report.audit_summary import AuditedArm, AuditSummary, GainRow
from pipeline.report.summary import recorded
from pipeline.serve.log_so_far import LogSoFar, log_so_far
from pipeline.serve.waiting import PERSONALISED, waiting_words
from pipeline.settings.paths import Dataset

PERSONAL = (
    "With an arm for each user, arms within a period got different users. The audit then needs "
    "each row's propensity. Name that column with --propensity."
)


def audit_of(
    dataset: Dataset,
    tolerance: float | None,
    risk: float,
    is_contextual: bool,
    compute: stages.Compute,
) -> AuditSummary:
    if is_contextual and not dataset.settings.propensity:
        raise InputError(PERSONAL)
    with log_so_far(dataset, compute) as log:
        return _summary(log, tolerance, risk)


def _summary(log: LogSoFar, tolerance: float | None, risk: float) -> AuditSummary:
    world, settings = log.world, log.dataset.settings
    pools, facts, cells = world.pools, world.facts, world.cells
    # Where the scores chose the arms, they are part of what was earned.
    plain = world.plain_cells if cells.is_contextual else cells
    baselines = {"uniform": adaptive.even_split(cells)}
    if world.control is not None:
        baselines["control"] = adaptive.only(cells, world.control)
    gains = [_gain_row(world, name, plain, shares) for name, shares in baselines.items()]

    judged = world.among_offered(cells).between(world.since)
    means = adaptive.fair_means(judged)
    leader = adaptive.leader_of(judged, means)
    tolerance = _default_tolerance(world) if tolerance is None else tolerance
    rule = Rule(tolerance, risk, world.cycle, world.control, "too-soon" not in settings.accept)
    decision = decide(judged, rule, leader)
    waiting_arms = [arm for arm in settings.arms or facts.waiting_arms if arm not in pools.labels]
    waiting_for = None
    if log.grave:
        waiting_for = "Mend the data first, as the warning says."
    elif world.beats_every_arm:
        waiting_for = PERSONALISED
    elif (found := world.last_break) and found.state is State.UNEXPLAINED:
        waiting_for = (
            f"{pools.labels[found.arm]!r} has fallen, and it is not yet known whether its rivals "
            "have. Give them traffic, as shares does."
        )
    elif waiting_arms:
        waiting_for = (
            f"No reward of {some_of(map(repr, waiting_arms), 3)} is in yet. Wait for them."
        )
    elif decision.obstacle:
        waiting_for = waiting_words(world, judged, rule, decision)
    is_early = not waiting_for and bool(decide(judged, rule._replace(waits=True), leader).obstacle)
    until = min((gain.until for gain in gains if gain.until), default=None)
    is_idle = world.is_scored and not world.has_scores_for_all
    findings = log.findings + check_audit(Audited(pools, cells, until, is_idle, is_early))
    return AuditSummary(
        **facts.model_dump(
            include={
                "title",
                "reward",
                "synthetic",
                "sources",
                "columns",
                "rows_read",
                "dropped",
                "notes",
                "settled",
                "shares_move",
            }
        ),
        dataset=log.dataset.name,
        settings=recorded(settings) | {"tolerance": tolerance, "risk": risk},
        periods=int(np.count_nonzero(cells.units.sum(axis=1))),
        units=int(cells.units.sum()),
        uses_scores=world.has_scores_for_all,
        arms=_arms(world, judged, means, leader),
        gains=gains,
        winner=None if waiting_for else pools.labels[decision.arm],
        waiting_for=waiting_for,
        since=world.period_name(world.since) if world.since else None,
        unripe_arms=waiting_arms,
        shares=cells.shares.T.round(4).tolist(),
        findings=findings,
        warnings=[finding.text for finding in findings],
    )


def _is_never_negative(world: World) -> bool:
    """Summary statistics get made-up rows, some of which may lie just below 0."""
    if world.facts.has_rows:
        return world.is_never_negative
    sign = -1 if world.settings.minimize else 1
    return bool((sign * world.plain_cells.means).min() > -1e-9)


def _default_tolerance(world: World) -> float:
    truth, units = world.pools.truth, world.pools.online_sizes
    mean = np.average(truth.mean, weights=units) if _is_never_negative(world) else None
    return default_tolerance(np.average(truth.variance, weights=units), mean)


def _arms(world: World, cells: Cells, means: np.ndarray, leader: int) -> list[AuditedArm]:
    pools, sign, rows = world.pools, -1 if world.settings.minimize else 1, []
    is_never_negative = _is_never_negative(world)
    for k, label in enumerate(pools.labels):
        gaps: dict[str, float] = {}
        for name, other in (("over_control", world.control), ("over_leader", leader)):
            if other is not None and (gap := adaptive.gap_of(cells, k, other)):
                value, low, high = normal_interval(sign * gap.value, gap.error)
                gaps |= {name: value, f"{name}_low": low, f"{name}_high": high}
        mean = sign * (pools.truth.mean[k] if np.isnan(means[k]) else means[k])
        mean = max(mean, 0.0) if is_never_negative else mean  # which a fit to the gaps may be
        rows.append(
            AuditedArm(
                arm=label,
                units=pools.online_sizes[k],
                mean=mean,
                plain_mean=sign * pools.truth.mean[k],
                leads=k == leader,
                offered=cells.offered[-1, k],
                periods_with_leader=len(periods_together(cells, k, leader)),
                **gaps,
            )
        )
    return rows


def _gain_row(world: World, baseline: str, cells: Cells, shares: np.ndarray) -> GainRow:
    known = adaptive.while_known(cells, shares)
    gain = adaptive.gain_over(cells, known, world.since)
    last = int(np.flatnonzero(known.any(axis=1))[-1])
    value, low, high = ((gain.value + z * gain.margin) / gain.units for z in (0, -1, 1))
    has_lift = _is_never_negative(world) and gain.baseline
    return GainRow(
        baseline=baseline,
        per_unit=value,
        low=low,
        high=high,
        total=gain.value,
        lift=gain.value / abs(gain.baseline) if has_lift else None,
        until=None if (known == shares).all() else world.period_name(last),
    )


def write_audit(summary: AuditSummary, folder: Path) -> Path:
    if storage.fingerprint_in(folder, "replay"):
        raise InputError(
            f"{folder} holds a replay's results, which the audit would overwrite. Name another "
            "folder."
        )
    with storage.locked(folder / storage.LOCK), storage.publishing(folder, "audit", "") as draft:
        draft.write_json("summary.json", summary.model_dump())
        markup.write_pages(audit_page(summary), draft)
    return folder / "report.html"
