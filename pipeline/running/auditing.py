"""The audit of a bandit's log: what it earned, how the arms compare, and whether one may ship."""

from pathlib import Path

import numpy as np

from pipeline import stages
from pipeline.bandits.stopping import DEFAULT_TOLERANCE
from pipeline.base.errors import InputError
from pipeline.base.words import rounded
from pipeline.checks.audited import Audited, check_audit
from pipeline.inference import adaptive
from pipeline.inference.cells import Cells, cells_of
from pipeline.inference.estimates import normal_interval
from pipeline.pages.audit_page import audit_page
from pipeline.project import storage
from pipeline.project.paths import Dataset
from pipeline.report import markup
from pipeline.results.audit_summary import AuditedArm, AuditSummary, GainRow
from pipeline.results.outputs import recorded
from pipeline.running.log_so_far import LogSoFar, log_so_far

PERSONAL = (
    "With an arm for each user, arms within a period got different users. The audit then needs "
    "each row's chance. Name that column with --propensity."
)


def audit_of(
    dataset: Dataset,
    tolerance: float | None,
    risk: float,
    is_personal: bool,
    compute: stages.Compute,
) -> AuditSummary:
    if is_personal and not dataset.settings.propensity:
        raise InputError(PERSONAL)
    with log_so_far(dataset, compute) as log:
        for finding in log.grave:
            if finding.code == "not-random" and not dataset.settings.propensity:
                raise InputError(f"{finding.text.partition('. ')[0]}. {PERSONAL}")
        return _summary(log, tolerance, risk)


def _summary(log: LogSoFar, tolerance: float | None, risk: float) -> AuditSummary:
    world, settings = log.world, log.dataset.settings
    pools, facts, cells = world.pools, world.facts, world.cells
    control = world.control
    # Where the scores chose the arms, they are part of what was earned.
    plain = cells_of(pools) if cells.is_personal else cells
    baselines = {"uniform": adaptive.even_split(cells)}
    if control is not None:
        baselines["control"] = adaptive.only(cells, control)
    gains = {name: adaptive.gain_over(plain, shares) for name, shares in baselines.items()}
    findings = log.findings + check_audit(
        Audited(pools, cells, max(each.guessed for each in gains.values()))
    )
    if tolerance is None:
        tolerance = rounded(
            DEFAULT_TOLERANCE
            * np.sqrt(np.average(pools.truth.variance, weights=pools.online_sizes))
        )
    asked_for = settings.arms or facts.waiting_arms
    censored = [arm for arm in facts.waiting_arms if arm in asked_for and arm not in pools.labels]
    winner = None if log.grave or censored else adaptive.winner_of(cells, tolerance, risk)
    sign = -1 if settings.minimize else 1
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
            }
        ),
        dataset=log.dataset.name,
        settings=recorded(settings) | {"tolerance": tolerance, "risk": risk},
        periods=int(np.count_nonzero(cells.units.sum(axis=1))),
        units=int(cells.units.sum()),
        uses_scores=world.has_scores_for_all,
        arms=_arms(log, cells, control, sign),
        gains=[_gain_row(name, gain, world.is_never_negative) for name, gain in gains.items()],
        winner=None if winner is None else pools.labels[winner],
        unripe_arms=censored,
        shares=(cells.units / cells.units.sum(axis=1, keepdims=True).clip(1)).T.round(4).tolist(),
        findings=findings,
        warnings=[finding.text for finding in findings],
    )


def _arms(log: LogSoFar, cells: Cells, control: int | None, sign: int) -> list[AuditedArm]:
    pools, means = log.world.pools, adaptive.fair_means(cells)
    leader, rows = (
        int(np.where(cells.offered[-1], np.nan_to_num(means, nan=-np.inf), -np.inf).argmax()),
        [],
    )
    for k, label in enumerate(pools.labels):
        gaps: dict[str, float] = {}
        for name, other in (("over_control", control), ("over_leader", leader)):
            if other is not None and (gap := adaptive.gap_of(cells, k, other)):
                value, low, high = normal_interval(sign * gap.value, gap.error)
                gaps |= {name: value, f"{name}_low": low, f"{name}_high": high}
        mean = sign * (pools.truth.mean[k] if np.isnan(means[k]) else means[k])
        rows.append(
            AuditedArm(
                arm=label,
                units=pools.online_sizes[k],
                mean=mean,
                plain_mean=sign * pools.truth.mean[k],
                leads=k == leader,
                offered=cells.offered[-1, k],
                **gaps,
            )
        )
    return rows


def _gain_row(baseline: str, gain: adaptive.Gain, has_lift: bool) -> GainRow:
    value, low, high = ((gain.value + z * gain.margin) / gain.units for z in (0, -1, 1))
    lift = gain.value / abs(gain.baseline) if has_lift and gain.baseline else None
    return GainRow(
        baseline=baseline, per_unit=value, low=low, high=high, total=gain.value, lift=lift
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
