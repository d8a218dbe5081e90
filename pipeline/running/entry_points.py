"""`shares` and `audit` from their options. Some of those belong to other ways in a replay."""

from typing import Any

from pipeline import stages
from pipeline.project import layers
from pipeline.project.paths import Dataset
from pipeline.project.settings import ReplaySettings
from pipeline.results.audit_summary import AuditSummary
from pipeline.running import auditing, next_shares
from pipeline.running.log_so_far import running_dataset
from pipeline.running.priors import prior_from


def _taken(options: dict[str, Any], *keys: str) -> ReplaySettings:
    given = {key: value for key in keys if (value := options.pop(key, None)) is not None}
    found: ReplaySettings = layers.validated(ReplaySettings, given, "this command")
    return found


def shares(
    params: layers.Params, name: str | None, options: dict[str, Any], jobs: int | None
) -> next_shares.NextShares:
    horizon, prior = _taken(options, "horizon").horizon, prior_from(options.pop("prior", None))
    dataset = running_dataset(params, name, options, "shares")
    return next_shares.next_shares(dataset, horizon, prior, stages.Compute(jobs))


def audit(
    params: layers.Params, name: str | None, options: dict[str, Any], jobs: int | None
) -> tuple[Dataset, AuditSummary]:
    own = _taken(options, "tolerance", "risk", "contextual")
    dataset = running_dataset(params, name, options, "audit")
    return dataset, auditing.audit_of(
        dataset, own.tolerance, own.risk, own.contextual, stages.Compute(jobs)
    )
