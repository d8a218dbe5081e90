"""One page over all of a project's reports. Where it has the paper's, they come first."""

from collections.abc import Collection
from pathlib import Path

from pipeline.core.words import counted
from pipeline.io import storage
from pipeline.pages import papers_results
from pipeline.pages.report_page import caveats_of, label_of, setting_of, title_of
from pipeline.replays.registry import presenting_of
from pipeline.report import markup
from pipeline.report.document import Block, Callout, Card, Document, Heading, Paragraph, Table
from pipeline.report.published import APPLICATIONS
from pipeline.report.summary import Summary
from pipeline.report.verdict.answers import the_paper


def write_index(
    reports: Path,
    removed: Collection[str] = (),
    entries: Collection[str] = (),
    studies: Collection[str] = (),
) -> Path:
    """`entries` and `studies` are those of params.yaml, so the page can say which are missing.

    `removed` are entries that it no longer has. Their files are left alone.
    """
    summaries = {
        page.parent.name: Summary(**storage.read_json(page.with_name("summary.json")))
        for page in sorted(reports.glob("*/report.html"))
        if page.parent.name not in removed
    }
    papers = {name: each for name, each in summaries.items() if each.asks_the_papers_question}
    others = {name: each for name, each in summaries.items() if name not in papers}
    missing = [_why_missing(reports.parent, name) for name in entries if name not in summaries]
    missing += papers_results.missing_studies(reports, studies)
    blocks: list[Block] = [Callout("warning", "What is missing", missing)] if missing else []
    of_paper = papers_results.sections_of(reports, papers)
    if of_paper or APPLICATIONS.keys() & set(entries):
        title, subtitle = papers_results.TITLE, papers_results.SUBTITLE
        blocks += [*of_paper, *([Heading("Other data sets")] if others else [])]
    else:
        title, subtitle = "Bandit replays", f"{counted(len(others), 'data set')}, side by side"
    blocks += _side_by_side(others)
    document = Document(title, subtitle, blocks or [Paragraph("No data set has a report yet.")])
    with storage.locked(reports / storage.LOCK), storage.publishing(reports, "index", "") as draft:
        draft.write_text("index.html", markup.html(document))
    return reports / "index.html"


def _why_missing(root: Path, name: str) -> str:
    if (root / "data" / "raw" / name / "sources.json").is_file():
        return f"{name} has no report. Run dvc repro report@{name} to make it, or to see why not."
    return (
        f"{name} has no report, since its download failed or has not run. Run dvc repro again, "
        "or point its entry in params.yaml to a local copy."
    )


def _side_by_side(summaries: dict[str, Summary]) -> list[Block]:
    rows, cards = [], list[Block]()
    for name, summary in summaries.items():
        way = presenting_of(summary)
        answers = way.answers(summary)
        paper = the_paper(summary).figure if summary.policies else ""
        figures = [answer.figure for answer in answers[:2]]
        rows.append(
            [label_of(name, summary), summary.way, summary.verdict.policy or "", *figures, paper]
        )
        text = " ".join([f"{setting_of(summary)}.", *caveats_of(summary)])
        title = f"{name}: {title_of(summary).partition(': ')[2]}"
        cards.append(Card(title, f"{name}/report.html", text, way.opening(summary)))
    header = ["data set", "way", "run", "result", "predictions add", "MLA-UCB against UCB"]
    return [Table(header, rows, "lllrrr"), *cards] if rows else []
