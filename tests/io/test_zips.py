"""Zip archives: their limits, and where their members go."""

from pathlib import Path

import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables import zips
from pipeline.io.tables.archives import route_of, unpack_zip
from tests.io.support import write, zipped


def member(size):
    info = zips.ZipInfo("a")
    info.file_size = size
    return info


@pytest.mark.parametrize(("size", "count"), [(1024**3, 2), (0, 200_000)])
def test_a_zip_may_hold_2_gib_in_200_000_files(size, count):
    zips.refuse_large([member(size)] * count, Path("a.zip"))
    with pytest.raises(InputError, match="limit of 2 GiB or 200,000 files"):
        zips.refuse_large([member(size)] * count + [member(1)], Path("a.zip"))


def test_each_pattern_must_match_one_member(tmp_path):
    members = {"x\\a1.csv": "one", "__MACOSX/a1.csv": "", "b1.csv": "", "b2.csv": ""}
    path = write(tmp_path / "log.zip", zipped(members))
    for _ in range(2):
        (found,) = zips.unpack(path, ["a*.csv"], tmp_path / "new" / "out")
        assert (found.name, found.read_bytes()) == ("amember.csv", b"one")
    for pattern, count in (("b*.csv", 2), ("c.csv", 0)):
        with pytest.raises(InputError, match=f"^log.zip should hold one .* and holds {count}"):
            zips.unpack(path, [pattern], tmp_path)


def test_a_missing_archive_is_not_called_damaged(tmp_path):
    with pytest.raises(FileNotFoundError):
        zips.unpack(tmp_path / "log.zip", [], tmp_path)
    with pytest.raises(InputError, match="not a whole zip"):
        zips.unpack(write(tmp_path / "log.zip", "PK"), [], tmp_path)


def test_members_stay_in_their_folder_and_keep_the_archives_route(tmp_path):
    names = ["../up.csv", "/top/./a.csv", "C:\\b.csv", "x/y/folder/", "dots/.."]
    path = write(tmp_path / "arm=a" / "log.ZIP", zipped(dict.fromkeys(names, "")))
    scratch = tmp_path / "scratch"
    folder = unpack_zip(path, scratch)
    assert unpack_zip(path, scratch) == folder
    files = [file for file in scratch.rglob("*") if file.is_file()]
    found = {file.relative_to(folder).as_posix() for file in files}
    assert found == {"up.csv", "top/a.csv", "C-/b.csv"}
    assert route_of(folder / "top/a.csv", scratch) == (*route_of(path, scratch), "log", "top")
    assert route_of(Path("/a/b/c.csv"), scratch) == ("a", "b")


def test_no_member_of_a_zip_replaces_another(tmp_path):
    archive = write(tmp_path / "log.zip", zipped({"a:1.csv": "x", "a-1.csv": "y"}))
    with pytest.raises(InputError, match=r"log.zip holds a-1.csv twice"):
        unpack_zip(archive, tmp_path)
