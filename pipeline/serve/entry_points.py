"""`shares` and `audit` from their options, for the command line and for Python."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from pipeline import stages
from pipeline.core.errors import InputError
from pipeline.io import storage
from pipeline.report.audit_summary import AuditSummary
from pipeline.report.summary import Summary
from pipeline.serve import auditing, next_shares
from pipeline.serve.log_so_far import request_of
from pipeline.serve.priors import prior_from
from pipeline.settings import layers
from pipeline.settings.paths import Dataset


def shares(
    params: layers.Params, name: str | None, options: dict[str, Any], jobs: int | None
) -> next_shares.NextShares:
    prior = prior_from(options.pop("prior", None))
    dataset, own, given = request_of(params, name, options, "shares")
    if "policies" not in given and len(dataset.settings.policies) > 1:  # an entry's, for its replay
        dataset = replace(dataset, settings=dataset.settings.model_copy(update={"policies": ()}))
    found = next_shares.next_shares(dataset, own.horizon, prior, stages.Compute(jobs))
    if idle := [f"--{key}" for key in next_shares.unused_by(found.policy) if key in given]:
        found.warnings.append(f"{found.policy} does not use {' or '.join(idle)}.")
    if not dataset.settings.policies and (winner := _winner_of(dataset)) not in (
        None,
        found.policy,
    ):
        advice = (
            f"To follow it, add --policy {winner}"
            if next_shares.sets_shares(str(winner))
            else "See its report"
        )
        found.warnings.append(
            f"These shares are by {found.policy}, but the replay of {dataset.name} advised "
            f"{winner}. {advice}, or name this one with --policy {found.policy}."
        )
    return found


def _winner_of(dataset: Dataset) -> str | None:
    """The winner of the last replay in periods. A damaged report must not stop a nightly job."""
    with suppress(InputError, ValueError):
        summary = Summary(**storage.read_json(dataset.reports / "summary.json"))
        if summary.periods and summary.verdict.kind != "no clear difference":
            return summary.verdict.policy
    return None


def audit(
    params: layers.Params, name: str | None, options: dict[str, Any], jobs: int | None
) -> tuple[Dataset, AuditSummary]:
    dataset, own, _ = request_of(params, name, options, "audit")
    return dataset, auditing.audit_of(
        dataset, own.tolerance, own.risk, own.contextual, stages.Compute(jobs)
    )
