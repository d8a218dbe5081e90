"""Hashes of ids, on polars' own threads."""

import subprocess
import sys

from tests.logs import REPOSITORY

# A slow import holds open the moment in which polars' threads used to collide.
FIRST_USE = """
import time, polars as pl
from pipeline.core.units import share_of
late = pl._dependencies
load, late.import_module = late.import_module, lambda name: (time.sleep(0.2), load(name))[1]
ids = pl.concat([pl.DataFrame({"id": ["a", "b"] * 500})] * 8, rechunk=False).lazy()
print(len(ids.select(one=share_of("id", 0, 0), other=share_of("id", 0, 1)).collect()))
"""


def test_two_threads_may_be_the_first_to_hash():
    command = [sys.executable, "-c", FIRST_USE]
    ran = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
    assert ran.stdout.strip() == "8000", ran.stderr
