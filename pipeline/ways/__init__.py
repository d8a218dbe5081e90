"""The ways to replay. Each has a class that plans and measures, and one that presents."""

from pipeline.project.way_settings import WAY_SETTINGS
from pipeline.results.summary import Figures
from pipeline.ways.archive.archive_presenting import ArchivePresenting
from pipeline.ways.archive.draws_presenting import DrawsPresenting
from pipeline.ways.choosing.by_choosing import ChoicePlanning, ChoicePresenting
from pipeline.ways.in_periods import PeriodsPlanning, PeriodsPresenting
from pipeline.ways.in_rounds import RoundsPlanning, RoundsPresenting
from pipeline.ways.personalised import PersonalPlanning, PersonalPresenting
from pipeline.ways.planning import Planning
from pipeline.ways.presenting import Presenting
from pipeline.ways.way import Way

WAYS: dict[str, Way] = {}


def register(planning: Planning, presenting: Presenting) -> None:
    WAYS[planning.settings.name] = Way(planning, presenting)
    WAY_SETTINGS[planning.settings.name] = planning.settings


def presenting_of(figures: Figures) -> Presenting:
    presenting = WAYS[figures.way].presenting
    if figures.draws:
        return DrawsPresenting(presenting.usual)
    return ArchivePresenting(presenting.usual) if figures.archive else presenting


register(RoundsPlanning(), RoundsPresenting())
register(PeriodsPlanning(), PeriodsPresenting())
register(ChoicePlanning(), ChoicePresenting())
register(PersonalPlanning(), PersonalPresenting())
