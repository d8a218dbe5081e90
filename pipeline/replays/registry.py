"""The ways to replay. Each has a class that plans and measures, and one that presents."""

from pipeline.replays.archive.draws import DrawsPresenting
from pipeline.replays.archive.present import ArchivePresenting
from pipeline.replays.choosing.present import ChoicePlanning, ChoicePresenting
from pipeline.replays.contextual.plan import PersonalPlanning, PersonalPresenting
from pipeline.replays.periods.plan import PeriodsPlanning, PeriodsPresenting
from pipeline.replays.planning import Planning
from pipeline.replays.rounds.plan import RoundsPlanning, RoundsPresenting
from pipeline.replays.way import Way
from pipeline.report.presenting import Presenting
from pipeline.report.summary import Figures
from pipeline.settings.ways import WAY_SETTINGS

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
