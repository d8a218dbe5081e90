"""Reading a running bandit's log. Nothing is kept between two calls."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pipeline import stages
from pipeline.base.about import flag_of
from pipeline.base.errors import InputError
from pipeline.checks.codes import refuse_unknown
from pipeline.project import layers
from pipeline.project.facts import Finding
from pipeline.project.paths import Dataset
from pipeline.project.reference import default_of
from pipeline.project.settings import ABOUT, RunningSettings
from pipeline.results.describe import findings_of
from pipeline.results.load import load_pools
from pipeline.results.summary import accepted_codes
from pipeline.world import World

# These say what a replay could show or would do, which is not asked here.
OF_A_REPLAY = {
    "no-surrogate",
    "too-little-data",
    "indistinct",
    "small-offline-pool",
    "part-time",
    "extreme-weights",
}


class LogSoFar(NamedTuple):
    dataset: Dataset  # whose stages' files last as long as the call
    world: World
    findings: list[Finding]

    @property
    def grave(self) -> list[Finding]:
        accepted = accepted_codes(self.dataset.settings.accept)
        return [each for each in self.findings if each.grave and each.code not in accepted]


def running_dataset(
    params: layers.Params, name: str | None, options: Mapping[str, Any], command: str
) -> Dataset:
    """An entry of params.yaml may hold a replay's settings. Given outright, they are refused."""
    for key, about in ABOUT.items():
        values = [options.get(name) for name in (key, about.flag) if isinstance(name, str)]
        if command not in about.commands and any(
            value is not None and value != default_of(key) for value in values
        ):
            raise InputError(f"{flag_of(key, about) or key} has no effect on {command}. Drop it.")
    dataset = layers.dataset_of(params, name, options, RunningSettings)
    settings = dataset.settings
    if not (settings.period and settings.is_long) or settings.is_archive or settings.holds_out:
        raise InputError(
            f"{command} takes the log of one experiment, with each row's arm and time. Give --arm, "
            "--reward, --time and --period, and pick one experiment with --where."
        )
    refuse_unknown(settings.accept)
    return dataset


@contextmanager
def log_so_far(dataset: Dataset, compute: stages.Compute) -> Iterator[LogSoFar]:
    with tempfile.TemporaryDirectory(prefix="mla-replay-") as name:
        passing = replace(dataset, data=Path(name))
        stages.pools(passing, compute)
        world = World(
            *load_pools(passing.folder("pools"), passing.settings.minimize, 1), passing.settings
        )
        yield LogSoFar(passing, world, findings_of(world, without=OF_A_REPLAY))
