"""Where the files of data sets and studies go."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pipeline.settings.replay import Settings

COPIES = ".copies"  # of what URLs and pipes hold. DVC does not keep them.
STUDIES_FOLDER = "studies"  # in reports/, so no data set can have this name


def reports_folder(root: Path, dataset: str) -> Path:
    return root / "reports" / dataset


def study_folder(root: Path, study: str) -> Path:
    return reports_folder(root, STUDIES_FOLDER) / study


class Order(NamedTuple):
    """How a stage is asked for. By default it builds what it needs, and keeps what is current."""

    alone: bool = False  # the earlier stages' files are taken as they are, and none is written
    forced: bool = False


@dataclass(frozen=True)
class Dataset:
    name: str
    root: Path  # the folder of params.yaml, or else the working folder
    settings: Settings
    data: Path  # where the stages up to the pools write
    in_project: bool
    order: Order = Order()  # noqa: RUF009 (a named tuple cannot be changed)

    def folder(self, kind: str) -> Path:
        """`kind` is raw, prepared, models, pools, or COPIES."""
        return self.data / kind / self.name

    @property
    def lock(self) -> Path:
        return self.data / ".locks" / self.name

    @property
    def reports(self) -> Path:
        return reports_folder(self.root, self.name)

    def relative(self, path: Path) -> Path:
        return path.relative_to(self.root) if path.is_relative_to(self.root) else path
