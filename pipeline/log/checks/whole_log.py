"""Every check on one experiment's rows. A later one keeps quiet if an earlier one has its cause."""

from typing import NamedTuple

from pipeline.core.checks import Checks, Subject
from pipeline.core.facts import Finding
from pipeline.log.checks.aggregates import check_aggregates, check_spread
from pipeline.log.checks.amounts import check_rows_worth
from pipeline.log.checks.assignment import check_split
from pipeline.log.checks.causes import check_causes
from pipeline.log.checks.follow_up import check_last_periods
from pipeline.log.checks.holes import check_holes
from pipeline.log.checks.logged import Log
from pipeline.log.checks.other_columns import check_others
from pipeline.log.checks.propensities import check_propensities
from pipeline.log.checks.rows import check_log
from pipeline.log.checks.sample import Sample, first_rows, rows_throughout
from pipeline.log.checks.scores import check_battles, check_marks
from pipeline.log.checks.timeline import check_timeline
from pipeline.log.checks.tool_figures import check_tool
from pipeline.log.checks.unit_ids import check_ids, check_placeholder
from pipeline.log.checks.who import Who, check_who
from pipeline.log.column_names import USER_IDS
from pipeline.log.prepared import FULL
from pipeline.log.settled.pace import shares_move_in
from pipeline.log.settled.scatter import Scatter, scatter_of

MISREAD = ("totals", "averages", "summary-rows", "running-totals", "pooled", "several-experiments")


class Examined(NamedTuple):
    findings: list[Finding]
    scatter: Scatter = Scatter()
    shares_move: bool | None = None


def examine(log: Log) -> Examined:
    def run(subject: Subject, *groups: Checks[Subject]) -> None:
        for checks in groups:
            for finding in checks.each(subject):
                log.found.append(finding)

    run(log, check_log, check_holes, check_propensities, check_split, check_ids)
    run(log, check_timeline, check_tool)
    if not (first := first_rows(log)):
        return Examined(log.found)
    throughout = rows_throughout(log) or first
    run(first, check_aggregates, check_battles)
    run(throughout, check_marks)
    if log.settings.is_long:
        run(first, check_others)
    if not log.settings.is_long or log.has_found(*MISREAD):  # the rest would only see that again
        return Examined(log.found)
    scatter = scatter_of(first)
    run((first, scatter), check_spread)
    run(throughout, check_rows_worth, check_placeholder, check_last_periods)
    if not (log.is_paired or log.has_found("never-together")):
        for sample in _for_each_column(first, throughout):
            run(sample, check_causes)
    if _may_be_ranked(log):
        run(Who(log.kept, log.arms, log.settings, log.judge), check_who)
    return Examined(log.found, scatter, shares_move_in(throughout))


def _may_be_ranked(log: Log) -> bool:
    """Whether a ranker may have chosen the units. Item effects allow for questions, not users."""
    settings = log.settings
    if not settings.unit or settings.has_totals or settings.estimate_propensity:
        return False
    if log.is_paired:
        pairs = log.some_rewarded.select("unit", "arm")
        is_full = pairs.n_unique() >= FULL * len(log.arms) * pairs["unit"].n_unique()
        return bool(USER_IDS.search(settings.unit)) and not is_full
    has_rest = len(log.rewards_by_arm) > len(log.arms)
    return (log.has_repeats or has_rest) and not log.has_found("never-together", "not-random")


def _for_each_column(first: Sample, throughout: Sample) -> list[Sample]:
    if throughout is first:
        return [first]
    cut = {key: name for key, name in first.names.items() if name in first.log.table.cut}
    return [throughout, Sample(first.rows, cut, {}, first.log)]
