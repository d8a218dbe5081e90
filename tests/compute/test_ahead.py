import os
import subprocess
import sys

import pytest

from pipeline.base.jit import Kernel
from pipeline.compute import ahead
from tests.logs import LONG, QUICK, long_log

LOOP, _ = ahead.TOYS["rounds"]


@pytest.fixture
def nothing_compiled(monkeypatch):
    monkeypatch.setattr(Kernel, "is_compiled", False)
    monkeypatch.setattr(LOOP, "wait_for_cache", LOOP.wait_for_cache)


def test_no_process_starts_where_it_cannot_help(nothing_compiled, monkeypatch):
    def starts(way="rounds", has_spare_core=True):
        with ahead.compiling_ahead(way, has_spare_core) as is_compiling:
            return is_compiling

    assert starts() and not starts(has_spare_core=False) and not starts("choosing")
    for place, name, value in (
        (Kernel, "is_compiled", True),
        (ahead, "cache_folder", lambda: None),
        (sys, "frozen", True),
        (sys, "executable", "no such program"),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(place, name, value, raising=False)
            assert not starts()


def test_a_replay_that_fails_leaves_no_process_behind(nothing_compiled):
    with pytest.raises(ValueError), ahead.compiling_ahead("rounds", True):
        raise ValueError
    assert LOOP.wait_for_cache.__self__.returncode not in (None, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("way", "flags"), [("rounds", QUICK), ("periods", "--periods 5 --repeats 20 --resamples 20")]
)
def test_a_replay_uses_the_code_that_the_toy_compiled(way, flags, tmp_path):
    def loops_after(*words):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        subprocess.run([sys.executable, "-m", *words], cwd=tmp_path, env=environment, check=True)
        return {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.play_*.nbc")}

    long_log().write_csv(tmp_path / "log.csv")
    compiled = loops_after("pipeline.compute.ahead", way)
    replay = f"replay {LONG} --surrogate predicted {flags} --no-report"
    assert len(compiled) == 1 and loops_after("pipeline", *replay.split()) == compiled
