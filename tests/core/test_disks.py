import errno

import pytest
from numba.core.caching import IndexDataCacheFile

from pipeline.core.jit import compiled_loop
from pipeline.io import storage


def fail(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_names_its_folder(tmp_path):
    with (
        pytest.raises(OSError, match="disk that holds") as raised,
        storage.publishing(tmp_path, "pools", ""),
    ):
        fail()
    assert str(tmp_path) in str(raised.value) and not any(tmp_path.iterdir())


def test_a_full_cache_does_not_stop_a_run(monkeypatch):
    monkeypatch.setattr(IndexDataCacheFile, "save", fail)

    @compiled_loop
    def doubled(number):
        return 2 * number

    assert doubled(2) == 4
