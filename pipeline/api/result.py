"""What `replay`, `check` and `audit` return."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from pipeline import stages
from pipeline.api.deploying import Scores, winner_of
from pipeline.api.display import Shown, with_warnings
from pipeline.io import storage
from pipeline.io.tables.table import scan
from pipeline.pages import report_page
from pipeline.pages.audit_page import brief_audit
from pipeline.replays import frames
from pipeline.report.audit_summary import AuditSummary
from pipeline.report.document import Document, Image, unfolded
from pipeline.report.summary import Data, Summary
from pipeline.serve.auditing import write_audit
from pipeline.serve.bandit import Bandit

if TYPE_CHECKING:
    from pipeline.surrogate.portable import Surrogate


class Result(Shown):
    """What `replay` found. In a notebook it shows itself.

    Attributes:
        verdict: The headline, which says what to run and what that saves.
        warnings: What could mislead, as sentences.
        summary: summary.json as a dict.
        arms, policies, comparisons, sweep, strategies: Those parts of it, as polars frames.
        curves, repeats: Regret by round or period, and by repeat. When choosing, labels.
        experiments: For an archive, a row for each experiment. Otherwise None.
        surrogate: The `Surrogate` that was trained, or None.

    >>> import pipeline, polars as pl
    >>> log = pl.DataFrame({"arm": ["old", "new"], "buyers": [400, 600], "users": 10_000})
    >>> roles = {"arm": "arm", "reward": "buyers", "trials": "users"}
    >>> result = pipeline.replay(log, **roles, repeats=20, sweep=False)
    >>> result.bandit(policy="thompson").shares()
    {'new': 0.5, 'old': 0.5}
    """

    def __init__(
        self, folder: Path, surrogate: "Surrogate | None" = None, offline: Scores | None = None
    ) -> None:
        self._offline = offline or {}
        self.surrogate = surrogate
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

    @property
    def table(self) -> pl.DataFrame:
        """A row for each policy against the baseline. Its intervals are those of the verdict."""
        return frames.tidy_table(self._figures)

    @cached_property
    def plots(self) -> dict[str, Image]:
        """The report's, by name. Each shows itself in a notebook, and has `png` and `caption`."""
        blocks = unfolded(report_page.whole_report(self._figures, self.curves).blocks)
        plots = {block.name: block for block in blocks if isinstance(block, Image)}
        # Where only the paper's two policies ran, its plots are the usual ones too.
        usual = {name.removeprefix("paper_"): plot for name, plot in plots.items()}
        return plots | usual | plots

    def bandit(self, **changes: Any) -> Bandit:
        """Make the winner, with the replay's settings, offline scores and prior, and no reward yet.

        Args:
            changes: Any keyword of `Bandit`, such as `policy` or `experiment`, to override those.

        Returns:
            A `Bandit`. With a trained model, feed it the scores of `surrogate.predict`.
        """
        return winner_of(self._figures, self._offline, self.surrogate, changes)

    def write_report(self, folder: str | os.PathLike[str]) -> Path:
        """Write what `pipeline replay --out` would.

        Args:
            folder: Where the files go. A file of yours with one of their names stops the call.

        Returns:
            The path of the HTML page.
        """
        out = Path(folder)
        stages.refuse_foreign_results(out, with_report=True)
        with storage.locked(out / storage.LOCK):
            with storage.publishing(out, "replay", self.summary["fingerprint"]) as draft:
                stages.write_results(self._figures, self._tables, draft)
            stages.report(out)
        return out / "report.html"

    def _page(self) -> Document:
        figures = self._figures
        return with_warnings(
            report_page.brief_report(figures), report_page.remaining_warnings(figures)
        )


class Checked(Shown):
    """What `check` found. `summary` is what `pipeline check --json` prints."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self.summary: dict[str, Any] = report_page.check_json(data)
        self.warnings: list[str] = list(data.warnings)
        self.arms = pl.DataFrame(self.summary["arms"], infer_schema_length=None)

    def _page(self) -> Document:
        return with_warnings(report_page.check_page(self._data), self._data.coded_warnings)


class Audit(Shown):
    """What `audit` found. `summary` is its summary.json, and the tables are polars frames."""

    def __init__(self, found: AuditSummary) -> None:
        self._found = found
        self.summary: dict[str, Any] = {
            "format_version": storage.FORMAT_VERSION,
            **found.model_dump(),
        }
        self.winner = found.winner
        self.warnings = list(found.warnings)
        self.arms, self.gains = (
            pl.DataFrame(self.summary[key], infer_schema_length=None) for key in ("arms", "gains")
        )

    def write_report(self, folder: str | os.PathLike[str]) -> Path:
        """Write what `pipeline audit --out folder` would, and return the HTML page's path."""
        return write_audit(self._found, Path(folder))

    def _page(self) -> Document:
        return brief_audit(self._found)
