"""`--save` and `init` lose nothing: to a second run, a kill, a full disk or YAML's syntax."""

import errno
import os
from itertools import count
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from ruamel.yaml import YAML

from pipeline import stages
from pipeline.cli import scaffold
from pipeline.settings import entries, layers
from tests.logs import LONG, long_log

LABELS = (
    st.text(list("a1:?-#[]{}&*!|>'%@`~= é"), min_size=1, max_size=5).map(str.strip).filter(bool)
)


@given(labels=st.lists(LABELS, min_size=2, max_size=4, unique=True))
@example(labels=["llama3:8b", "?x"])
@example(labels=["null", "~", "1.10", "true"])
def test_any_label_reads_back_here_and_in_dvc(labels):
    options = {"log": "log.csv", "arm": "arm", "reward": "y", "arms": labels, "control": labels[0]}
    entry = entries.entry_for(layers.Params(Path("/nowhere"), {}, {}), None, "test", options)
    as_dvc_reads = YAML(typ="safe").load(entry.text)["datasets"]["test"]
    for saved in (entry.dataset.settings.model_dump(mode="json"), as_dvc_reads):
        assert (saved["arms"], saved["control"]) == (labels, labels[0])
    assert "[llama3:8b" not in entry.text  # which ruamel.yaml 0.18 refuses


def saving_meanwhile(monkeypatch, name):
    """Another run saves its entry while this one reads the log."""
    check = stages.check

    def and_save(*arguments):
        params, options = layers.read_params(), {"log": "other.csv", "arms": "a,b"}
        entries.write_entry(entries.entry_for(params, None, name, options), params.file)
        return check(*arguments)

    monkeypatch.setattr(stages, "check", and_save)
    long_log(300).write_csv("log.csv")


def test_two_saves_at_once_keep_both_entries(cli, monkeypatch):
    saving_meanwhile(monkeypatch, "other")
    assert cli("check", LONG, "--save mine").status == 0
    assert [*layers.entries_of(layers.read_params())] == ["other", "mine"]


def test_of_two_saves_under_one_name_the_later_is_refused(cli, monkeypatch):
    saving_meanwhile(monkeypatch, "mine")
    assert "has an entry 'mine'" in cli("check", LONG, "--save mine").error
    assert layers.entries_of(layers.read_params())["mine"]["log"] == "other.csv"


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes")
def test_a_private_file_stays_private(cli):
    long_log(300).write_csv("log.csv")
    Path("params.yaml").write_text("format_version: 1", "utf-8")
    Path("params.yaml").chmod(0o600)
    assert cli("check", LONG, "--save mine").status == 0
    assert Path("params.yaml").stat().st_mode & 0o777 == 0o600


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder): file.read_bytes() for file in files}


@pytest.mark.parametrize(
    "write", [scaffold.add_stages, lambda folder: scaffold.write_project(folder, "arm,y")]
)
def test_a_rerun_finishes_a_project_wherever_the_disk_was_full(tmp_path, monkeypatch, write):
    monkeypatch.setattr(scaffold, "_track", lambda folder, log: None)
    monkeypatch.setattr(scaffold.shutil, "which", lambda program: None)
    write(tmp_path / "whole")
    whole, write_bytes = contents(tmp_path / "whole"), Path.write_bytes
    for room in range(len(whole)):
        written = count()

        def until_full(path, content, written=written, room=room):
            if next(written) < room:
                return write_bytes(path, content)
            write_bytes(path, content[:5])
            raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as disk, pytest.raises(OSError, match="No space"):
            disk.setattr(Path, "write_bytes", until_full)
            write(tmp_path / str(room))
        write(tmp_path / str(room))
        assert contents(tmp_path / str(room)) == whole


def test_files_that_were_left_empty_are_filled(tmp_path):
    scaffold.add_stages(tmp_path / "whole")
    (tmp_path / "left/.dvc").mkdir(parents=True)
    for name in ("dvc.yaml", ".dvc/config"):
        (tmp_path / "left" / name).touch()
    assert scaffold.add_stages(tmp_path / "left")
    assert contents(tmp_path / "left") == contents(tmp_path / "whole")
