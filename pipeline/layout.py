"""Where a data set's files go."""

from dataclasses import dataclass
from pathlib import Path

from pipeline.settings import Settings


@dataclass(frozen=True)
class Dataset:
    name: str
    root: Path  # the folder of params.yaml, or else the working folder
    settings: Settings

    def folder(self, kind: str) -> Path:
        """`kind` is raw, prepared, models or pools."""
        return self.root / "data" / kind / self.name

    @property
    def lock(self) -> Path:
        return self.root / "data" / ".locks" / self.name

    @property
    def reports(self) -> Path:
        return self.root / "reports" / self.name

    def relative(self, path: Path) -> Path:
        return path.relative_to(self.root) if path.is_relative_to(self.root) else path
