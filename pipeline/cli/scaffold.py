"""`pipeline init`: a DVC project for one's own data.

Each file is written whole, and the one that marks a step as done comes last. So a rerun finishes
what a kill or a full disk has left.
"""

import shutil
import subprocess
from pathlib import Path

from pipeline.core.console import say
from pipeline.core.errors import InputError
from pipeline.io.ignoring import keep_out_of_git
from pipeline.io.storage import replacing

TEMPLATES = Path(__file__).with_name("templates")
PLOT_TEMPLATES = ".dvc/plots"
EXAMPLE_LOG = "data/logs/synthetic_shop.csv"
# For data/.gitignore, where they hold beside any .gitignore that the folder has.
PRIVATE = (
    *("/logs/**", "!/logs/**/", "!/logs/**/*.dvc", "!/logs/README.md"),
    *("/raw", "/prepared", "/models", "/pools", "/watched", "/reported", "/.*", "!/.gitignore"),
)
# Left as they are, if the folder has its own.
OPTIONAL = {
    ".gitignore": "/reports/\n/dvc_plots/\n__pycache__/\n",
    ".dvcignore": "__pycache__\n.gitignore\n.*.tmp\n*.part\n",
    "data/logs/README.md": (
        "Put your own logs here, and add an entry for each to `params.yaml`. Git ignores them. "
        "After\n`dvc add data/logs/FILE`, `dvc push` shares a log with your team.\n"
    ),
}


def write_project(folder: Path, example_log: str) -> None:
    last = {
        "dvc.yaml": (TEMPLATES / "stages.yaml").read_text("utf-8"),
        "params.yaml": (TEMPLATES / "params.yaml").read_text("utf-8"),
    }
    files = {EXAMPLE_LOG: example_log} | last
    taken = [name for name in files if _is_taken(folder / name)]
    if "params.yaml" in taken or not all(_holds(folder / name, files[name]) for name in taken):
        raise InputError(
            f"{folder} already has {', '.join(taken)}, which is kept. Name a new folder."
        )
    if not (folder / ".dvc").exists() and not _is_in_git(folder) and shutil.which("git"):
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["git", "init", "--quiet", folder], check=True)
    _prepare_for_dvc(folder)
    _write_new(folder, {EXAMPLE_LOG: example_log})
    if "dvc.yaml" not in taken:
        _track(folder.resolve(), EXAMPLE_LOG)
    _write_new(folder, last)


def add_stages(folder: Path) -> bool:
    """All that `dvc repro` needs beside params.yaml. False if the folder has stages of its own."""
    if _is_taken(folder / "dvc.yaml"):
        return False
    _prepare_for_dvc(folder)
    _write_new(folder, {"dvc.yaml": (TEMPLATES / "stages.yaml").read_text("utf-8")})
    return True


def _prepare_for_dvc(folder: Path) -> None:
    keep_out_of_git(folder / "data", *PRIVATE)
    _start_dvc(folder)
    plots = {f"{PLOT_TEMPLATES}/{name}": text for name, text in plot_templates().items()}
    _write_new(folder, OPTIONAL | plots)


def _is_taken(path: Path) -> bool:
    """An empty file has nothing to lose."""
    return path.is_symlink() or (path.exists() and not _holds(path, ""))


def _holds(path: Path, text: str) -> bool:
    content = text.encode()
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _is_in_git(folder: Path) -> bool:
    return any((each / ".git").exists() for each in (folder.resolve(), *folder.resolve().parents))


def _write_new(folder: Path, files: dict[str, str]) -> None:
    for name, text in files.items():
        if not _is_taken(folder / name):
            with replacing(folder / name) as draft:
                draft.write_bytes(text.encode())


def plot_templates() -> dict[str, str]:
    """DVC's own draw one line for each run, and a run of ours has one for each policy."""
    linear = (TEMPLATES / "by_policy.json").read_text("utf-8")
    return {"by_policy.json": linear, "by_policy_log.json": linear.replace('"linear"', '"log"')}


def _start_dvc(folder: Path) -> None:
    """What `dvc init` leaves, without its staging of files in the user's git repository."""
    if _is_taken(folder / ".dvc/.gitignore"):
        return
    if not _is_in_git(folder) and not _is_taken(folder / ".dvc/config"):
        _write_new(folder, {".dvc/config.local": "[core]\n    no_scm = true\n"})
        say(
            "There is no git here, so DVC runs without. After `git init`, delete .dvc/config.local."
        )
    config = "[core]\n    analytics = false\n    check_update = false\n"
    _write_new(folder, {".dvc/config": config, ".dvc/.gitignore": "/config.local\n/tmp\n/cache\n"})


def _track(folder: Path, log: str) -> None:
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    try:
        with Repo(str(folder)) as project:
            project.scm_context.quiet = True
            project.add(str(folder / log))
    except DvcException as error:
        say(f"DVC could not take {log} ({error}). Run `dvc add {log}` before you share it.")
