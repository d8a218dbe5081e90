"""A way to replay, and the last step that one log and an archive share."""

from typing import NamedTuple

from pipeline.policies.catalog import uses_surrogate
from pipeline.replays.planning import Planning
from pipeline.report.presenting import Presenting
from pipeline.report.summary import Figures, Summary


class Way(NamedTuple):
    planning: Planning
    presenting: Presenting


def concluded(figures: Figures, presenting: Presenting) -> Summary:
    verdict = presenting.verdict(figures)
    if verdict.kind == "run" and (
        uses_surrogate(verdict.policy or "") or figures.looks_first(verdict.policy)
    ):
        # That warning goes by rho² alone. A ranking of the arms, or whom they suit, can pay
        # without.
        figures.findings = [each for each in figures.findings if each.code != "useless-surrogate"]
    figures.warnings = [finding.text for finding in figures.findings]
    return Summary(**figures.model_dump(), verdict=verdict)
