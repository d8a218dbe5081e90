"""One page over all of a project's reports."""

from collections.abc import Collection
from pathlib import Path

from pipeline.base.words import counted
from pipeline.pages.report_page import setting_of, title_of
from pipeline.project import storage
from pipeline.project.paths import STUDIES_FOLDER
from pipeline.report import markup
from pipeline.report.document import Block, Card, Document, Paragraph, Table
from pipeline.results.summary import Summary
from pipeline.results.verdict.answers import the_paper
from pipeline.ways import presenting_of


def write_index(reports: Path, removed: Collection[str] = ()) -> Path:
    """`removed` are entries that params.yaml no longer has. Their files are left alone."""
    summaries = {
        page.parent.name: Summary(**storage.read_json(page.with_name("summary.json")))
        for page in sorted(reports.glob("*/report.html"))
        if page.parent.name not in removed
    }
    rows, cards = [], list[Block]()
    for name, summary in summaries.items():
        answers = presenting_of(summary).answers(summary)
        paper = the_paper(summary).figure if summary.policies else ""
        figures = [answer.figure for answer in answers[:2]]
        rows.append(
            [_label(name, summary), summary.way, summary.verdict.policy or "", *figures, paper]
        )
        text = " ".join([f"{setting_of(summary)}.", *_caveats(summary)])
        title = f"{name}: {title_of(summary).partition(': ')[2]}"
        cards.append(Card(title, f"{name}/report.html", text, answers))
    header = ["data set", "way", "run", "result", "predictions add", "MLA-UCB against UCB"]
    blocks = [Table(header, rows, "lllrrr") if rows else Paragraph("No data set has a report yet.")]
    for folder in sorted(reports.glob(f"{STUDIES_FOLDER}/*/report.md")):
        page = next(filter(Path.exists, [folder.with_suffix(".html"), folder]))
        title, _, text = folder.read_text("utf-8").splitlines()[:3]
        cards.append(
            Card(f"Study: {title.lstrip('# ')}", page.relative_to(reports).as_posix(), text)
        )
    document = Document(
        "Bandit replays", f"{counted(len(summaries), 'data set')}, side by side", [*blocks, *cards]
    )
    with storage.locked(reports / storage.LOCK), storage.publishing(reports, "index", "") as draft:
        draft.write_text("index.html", markup.html(document))
    return reports / "index.html"


def _label(name: str, summary: Summary) -> str:
    if summary.synthetic:
        return f"{name} (synthetic)"
    return f"{name} (not the published files)" if summary.is_stand_in else name


def _caveats(summary: Summary) -> list[str]:
    caveats = []
    if summary.verdict.kind == "unreliable":
        caveats.append(summary.verdict.headline)
    if summary.is_stand_in:
        caveats.append("These are not the published files.")
    if summary.warnings:
        caveats.append(f"{counted(len(summary.warnings), 'warning')}.")
    return caveats
