"""The ways to replay. Each has a class that plans and measures, and one that presents."""

from pipeline.replays.archive.draws import DrawsPresenting
from pipeline.replays.archive.plan import ManyLogs
from pipeline.replays.archive.present import ArchivePresenting
from pipeline.replays.choosing.plan import ChoosingPlanning
from pipeline.replays.choosing.present import ChoosingPresenting
from pipeline.replays.contextual.plan import ContextualPlanning
from pipeline.replays.contextual.present import ContextualPresenting
from pipeline.replays.one_log import OneLog
from pipeline.replays.periods.plan import PeriodsPlanning
from pipeline.replays.periods.present import PeriodsPresenting
from pipeline.replays.rounds.plan import RoundsPlanning
from pipeline.replays.rounds.present import RoundsPresenting
from pipeline.replays.way import Planning, Way
from pipeline.report.presenting import Presenting
from pipeline.report.summary import Figures
from pipeline.settings.paths import Dataset
from pipeline.settings.replay import Settings
from pipeline.settings.ways import WAY_SETTINGS

WAYS: dict[str, Way] = {}


def register(planning: Planning, presenting: Presenting) -> None:
    WAYS[planning.settings.name] = Way(planning, presenting)
    WAY_SETTINGS[planning.settings.name] = planning.settings


def presenting_of(figures: Figures) -> Presenting:
    presenting = WAYS[figures.way].presenting
    if figures.draws:
        return DrawsPresenting(presenting)
    return ArchivePresenting(presenting) if figures.archive else presenting


register(RoundsPlanning(), RoundsPresenting())
register(PeriodsPlanning(), PeriodsPresenting())
register(ChoosingPlanning(), ChoosingPresenting())
register(ContextualPlanning(), ContextualPresenting())


def refuse_early(settings: Settings, on_cluster: bool) -> None:
    WAYS[settings.way.name].planning.refuse(settings, on_cluster)


def load(dataset: Dataset) -> OneLog | ManyLogs:
    way = WAYS[dataset.settings.way.name]
    return ManyLogs(dataset, way) if dataset.settings.is_archive else OneLog(dataset, way)
