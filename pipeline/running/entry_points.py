"""`shares` and `audit` from their options, for the command line and for Python."""

from typing import Any

from pipeline import stages
from pipeline.project import layers
from pipeline.project.paths import Dataset
from pipeline.results.audit_summary import AuditSummary
from pipeline.running import auditing, next_shares
from pipeline.running.log_so_far import request_of
from pipeline.running.priors import prior_from


def shares(
    params: layers.Params, name: str | None, options: dict[str, Any], jobs: int | None
) -> next_shares.NextShares:
    prior = prior_from(options.pop("prior", None))
    dataset, own, given = request_of(params, name, options, "shares")
    found = next_shares.next_shares(dataset, own.horizon, prior, stages.Compute(jobs))
    if idle := [f"--{key}" for key in next_shares.unused_by(found.policy) if key in given]:
        found.warnings.append(f"{found.policy} does not use {' or '.join(idle)}.")
    return found


def audit(
    params: layers.Params, name: str | None, options: dict[str, Any], jobs: int | None
) -> tuple[Dataset, AuditSummary]:
    dataset, own, _ = request_of(params, name, options, "audit")
    return dataset, auditing.audit_of(
        dataset, own.tolerance, own.risk, own.contextual, stages.Compute(jobs)
    )
