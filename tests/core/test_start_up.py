"""What a new process does not load. benchmarks/start_up.py has the times."""

import subprocess
import sys
from datetime import timedelta

import polars as pl

from pipeline import Bandit
from pipeline.policies import offers
from tests.logs import REPOSITORY
from tests.months import MONDAY

SLOW_TO_IMPORT = {"numba", "pandas", "sklearn", "lightgbm", "scipy.stats", "scipy.sparse"}
COMMAND = """
import contextlib, pipeline.cli
sys.argv = "pipeline {} --log {} --arm arm --reward hits --trials users".split()
sys.argv += ["--time", "day", "--period", "day"]
with contextlib.suppress(SystemExit):
    pipeline.cli.main()
"""


def loaded_after(folder, *steps):
    """The modules of a new process, after each step."""
    start = f"import sys; sys.path.insert(0, {str(REPOSITORY)!r})"
    code = "\n".join([start, *(f"{step}\nprint('LOADED', *sys.modules)" for step in steps)])
    ran = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return [set(line.split()) for line in ran.stdout.splitlines() if line.startswith("LOADED")]


def taught():
    bandit = Bandit("thompson", arms=["a", "b"], experiment="x")
    bandit.update_totals({"a": (40, 1000), "b": (46, 1000)})
    return bandit


def test_a_worker_and_a_nightly_job_load_no_compiler(tmp_path):
    rows = [
        {"day": MONDAY + timedelta(day), "arm": arm, "users": 1000 + day, "hits": hits + day % 5}
        for day in range(30)
        for arm, hits in (("a", 40), ("b", 46), ("c", 36))
    ]
    pl.DataFrame(rows).write_csv(tmp_path / "log.csv")
    pl.DataFrame(rows).write_parquet(tmp_path / "log.parquet")
    worker, _, nightly, audit = loaded_after(
        tmp_path,
        f"from pipeline import Bandit; Bandit.from_json({taught().to_json()!r}).assign(7)",
        COMMAND.format("check", "log.parquet"),
        COMMAND.format("shares", "log.csv"),
        COMMAND.format("audit", "log.csv"),
    )
    assert not worker & {"polars", "pyarrow", "rich"}
    assert "matplotlib" not in nightly and "pipeline.serve.from_totals" in nightly
    assert not audit & SLOW_TO_IMPORT and any(tmp_path.rglob("report.html"))


def test_a_worker_works_the_shares_out_once_for_each_state(monkeypatch):
    calls, fill, bandit = [], offers.fill_offered_shares, taught()
    monkeypatch.setattr(offers, "fill_offered_shares", lambda *given: calls.append(fill(*given)))
    before = {bandit.assign(unit) for unit in range(50)}
    assert len(calls) == 1
    bandit.update_totals({"a": (90, 1000), "b": (46, 1000)})
    assert bandit.assign(0) not in before and bandit.assign(0, among=["b"]) == ("b", 1.0)
