"""The shape of an audit's summary.json. A later release may add keys, and keeps all of these."""

from typing import Any

from pydantic import BaseModel

from pipeline.core.facts import Column, Finding, Source
from pipeline.report.summary import typed
from pipeline.settings.replay import Settings


class AuditedArm(BaseModel):
    """A gap is None without a control, or if the two arms never ran side by side."""

    arm: str
    units: int
    mean: float  # had it been served throughout
    plain_mean: float
    leads: bool
    offered: bool  # now
    periods_with_leader: int | None = None  # in which both had traffic
    over_control: float | None = None
    over_control_low: float | None = None
    over_control_high: float | None = None
    over_leader: float | None = None
    over_leader_low: float | None = None
    over_leader_high: float | None = None


class GainRow(BaseModel):
    """More is better, so with `minimize` it is what was saved."""

    baseline: str
    per_unit: float
    low: float
    high: float
    total: float
    lift: float | None
    until: str | None = None  # its last period, if the baseline's arms were starved after that


class AuditSummary(BaseModel):
    dataset: str
    title: str
    reward: str
    synthetic: bool
    settings: dict[str, Any]
    periods: int
    units: int
    uses_scores: bool
    arms: list[AuditedArm]
    gains: list[GainRow]
    winner: str | None
    waiting_for: str | None = None  # why no arm may ship yet, and about how long that may take
    since: str | None = None  # the first period by which the arms are judged, after a break
    unripe_arms: list[str] = []  # that are being served, and have no reward yet
    shares_move: bool | None = None  # within a period. None if the log has no finer times.
    shares: list[list[float]]  # by arm and period
    sources: list[Source]
    columns: list[Column]
    rows_read: int
    dropped: dict[str, int]
    notes: list[str]
    settled: dict[str, Any] = {}
    findings: list[Finding]
    warnings: list[str]

    @property
    def options(self) -> Settings:
        return typed(self.settings)

    @property
    def tolerance(self) -> float:
        return self.options.tolerance or 0.0

    @property
    def grave(self) -> list[Finding]:
        accepted = self.options.accept
        return [each for each in self.findings if each.grave and each.code not in accepted]

    @property
    def ranked(self) -> list[AuditedArm]:
        sign = 1 if self.options.minimize else -1
        return sorted(self.arms, key=lambda arm: (not arm.leads, not arm.offered, sign * arm.mean))
