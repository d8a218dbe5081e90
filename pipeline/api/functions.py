"""The commands as functions of a frame or a file. They keep nothing but downloads."""

import ast
import sys
import warnings
from pathlib import Path
from typing import Any, Unpack

from pipeline import stages
from pipeline.api.calling import dataset_for, options_for
from pipeline.api.deploying import offline_scores
from pipeline.api.keywords import Keywords
from pipeline.api.result import Audit, Checked, Result
from pipeline.api.signatures import with_keywords
from pipeline.core import own_objects
from pipeline.core.errors import InputError
from pipeline.io.tables.sources import Source
from pipeline.replays.registry import refuse_early
from pipeline.serve import entry_points
from pipeline.serve.priors import GivenPrior
from pipeline.settings.paths import Dataset


@with_keywords
def replay(
    log: Source | None = None,
    *,
    dataset: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Unpack[Keywords],
) -> Result:
    """Replay a log, given as a path or a polars or pandas frame, or else a built-in `dataset`.

    Wherever a file is due, a frame will do. Bad input raises `InputError`, which is a ValueError.
    """
    with dataset_for(log, dataset, settings) as chosen:
        compute = stages.Compute(jobs, scheduler)
        if scheduler == "local":
            _refuse_unguarded_script()
        refuse_early(chosen.settings, on_cluster=scheduler is not None)
        stages.replay(chosen, chosen.reports, compute)
        return Result(chosen.reports, _trained(chosen), offline_scores(chosen))


@with_keywords
def check(
    log: Source | None = None,
    *,
    dataset: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Unpack[Keywords],
) -> Checked:
    """How a log is read, its arms and its warnings. It takes whatever `replay` takes."""
    with dataset_for(log, dataset, settings) as chosen:
        return Checked(stages.check(chosen, stages.Compute(jobs, scheduler)))


@with_keywords
def shares(
    log: Source | None = None,
    *,
    dataset: str | None = None,
    jobs: int | None = None,
    prior: GivenPrior | None = None,
    **settings: Unpack[Keywords],
) -> dict[str, float]:
    """Each arm's share of the next period, from the log so far. It keeps no state.

    It needs `time` and `period`. `arms` are those on offer, and `horizon` counts units. `prior` is
    a replay's summary. A grave warning raises `InputError`, and any other is a Python warning.
    """
    with options_for(log, settings) as (params, options):
        found = entry_points.shares(params, dataset, options | {"prior": prior}, jobs)
    for text in found.warnings:
        warnings.warn(text, stacklevel=2)
    return found.shares


@with_keywords
def audit(
    log: Source | None = None,
    *,
    dataset: str | None = None,
    jobs: int | None = None,
    **settings: Unpack[Keywords],
) -> Audit:
    """What a bandit earned, how its arms compare, and whether one may ship.

    It needs `time` and `period`, and takes `control`, `tolerance` and `risk`.
    """
    with options_for(log, settings) as (params, options):
        return Audit(entry_points.audit(params, dataset, options, jobs)[1])


def _trained(dataset: Dataset) -> Any:
    if not (dataset.folder("models") / "model.json").is_file():
        return own_objects.kept(own_objects.FITTED)
    from pipeline.surrogate.portable import Surrogate

    return Surrogate.load(dataset.folder("models"))


def _refuse_unguarded_script() -> None:
    """Each local worker imports the main script again, and would start a cluster of its own."""
    script = sys.modules["__main__"]
    path = Path(getattr(script, "__file__", None) or "")
    # not imported again
    is_package = getattr(getattr(script, "__spec__", None), "name", "").endswith("__main__")
    if is_package or path.suffix != ".py" or not path.is_file():
        return
    for statement in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(statement, ast.If) and "__name__" in ast.unparse(statement.test):
            return
    raise InputError(
        f'scheduler="local" starts workers that run {path.name} again. Put its work under '
        '`if __name__ == "__main__":`.'
    )
