"""What the tests themselves must do."""

import os
import subprocess
import sys

import pytest

from tests.logs import REPOSITORY


@pytest.mark.slow
def test_names_depend_on_neither_the_clock_nor_the_hash_seed():
    """pytest-xdist runs nothing if two of its workers collect different names."""

    def names(hash_seed):
        command = [sys.executable, "-m", "pytest", "--collect-only", "--quiet", "-m", ""]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        listing = subprocess.check_output(command, cwd=REPOSITORY, env=environment, text=True)
        return [line for line in listing.splitlines() if "::" in line]

    first = names("1")
    assert first
    assert names("2") == first
