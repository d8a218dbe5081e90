"""The `watch` stage: what each other stage reads, as small files that DVC can compare.

DVC follows no import and no glob, and its templates have no optional keys. So this stage notes each
stage's own fingerprint, and the checksums of the user's files that it reads.
"""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from pipeline.cli.checksums import Checksums
from pipeline.cli.own_code import own_modules
from pipeline.core import fingerprints, places
from pipeline.core.console import say
from pipeline.core.errors import InputError, PipelineError
from pipeline.io import storage
from pipeline.io.remote import local_copies
from pipeline.report.published import APPLICATIONS
from pipeline.settings import layers
from pipeline.settings.paths import COPIES, STUDIES_FOLDER, Dataset
from pipeline.settings.replay import FILE_KEYS, LOGS_FOLDER
from pipeline.staleness import CODE, fingerprint_of
from pipeline.studies import CODE as STUDY_CODE

# DVC sees data/logs. For files elsewhere, and for code, a project gets one more stage.
OUTSIDE_STAGE, OUTSIDE_NOTE = "outside/dvc.yaml", f"{LOGS_FOLDER}/.outside.json"
OUTSIDE_TEXT = f"""\
# Written by `pipeline watch`, since params.yaml names files outside {LOGS_FOLDER}, a URL, a
# linked folder or a policy of your own. This stage looks at them in every `dvc repro`. Commit it.
stages:
  look:
    wdir: ..
    cmd: {{program}} watch --outside
    always_changed: true
    outs:
      - {OUTSIDE_NOTE}: {{{{persist: true, cache: false}}}}
"""


def write_watched(params: layers.Params, only_outside: bool) -> None:
    checksums, watched = Checksums(params.root), dict[str, dict[str, Any]]()
    for name in layers.entries_of(params):
        if not layers.NAME.fullmatch(name):
            continue
        try:
            dataset = layers.dataset_of(params, name, {})
            settings, files = dataset.settings, _files_read(dataset, checksums)
        except (InputError, OSError) as error:
            # The entry's own first stage reports it, so that it holds up no other data set.
            settings, files = None, {}
            watched[f"{name}/download"] = {"error": str(error)}
        for stage in CODE:
            note = {"fingerprint": fingerprint_of(stage, settings), "files": files.get(stage, {})}
            watched.setdefault(f"{name}/{stage}", note)
    outside = {
        file: checksum
        for content in watched.values()
        for file, checksum in content.get("files", {}).items()
        if not _dvc_sees(params.root, file)
    }
    if only_outside:
        _write(params.root / OUTSIDE_NOTE, outside)
    else:
        watched[f"{STUDIES_FOLDER}/code"] = {"code": fingerprints.of_code(*STUDY_CODE)}
        for name, content in watched.items():
            _write(params.root / "data" / "watched" / f"{name}.json", content)
        _keep_outside_stage(params.root, outside)
        _stand_in_for_removed_entries(params)
    checksums.save()


def _stand_in_for_removed_entries(params: layers.Params) -> None:
    """The claims' stage depends on the paper's data sets by name, and DVC needs those folders."""
    if params.tree.get("studies"):
        for name in APPLICATIONS.keys() - layers.entries_of(params).keys():
            for kind in ("raw", "pools"):
                (params.root / "data" / kind / name).mkdir(parents=True, exist_ok=True)


def _dvc_sees(root: Path, file: str) -> bool:
    """It looks at all of data/logs, but does not enter a linked folder there."""
    path, logs = root / file, root / LOGS_FOLDER
    if not path.is_relative_to(logs):
        return False
    folder = path if path.is_dir() or path == logs else path.parent
    return folder.resolve() == logs.resolve() / folder.relative_to(logs)


def _write(file: Path, content: dict[str, Any]) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(json.dumps(content, indent=2) + "\n", "utf-8")


def _keep_outside_stage(root: Path, outside: dict[str, str]) -> None:
    stages_file, stage = root / "dvc.yaml", root / OUTSIDE_STAGE
    text = stages_file.read_text("utf-8") if stages_file.is_file() else ""
    if not (usual := re.search(r"cmd: (.*) watch\n", text)):
        return
    if outside and not stage.exists():
        stage.parent.mkdir(exist_ok=True)
        stage.write_text(OUTSIDE_TEXT.format(program=usual[1]), "utf-8")
        _write(root / OUTSIDE_NOTE, outside)
        say(f"Wrote {OUTSIDE_STAGE}, so that DVC notices changes in {next(iter(outside))}.")
    elif not outside and stage.is_file() and stage.read_text("utf-8").startswith(OUTSIDE_TEXT[:30]):
        stage.unlink()
        stage.with_suffix(".lock").unlink(missing_ok=True)
        (root / OUTSIDE_NOTE).unlink(missing_ok=True)
        with suppress(OSError):
            stage.parent.rmdir()


def _files_read(dataset: Dataset, checksums: Checksums) -> dict[str, dict[str, str]]:
    """By stage: the checksums of the user's own files."""
    settings, files = dataset.settings, dict[str, str]()
    for key in FILE_KEYS:
        named = getattr(settings, key)
        if places.is_url(named):
            files[places.without_secrets(named)] = _of_url(named, key, dataset, checksums)
        elif named and places.is_local(named) and (settings.kind == "log" or named != LOGS_FOLDER):
            path = dataset.root / Path(named).expanduser()
            is_copy = key == "source" and path.is_dir()
            files |= checksums.of_paths([path]) if is_copy else checksums.of_table(path)
    model = [settings.model] if settings.model else []
    return {
        "download": files,
        "prepare": files,
        "train": checksums.of_paths(own_modules(dataset, model)),
        "replay": checksums.of_paths(own_modules(dataset, settings.own_policies)),
    }


def _of_url(url: str, key: str, dataset: Dataset, checksums: Checksums) -> str:
    """By its copy, which the stage then finds current. That stage also reports any error."""
    try:
        with storage.locked(dataset.lock):
            copy = local_copies({key: url}, dataset.folder(COPIES))[key]
            return fingerprints.of_values(checksums.of_table(Path(copy)))
    except PipelineError as error:
        return str(error)
