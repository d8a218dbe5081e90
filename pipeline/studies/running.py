"""Running a study by name, unless its files are current."""

import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

from pipeline.core import fingerprints
from pipeline.core.console import progress, say
from pipeline.core.errors import InputError, suggest
from pipeline.io import storage
from pipeline.report.document import Document
from pipeline.report.markup import write_pages
from pipeline.report.published import APPLICATIONS
from pipeline.settings import layers
from pipeline.settings.paths import Dataset, study_folder
from pipeline.studies import CODE
from pipeline.studies.judging import Claim
from pipeline.studies.sweeps import Bench, Row

STUDIES = ("quantile", "gaussian", "ml", "batched", "bounds")
# Builds a data set's pools for so many draws of its arms, as the stages do.
WithDraws = Callable[[Dataset, int], AbstractContextManager[Dataset]]


def run_study(
    name: str,
    params: layers.Params,
    folder: Path,
    jobs: int | None,
    with_draws: WithDraws,
    forced: bool = False,
) -> Document:
    if name not in (*STUDIES, "claims"):
        raise InputError(f"There is no study {name!r}. {suggest(name, [*STUDIES, 'claims'])}")
    if name == "claims":
        return _claims(params, folder, jobs, with_draws)
    study = _definition(name, params)
    rows, page = _brought_up_to_date(name, study, folder, jobs, forced)
    return page or _page(name, study, rows)


def _definition(name: str, params: layers.Params) -> Any:
    values = layers.study_of(params, name, STUDIES)
    return layers.validated(_module(name).Definition, values, f"the study {name}")


def _brought_up_to_date(
    name: str, study: Any, folder: Path, jobs: int | None, forced: bool = False
) -> tuple[list[Row], Document | None]:
    """The study's rows, and its page if that had to be drawn."""
    fingerprint = fingerprints.of_values(name, study.model_dump(), fingerprints.of_code(*CODE))
    with storage.locked(folder / storage.LOCK):
        if not forced and storage.is_current(folder, "study", fingerprint):
            return [Row(**row) for row in storage.read_json(folder / "summary.json")["rows"]], None
        say(f"Running the study {name}")
        with progress(name) as advance:
            bench = Bench(jobs, folder / storage.SAVED_BLOCKS, advance)
            _module(name).sweep(study, bench)
        page = _page(name, study, bench.rows)
        with storage.publishing(folder, "study", fingerprint) as draft:
            rows = [row.model_dump(mode="json") for row in bench.rows]
            content = {"study": name, "synthetic": True, "settings": study.model_dump(mode="json")}
            draft.write_json("summary.json", content | {"rows": rows})
            write_pages(page, draft)
        shutil.rmtree(bench.saved_blocks, ignore_errors=True)
    return bench.rows, page


def _page(name: str, study: Any, rows: list[Row]) -> Document:
    subtitle = f"Synthetic data. Made by: pipeline study {name}"
    return Document(_module(name).TITLE, subtitle, _module(name).figures(study, rows))


def _module(name: str) -> Any:
    return import_module(f"pipeline.studies.{name}")


def _claims(
    params: layers.Params, folder: Path, jobs: int | None, with_draws: WithDraws
) -> Document:
    from pipeline.studies import applied_claims, claims, simulated_claims

    found: list[Claim] = []
    for name, claims_of in simulated_claims.BY_STUDY.items():
        study = _definition(name, params)
        rows, _ = _brought_up_to_date(name, study, study_folder(params.root, name), jobs)
        found += claims_of(rows, study.model_dump(mode="json"))
    for name in APPLICATIONS:
        dataset = layers.dataset_of(layers.Params(params.root, params.tree, {}), name, {})
        with storage.locked(dataset.lock), ExitStack() as passing:
            if applied_claims.needs_draws(dataset):
                dataset = passing.enter_context(with_draws(dataset, applied_claims.DRAWS))
            found += applied_claims.claims(dataset, jobs)
    document, content = claims.page(found), [claim.model_dump(mode="json") for claim in found]
    with (
        storage.locked(folder / storage.LOCK),
        storage.publishing(folder, "study", fingerprints.of_values(content)) as draft,
    ):
        draft.write_json("summary.json", {"study": "claims", "claims": content})
        write_pages(document, draft)
    return document
