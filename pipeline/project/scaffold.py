"""`pipeline init`: a DVC project for one's own data."""

import shutil
import subprocess
from pathlib import Path

from pipeline.base.console import say
from pipeline.base.errors import InputError
from pipeline.project.ignoring import keep_out_of_git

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
    files = {
        "params.yaml": (TEMPLATES / "params.yaml").read_text("utf-8"),
        EXAMPLE_LOG: example_log,
    }
    if taken := [name for name in ("dvc.yaml", *files) if _is_taken(folder / name)]:
        raise InputError(
            f"{folder} already has {', '.join(taken)}, which is kept. Name a new folder."
        )
    _write_new(folder, files)
    if not (folder / ".dvc").exists() and not _is_in_git(folder) and shutil.which("git"):
        subprocess.run(["git", "init", "--quiet", folder], check=True)
    add_stages(folder)
    _track(folder.resolve(), EXAMPLE_LOG)


def add_stages(folder: Path) -> bool:
    """All that `dvc repro` needs beside params.yaml. False if the folder has stages of its own."""
    if _is_taken(folder / "dvc.yaml"):
        return False
    plots = {f"{PLOT_TEMPLATES}/{name}": text for name, text in plot_templates().items()}
    if not (folder / ".dvc").exists():
        _start_dvc(folder)
    _write_new(
        folder, {"dvc.yaml": (TEMPLATES / "stages.yaml").read_text("utf-8")} | OPTIONAL | plots
    )
    keep_out_of_git(folder / "data", *PRIVATE)
    return True


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _is_in_git(folder: Path) -> bool:
    return any((each / ".git").exists() for each in (folder.resolve(), *folder.resolve().parents))


def _write_new(folder: Path, files: dict[str, str]) -> None:
    for name, text in files.items():
        if not _is_taken(folder / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / name).open("x", encoding="utf-8", newline="") as file:
                file.write(text)


def plot_templates() -> dict[str, str]:
    """DVC's own draw one line for each run, and a run of ours has one for each policy."""
    linear = (TEMPLATES / "by_policy.json").read_text("utf-8")
    return {"by_policy.json": linear, "by_policy_log.json": linear.replace('"linear"', '"log"')}


def _start_dvc(folder: Path) -> None:
    """What `dvc init` leaves, without its staging of files in the user's git repository."""
    (folder / ".dvc").mkdir()
    (folder / ".dvc/config").write_text("[core]\n    analytics = false\n    check_update = false\n")
    (folder / ".dvc/.gitignore").write_text("/config.local\n/tmp\n/cache\n")
    if not _is_in_git(folder):
        (folder / ".dvc/config.local").write_text("[core]\n    no_scm = true\n")
        say(
            "There is no git here, so DVC runs without. After `git init`, delete .dvc/config.local."
        )


def _track(folder: Path, log: str) -> None:
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    try:
        with Repo(str(folder)) as project:
            project.scm_context.quiet = True
            project.add(str(folder / log))
    except DvcException as error:
        say(f"DVC could not take {log} ({error}). Run `dvc add {log}` before you share it.")
