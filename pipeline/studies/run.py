"""Running a study by name, unless its files are current."""

import shutil
from importlib import import_module
from pathlib import Path

from pipeline import config, fingerprints, storage
from pipeline.console import progress, say
from pipeline.errors import InputError, suggest
from pipeline.report.document import Document
from pipeline.report.markup import write_markdown
from pipeline.studies.cells import Bench, Row
from pipeline.studies.judging import Claim

STUDIES = ("quantile", "gaussian", "ml", "batched", "bounds")
CODE = ("studies", "bandits", "engine", "report")


def run_study(name: str, params: config.Params, folder: Path, jobs: int | None) -> Document:
    if name not in (*STUDIES, "claims"):
        raise InputError(f"There is no study {name!r}. {suggest(name, [*STUDIES, 'claims'])}")
    if name == "claims":
        return _claims(params, folder, jobs)
    module = import_module(f"pipeline.studies.{name}")
    study = config.validated(
        module.Definition, config.study_of(params, name, STUDIES), f"the study {name}"
    )
    fingerprint = fingerprints.of_values(name, study.model_dump(), fingerprints.of_code(*CODE))

    def page(rows: list[Row]) -> Document:
        subtitle = f"Synthetic data. Made by: pipeline study {name}"
        return Document(module.TITLE, subtitle, module.figures(study, rows))

    with storage.locked(folder / storage.LOCK):
        if storage.is_current(folder, "study", fingerprint):
            return page(_saved(folder)[0])
        say(f"Running the study {name}")
        with progress(name) as advance:
            bench = Bench(jobs, folder / ".checkpoints", advance)
            module.sweep(study, bench)
        document = page(bench.rows)
        with storage.publishing(folder, "study", fingerprint) as draft:
            rows = [row.model_dump(mode="json") for row in bench.rows]
            content = {"study": name, "synthetic": True, "settings": study.model_dump(mode="json")}
            draft.write_json("summary.json", content | {"rows": rows})
            write_markdown(document, draft, "report.md")
        shutil.rmtree(bench.checkpoints, ignore_errors=True)
    return document


def _saved(folder: Path) -> tuple[list[Row], storage.Json]:
    """A study's rows, and its settings."""
    summary = storage.read_json(folder / "summary.json")
    return [Row(**row) for row in summary["rows"]], summary["settings"]


def _claims(params: config.Params, folder: Path, jobs: int | None) -> Document:
    from pipeline.studies import applied_claims, claims, simulated_claims

    found: list[Claim] = []
    for name, claims_of in simulated_claims.BY_STUDY.items():
        home = params.root / "reports" / "studies" / name
        run_study(name, params, home, jobs)
        found += claims_of(*_saved(home))
    for name in applied_claims.PAPERS_RHO2:
        dataset = config.dataset_of(config.Params(params.root, params.tree, {}), name, {})
        with storage.locked(dataset.lock):
            found += applied_claims.claims(dataset, jobs)
    document, content = claims.page(found), [claim.model_dump(mode="json") for claim in found]
    with (
        storage.locked(folder / storage.LOCK),
        storage.publishing(folder, "study", fingerprints.of_values(content)) as draft,
    ):
        draft.write_json("summary.json", {"study": "claims", "claims": content})
        write_markdown(document, draft, "report.md")
    return document
