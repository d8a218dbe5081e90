"""A file that the package did not write is never replaced."""

import shutil
from pathlib import Path

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.io import storage
from pipeline.io.ownership import PAGE_MARK
from pipeline.report.document import Document, Image
from pipeline.report.markup import write_pages
from tests.logs import LONG, QUICK, REPOSITORY, long_log

THEIRS = {
    "report.md": b"# Bandit replay: our notes",
    "report.html": b"<title>Ours</title>",
    "metrics.json": b'{"accuracy": 0.9}',
}


def publish(folder, title="First", plot="regret"):
    with storage.publishing(folder, "report", title) as draft:
        write_pages(Document(title, "", [Image(plot, "", title.encode())]), draft)
        draft.write_json("metrics.json", {"title": title})
        draft.write_table("curves.parquet", pl.DataFrame({"title": [title]}))


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize("name", [*THEIRS, "figures/regret.png", "curves.parquet"])
def test_a_users_file_stops_the_stage_before_any_is_moved(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(THEIRS.get(name, b"theirs"))
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"has {name}, which mla-replay did not write"):
        publish(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", THEIRS)
def test_so_does_one_that_took_the_place_of_ours(tmp_path, name):
    publish(tmp_path)
    (tmp_path / name).write_bytes(THEIRS[name])
    with pytest.raises(InputError, match=name):
        publish(tmp_path)
    with storage.publishing(tmp_path, "report", "no files"):
        pass
    assert {file.name for file in contents(tmp_path)} == {name, ".report.json"}


@pytest.mark.parametrize("mark", [PAGE_MARK, ""])
def test_our_files_are_known_in_a_clone_and_from_a_release_without_marks(tmp_path, mark):
    publish(tmp_path)
    (tmp_path / ".report.json").unlink()
    for page in tmp_path.glob("report.*"):
        page.write_text(page.read_text("utf-8").replace(PAGE_MARK, mark), "utf-8")
    publish(tmp_path, "Second")
    assert (tmp_path / "figures/regret.png").read_text("utf-8") == "Second"


def test_our_damaged_files_are_made_again(tmp_path):
    publish(tmp_path)
    before = contents(tmp_path)
    for file, content in before.items():
        file.write_bytes(content[: len(content) * 9 // 10])
    publish(tmp_path)
    assert contents(tmp_path) == before


def test_a_study_may_replace_the_page_that_came_with_the_repository(tmp_path):
    for page in REPOSITORY.glob("reports/studies/*/report.md"):
        shutil.copy(page, tmp_path)
        with storage.publishing(tmp_path, page.parent.name, "") as draft:
            draft.write_text("report.md", "new")
    assert (tmp_path / "report.md").read_text("utf-8") == "new"


def test_a_replay_stops_at_once_and_later_leaves_other_folders_alone(cli):
    long_log(300).write_csv("log.csv")
    Path(".checkpoints").mkdir()
    Path(".checkpoints/epoch-9.pt").write_text("weights", "utf-8")
    Path("report.md").write_text("Our notes", "utf-8")
    ran = cli("replay", LONG, QUICK, "--out .")
    assert "report.md" in ran.error and "Reading" not in ran.err
    assert cli("replay", LONG, QUICK, "--out . --no-report").status == 0
    assert "report.md" in cli("report --out .").error
    assert Path("report.md").read_text("utf-8") == "Our notes"
    assert Path(".checkpoints/epoch-9.pt").read_text("utf-8") == "weights"
