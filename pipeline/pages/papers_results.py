"""The index's sections on the paper: its two experiments, its claims and its simulations."""

from collections.abc import Collection
from pathlib import Path

import polars as pl

from pipeline.io import storage
from pipeline.pages import reproduction
from pipeline.pages.report_page import caveats_of, label_of, setting_of
from pipeline.report import sections
from pipeline.report.document import Block, Card, Heading, Image, Paragraph, Table
from pipeline.report.summary import Summary
from pipeline.settings.paths import STUDIES_FOLDER

TITLE = "MLA-UCB: the paper's results, replayed"
SUBTITLE = (
    '"Multi-Armed Bandits With Machine Learning-Generated Surrogate Rewards", by Wenlong Ji, '
    "Yihan Pan, Ruihao Zhu and Lihua Lei"
)
CLAIMS = "claims"
SIMULATIONS = ("gaussian", "ml", "batched", "quantile", "bounds")
PICTURED = "gaussian"  # the paper's main one


def sections_of(reports: Path, experiments: dict[str, Summary]) -> list[Block]:
    return [*_experiments(reports, experiments), *_claims(reports), *_simulations(reports)]


def missing_studies(reports: Path, studies: Collection[str]) -> list[str]:
    """The repository comes with the studies' Markdown pages, and without their figures' data."""
    missing = []
    for name in [*studies, CLAIMS] if studies else []:
        folder = reports / STUDIES_FOLDER / name
        if not (folder / "summary.json").is_file():
            text = f"The study {name} has not run here"
            text += ". It waits for KuaiRec and MMLU-Pro." if name == CLAIMS else "."
            if (folder / "report.md").is_file():
                text += " Its page below is the one that came with the repository."
            missing.append(text)
    return missing


def _experiments(reports: Path, summaries: dict[str, Summary]) -> list[Block]:
    if not summaries:
        return []
    results = [reproduction.results_of(summary) for summary in summaries.values()]
    rows = []
    for key in dict.fromkeys(key for each in results for key in each):
        stated = dict.fromkeys(each[key][0] for each in results if key in each)
        ours = [each[key][1] if key in each else "not measured" for each in results]
        rows.append([key, " and ".join(stated), *ours])
    header = ["MLA-UCB", "the paper", *map(label_of, summaries, summaries.values())]
    blocks: list[Block] = [Heading("The experiments"), Table(header, rows, "l" * len(header))]
    for name, summary in summaries.items():
        title = f"{summary.title}: {reproduction.application_of(summary).title}"
        text = " ".join([f"{setting_of(summary)}.", *caveats_of(summary)])
        curves = pl.read_parquet((reports / name / "curves.parquet").read_bytes())
        blocks += [
            Card(title, f"{name}/report.html", text),
            *sections.papers_plots(summary, curves),
        ]
    return blocks


def _simulations(reports: Path) -> list[Block]:
    blocks: list[Block] = []
    for name in SIMULATIONS:
        folder = reports / STUDIES_FOLDER / name
        if (folder / "report.md").is_file():
            blocks.append(_card(folder, reports))
        if name == PICTURED and (picture := folder / f"figures/{name}.png").is_file():
            caption = "Synthetic data: regret by offline size, rho², gap and round."
            blocks.append(Image(name, caption, picture.read_bytes()))
    return [Heading("The simulations"), *blocks] if blocks else []


def _claims(reports: Path) -> list[Block]:
    folder = reports / STUDIES_FOLDER / CLAIMS
    if not (folder / "report.md").is_file():
        return []
    blocks: list[Block] = [Heading("The claims"), _card(folder, reports)]
    has_run = (folder / "summary.json").is_file()
    claims = storage.read_json(folder / "summary.json")["claims"] if has_run else []
    if failed := [claim for claim in claims if claim["verdict"] == "does not hold"]:
        rows = [[claim[key] for key in ("source", "claim", "test")] for claim in failed]
        blocks += [Paragraph("These do not hold:"), Table(["where", "claim", "test"], rows, "lll")]
    return blocks


def _card(folder: Path, reports: Path) -> Card:
    title, _, text = (folder / "report.md").read_text("utf-8").splitlines()[:3]
    page = next(filter(Path.exists, [folder / "report.html", folder / "report.md"]))
    return Card(title.lstrip("# "), page.relative_to(reports).as_posix(), text)
