"""From a command's options to its project and its data set."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

from pipeline.core.console import say
from pipeline.core.errors import InputError
from pipeline.core.places import without_secrets
from pipeline.core.words import option

if TYPE_CHECKING:
    from pipeline.settings.layers import Params
    from pipeline.settings.paths import Dataset
    from pipeline.stages import Compute


def refuse_extra(context: typer.Context) -> None:
    from pipeline.cli.under_dvc import is_running

    if context.args and not is_running():
        raise InputError(
            f"{without_secrets(context.args[0])!r} belongs to no option. Put a value that has "
            "spaces or a * in quotes, and a list's names between commas."
        )


def params_of(options: dict[str, Any]) -> "Params":
    from pipeline.cli.under_dvc import mind_typed_labels
    from pipeline.settings.layers import read_params

    params = read_params(options.pop("params"), options.pop("set") or ())
    mind_typed_labels(params)
    return params


def take_project(
    options: dict[str, Any], command: str = "replay"
) -> tuple["Params", str | None, int | None]:
    """Leave only the settings, and return the project, the data set's name and the threads."""
    params, jobs = params_of(options), options.pop("jobs")
    options.pop("help_all")
    options |= {key: ",".join(options[key]) for key in ("policies", "accept") if options.get(key)}
    sys.path.append(str(params.root))  # for a user's own policy or model
    if jobs and jobs > 0:
        os.environ.setdefault("POLARS_MAX_THREADS", str(jobs))  # read when polars is imported
    name = options.pop("dataset")
    if options["log"] and not (name or params.overrides):
        _advise_on_roles(options, command)
    return params, name, jobs


def _advise_on_roles(options: dict[str, Any], command: str) -> None:
    """Stop with a guess, if the log's columns have no roles yet."""
    if any(options[key] for key in ("arm", "arm_from", "reward", "arms")):
        return
    from pipeline.io.tables.reading import Reading
    from pipeline.log.first_look import advice_on
    from pipeline.settings.layers import validated

    given = {key: options[key] for key in Reading.model_fields if options[key] is not None}
    reading = validated(Reading, given, "the log")
    raise InputError(advice_on(options["log"], options["outcomes"], reading, command))


class Described(NamedTuple):
    dataset: "Dataset"
    compute: "Compute"
    typed: dict[str, Any]  # the options that the next command needs
    pinned: dict[str, Any]  # to which the command adds those that the log has settled


@contextmanager
def described(
    options: dict[str, Any], save: str | None, stage: str | None = None
) -> Iterator[Described]:
    """With `save`, the options go into params.yaml, once the command has worked."""
    typed, pinned = dict(options), dict[str, Any]()
    if save is None:
        yield Described(*dataset_from(options, stage), typed, pinned)
        return
    params, name, compute = _project_of(options)
    from pipeline.cli import scaffold
    from pipeline.io import storage
    from pipeline.settings import entries
    from pipeline.settings.layers import read_params

    entry = entries.entry_for(params, name, save, options)
    was_there = params.file.exists()
    dataset = replace(entry.dataset, in_project=was_there)
    needed = {key: typed.get(key) for key in ("params", *entry.secret)} | {"dataset": save}
    yield Described(dataset, compute, needed, pinned)
    with storage.locked(dataset.lock.with_name("params.yaml")):
        # Another run may have saved an entry while this one worked.
        params = read_params(typed["params"], typed["set"] or ())
        entry = entries.entry_for(params, name, save, options | pinned)
        entries.write_entry(entry, params.file)
        has_new_stages = params.name == "params.yaml" and scaffold.add_stages(params.root)
    what = f"Changed {', '.join(entry.changed)} of" if entry.changed else "Saved the options as"
    say(f"{what} {save!r} in {params.name}. Every command now takes {option('--dataset', save)}.")
    for key in entry.secret:
        say(f"The URL of `{key}` is saved without what may be a secret, so give it each time.")
    if has_new_stages:
        say("Wrote dvc.yaml, so `dvc repro` replays it too.")


def dataset_from(options: dict[str, Any], stage: str | None = None) -> tuple["Dataset", "Compute"]:
    from pipeline.cli.under_dvc import order_for
    from pipeline.settings.layers import dataset_of

    params, name, compute = _project_of(options)
    dataset = dataset_of(params, name, options)
    if stage and params.is_project:
        dataset = replace(dataset, order=order_for(params, dataset.name, stage))
    return dataset, compute


def _project_of(options: dict[str, Any]) -> tuple["Params", str | None, "Compute"]:
    params, name, jobs = take_project(options)
    scheduler = options.pop("scheduler", None)
    from pipeline.stages import Compute

    return params, name, Compute(jobs, scheduler)
