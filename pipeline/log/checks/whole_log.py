"""Every check on one experiment's rows. A later one keeps quiet if an earlier one has its cause."""

from pipeline.log.checks.aggregates import check_aggregates
from pipeline.log.checks.assignment import check_assignment, check_units
from pipeline.log.checks.logged import Log
from pipeline.log.checks.other_columns import check_others
from pipeline.log.checks.propensities import check_propensities
from pipeline.log.checks.reversals import check_mix
from pipeline.log.checks.rows import check_log
from pipeline.log.checks.sample import sample_of
from pipeline.log.checks.scatter import check_scatter, rows_cluster
from pipeline.log.checks.scores import check_scores
from pipeline.log.checks.timeline import check_timeline
from pipeline.log.checks.tool_figures import check_tool
from pipeline.log.checks.unit_ids import check_ids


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
