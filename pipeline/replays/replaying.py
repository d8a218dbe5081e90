"""Where a data set's way is chosen, once, and whether it is played on one log or on many."""

from pipeline.replays.archive.plan import ManyLogs
from pipeline.replays.one_log import OneLog
from pipeline.replays.registry import WAYS
from pipeline.settings.paths import Dataset
from pipeline.settings.replay import Settings


def refuse_early(settings: Settings, on_cluster: bool) -> None:
    WAYS[settings.way.name].planning.refuse(settings, on_cluster)


def load(dataset: Dataset) -> OneLog | ManyLogs:
    way = WAYS[dataset.settings.way.name]
    return ManyLogs(dataset, way) if dataset.settings.is_archive else OneLog(dataset, way)
