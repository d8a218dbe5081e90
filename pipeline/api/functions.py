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
    """Replay bandits on logged data, and say which to run and what predictions would save.

    It compares MLA-UCB, of Ji, Pan, Zhu and Lei's "Multi-Armed Bandits With Machine
    Learning-Generated Surrogate Rewards", with classical UCB and other policies.

    Args:
        log: A file, a folder or a glob, here or at a URL. Or a polars or pandas frame, or any
            object with an Arrow stream. Wherever else a file is due, these will do too.
        dataset: A built-in data set, such as "example" or "kuairec", in place of `log`.
        jobs: How many threads to use. By default, all cores. It changes no figure.
        scheduler: A Dask scheduler's address, or "local". It changes no figure.

    Returns:
        A `Result`, with the verdict, its tables and plots, and any trained surrogate.

    Raises:
        InputError: If a setting or the log is wrong. The message names the cause and the fix.

    >>> import polars as pl
    >>> log = pl.DataFrame({"arm": ["old", "new"], "buyers": [400, 600], "users": 10_000})
    >>> result = replay(log, arm="arm", reward="buyers", trials="users", repeats=20, sweep=False)
    >>> result.arms.filter("best")["arm"].item()
    'new'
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
    """Show how a log is read, and what could mislead, without a replay.

    It takes whatever `replay` takes.

    Args:
        log: A file, a folder or a glob, here or at a URL. Or a polars or pandas frame, or any
            object with an Arrow stream. Wherever else a file is due, these will do too.
        dataset: A built-in data set, such as "example" or "kuairec", in place of `log`.
        jobs: How many threads to use. By default, all cores. It changes no figure.
        scheduler: A Dask scheduler's address, or "local". It changes no figure.

    Returns:
        An object with the log's `arms` as a frame, its `warnings`, and a `summary` as a dict.

    >>> import polars as pl
    >>> log = pl.DataFrame({"arm": ["old", "new"], "buyers": [400, 600], "users": 10_000})
    >>> check(log, arm="arm", reward="buyers", trials="users").arms.select("arm", "mean").rows()
    [('new', 0.06), ('old', 0.04)]
    """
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
    """Give each arm's share of the next period's traffic, from the log so far.

    It keeps no state, and needs `time` and `period`. Here `arms` are those on offer, and `horizon`
    counts units. docs/method.md has the policies and their sources.

    Args:
        log: A file, a folder or a glob, here or at a URL. Or a polars or pandas frame, or any
            object with an Arrow stream. Wherever else a file is due, these will do too.
        dataset: A built-in data set, such as "example" or "kuairec", in place of `log`.
        jobs: How many threads to use. By default, all cores. It changes no figure.
        prior: A replay's summary, or its file, for a policy that starts from what that learnt.

    Returns:
        A share for each arm on offer. They sum to 1.

    Raises:
        InputError: On bad input or a grave warning. Any other warning is a Python warning.

    >>> import polars as pl
    >>> rows = [(day, *arm) for day in range(14) for arm in (("old", 40 + day), ("new", 70 - day))]
    >>> log = pl.DataFrame(rows, ["day", "arm", "buyers"], orient="row").with_columns(users=1000)
    >>> roles = {"arm": "arm", "reward": "buyers", "trials": "users", "time": "day"}
    >>> shares(log, **roles, period="day")["new"] > 0.9
    True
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
    """Say what a bandit earned, how its arms compare, and whether one may ship.

    It needs `time` and `period`, and takes `control`, `tolerance` and `risk`. Arms are compared
    within each period: docs/method.md has the method and its sources.

    Args:
        log: A file, a folder or a glob, here or at a URL. Or a polars or pandas frame, or any
            object with an Arrow stream. Wherever else a file is due, these will do too.
        dataset: A built-in data set, such as "example" or "kuairec", in place of `log`.
        jobs: How many threads to use. By default, all cores. It changes no figure.

    Returns:
        An object with the `winner`, or None, the frames `arms` and `gains`, the `warnings`, a
        `summary` as a dict, and `write_report`.

    >>> import polars as pl
    >>> rows = [(day, *arm) for day in range(14) for arm in (("old", 40 + day), ("new", 70 - day))]
    >>> log = pl.DataFrame(rows, ["day", "arm", "buyers"], orient="row").with_columns(users=1000)
    >>> roles = {"arm": "arm", "reward": "buyers", "trials": "users", "time": "day"}
    >>> audit(log, **roles, period="day", control="old").winner
    'new'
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
