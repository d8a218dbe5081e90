"""Where a data set's way is chosen, once, and whether it is played on one log or on many."""

from pipeline.project.paths import Dataset
from pipeline.project.settings import Settings
from pipeline.ways import WAYS
from pipeline.ways.archive.many_logs import ManyLogs
from pipeline.ways.one_log import OneLog


def refuse_early(settings: Settings, on_cluster: bool) -> None:
    WAYS[settings.way.name].planning.refuse(settings, on_cluster)


def load(dataset: Dataset) -> OneLog | ManyLogs:
    way = WAYS[dataset.settings.way.name]
    return ManyLogs(dataset, way) if dataset.settings.is_archive else OneLog(dataset, way)
