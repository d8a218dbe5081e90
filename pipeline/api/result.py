"""What `pipeline.replay` returns."""

import os
from pathlib import Path
from typing import Any

import polars as pl

from pipeline import stages
from pipeline.pages import report_page
from pipeline.project import storage
from pipeline.report import markup
from pipeline.results.summary import Summary
from pipeline.tables.table import scan


class Result:
    """What `replay` found. `summary` is summary.json, and the tables are polars frames."""

    def __init__(self, folder: Path) -> None:
        self.summary: dict[str, Any] = storage.read_json(folder / "summary.json")
        self._figures = Summary(**self.summary)
        self.verdict: str = self._figures.verdict.headline
        self.warnings: list[str] = list(self._figures.warnings)
        self.arms, self.policies, self.comparisons, self.sweep, self.strategies = (
            pl.DataFrame(self.summary[key], infer_schema_length=None)
            for key in ("arms", "policies", "comparisons", "sweep", "strategies")
        )
        self._tables = {file.stem: scan(file).collect() for file in folder.glob("*.parquet")}
        self.curves, self.repeats = self._tables["curves"], self._tables["repeats"]
        self.experiments = self._tables.get("experiments")

    def write_report(self, folder: str | os.PathLike[str]) -> Path:
        """Write what `pipeline replay --out folder` would, and return the HTML page's path."""
        out = Path(folder)
        with storage.locked(out / storage.LOCK):
            with storage.publishing(out, "replay", self.summary["fingerprint"]) as draft:
                stages.write_results(self._figures, self._tables, draft)
            stages.report(out)
        return out / "report.html"

    def __repr__(self) -> str:
        return markup.markdown(report_page.brief_report(self._figures))
