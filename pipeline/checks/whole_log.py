"""Every check on one experiment's rows. A later one keeps quiet if an earlier one has its cause."""

from pipeline.checks.aggregates import check_aggregates
from pipeline.checks.assignment import check_assignment, check_units
from pipeline.checks.logged import Log
from pipeline.checks.other_columns import check_others
from pipeline.checks.propensities import check_propensities
from pipeline.checks.reversals import check_mix
from pipeline.checks.rows import check_log
from pipeline.checks.sample import sample_of
from pipeline.checks.scatter import check_scatter, rows_cluster
from pipeline.checks.scores import check_scores
from pipeline.checks.timeline import check_timeline
from pipeline.checks.tool_figures import check_tool
from pipeline.checks.unit_ids import check_ids


def examine(log: Log) -> None:
    facts = log.facts
    facts.findings += check_log(log) + check_propensities(log) + check_ids(log)
    facts.findings += check_units(log) + check_timeline(log) + check_tool(log)
    if sample := sample_of(log):
        facts.findings += check_aggregates(sample) + check_scores(sample)
    if sample and log.settings.is_long:
        facts.findings += check_others(sample) + check_mix(sample)
        facts.findings += check_scatter(sample) + check_assignment(sample)
        facts.rows_cluster = rows_cluster(sample)
