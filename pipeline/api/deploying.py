"""From a replay's result to its winner, ready to run."""

from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numpy as np

from pipeline.core import fingerprints
from pipeline.core.errors import InputError
from pipeline.io.tables.table import scan
from pipeline.policies.catalog import EARLY_SIGNAL_POLICY, is_own, record_of
from pipeline.policies.records import Family
from pipeline.report.summary import Summary
from pipeline.serve.bandit import Bandit
from pipeline.settings.paths import Dataset
from pipeline.settings.replay import foreign_to

if TYPE_CHECKING:
    from pipeline.surrogate.portable import Surrogate

MOST_SCORES = 100_000  # of an arm, where totals have to be written out
Scores = dict[str, np.ndarray]


def offline_scores(dataset: Dataset) -> Scores:
    found = {}
    pool = scan(dataset.folder("pools") / "offline.parquet").drop("unit").collect()
    for (arm,), rows in pool.partition_by("arm", as_dict=True).items():
        scores = rows["surrogate"].to_numpy()
        if "count" in rows:
            ends = rows["count"].to_numpy().cumsum()
            size = max(min(round(ends[-1]), MOST_SCORES), 1)
            scores = scores[ends.searchsorted((np.arange(size) + 0.5) / size * ends[-1])]
        found[str(arm)] = scores
    return found


def winner_of(
    summary: Summary, offline: Scores, surrogate: "Surrogate | None", changes: dict[str, Any]
) -> Bandit:
    policy, settings = changes.pop("policy", summary.verdict.policy), summary.options
    if summary.strategies:
        raise InputError(
            "This replay chose among strategies of labelling. Run one with pipeline.Race."
        )
    if policy is None:
        raise InputError(
            f"No policy won. {summary.verdict.headline} To run one anyway, pass policy=NAME."
        )
    if is_own(policy):
        raise InputError(f"{policy} is your own policy, so make it yourself, or pass policy=NAME.")
    record = record_of(policy)
    options: dict[str, Any] = {"minimize": settings.minimize}
    if summary.archive:
        if not changes.keys() & {"arms", "offline"}:
            raise InputError(
                "An archive's winner is for the next experiment. Pass its `arms` or `offline`, "
                "and its `horizon`."
            )
        if record.family is Family.HORIZON_AWARE:
            options["prior"] = summary.archive.prior
    else:
        options["horizon"] = summary.periods.units if summary.periods else settings.horizon
        if "offline" not in changes:
            options["arms"] = [arm.arm for arm in summary.arms]
            options["offline"] = surrogate._in_rewards_units(offline) if surrogate else offline
    foreign = foreign_to(summary.way_settings)
    options |= {
        key: getattr(settings, key) for key in ("floor", "batch_size") if key not in foreign
    }
    if not record.looks_first:
        options |= {"after": summary.after, "batch_rule": settings.batch_rule}
    if policy == EARLY_SIGNAL_POLICY and summary.early:
        options["prior"] = summary.early.prior
    if changes.get("experiment") is None:
        changes["experiment"] = _experiment_of(summary)
    return Bandit(policy, **options | changes)


def _experiment_of(summary: Summary) -> str:
    """The same for each replay of these rows, so that workers agree.

    An archive's winner runs many later experiments, so each gets a name of its own.
    """
    if summary.archive:
        return f"{summary.dataset}-{uuid4().hex}"
    files, arms = [each.sha256 for each in summary.sources], [each.arm for each in summary.arms]
    rows = summary.options.where, summary.options.arm, summary.reward
    return f"{summary.dataset}-{fingerprints.of_values(files, sorted(arms), rows)}"
