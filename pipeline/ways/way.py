"""A way to replay, and the last step that one log and an archive share."""

from typing import NamedTuple

from pipeline.results.summary import Figures, Summary
from pipeline.ways.planning import Planning
from pipeline.ways.presenting import Presenting


class Way(NamedTuple):
    planning: Planning
    presenting: Presenting


def concluded(figures: Figures, presenting: Presenting) -> Summary:
    figures.warnings = [finding.text for finding in figures.findings]
    return Summary(**figures.model_dump(), verdict=presenting.verdict(figures))
