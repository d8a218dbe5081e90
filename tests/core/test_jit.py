import time
from concurrent.futures import ThreadPoolExecutor

import numba

from pipeline.core import compiler, jit


def test_threads_that_compile_at_once_all_use_the_cache_folder(monkeypatch):
    def slow_njit(**options):
        def folder_seen_after(seconds):
            time.sleep(seconds)
            return numba.config.CACHE_DIR

        return folder_seen_after

    monkeypatch.setattr(numba, "njit", slow_njit)
    folder, before = str(jit.cache_folder()), numba.config.CACHE_DIR
    with ThreadPoolExecutor(2) as threads:
        seen = set(threads.map(compiler.for_python, [0.02, 0.06], [folder] * 2))
    assert (seen, numba.config.CACHE_DIR) == ({folder}, before)
