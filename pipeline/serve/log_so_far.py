"""Reading a running bandit's log. Nothing is kept between two calls."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pipeline import stages
from pipeline.core.about import flag_of
from pipeline.core.errors import InputError
from pipeline.core.facts import Finding
from pipeline.replays.checks.codes import refuse_unknown
from pipeline.replays.describe import findings_of
from pipeline.replays.load import load_pools
from pipeline.replays.worlds.world import World
from pipeline.settings import layers
from pipeline.settings.paths import Dataset
from pipeline.settings.reference import default_of
from pipeline.settings.replay import ABOUT, ReplaySettings, RunningSettings

# These say what a replay could show or would do, which is not asked here.
OF_A_REPLAY = {
    "no-surrogate",
    "too-little-data",
    "indistinct",
    "part-time",
    "extreme-weights",
}
# Of an entry. A running bandit's arms are those that it serves, by shares that are known.
OF_ITS_REPLAY = ("contextual", *layers.OF_A_DRAW, "draws", "estimate_propensity")
KEYS = {about.flag: key for key, about in ABOUT.items() if isinstance(about.flag, str)}


class LogSoFar(NamedTuple):
    dataset: Dataset  # whose stages' files last as long as the call
    world: World
    findings: list[Finding]

    @property
    def grave(self) -> list[Finding]:
        accepted = self.dataset.settings.accept
        return [each for each in self.findings if each.grave and each.code not in accepted]


class Request(NamedTuple):
    dataset: Dataset
    own: ReplaySettings  # its horizon, tolerance, risk and contextual, which no calendar has
    given: set[str]  # the keys of its flags, keywords and --set


def request_of(
    params: layers.Params, name: str | None, options: Mapping[str, Any], command: str
) -> Request:
    """An entry of params.yaml may hold a replay's settings. Given outright, they are refused."""
    name, every = layers.layers_for(params, name, options)
    given = {KEYS.get(key, key): value for layer in every[-2:] for key, value in layer.items()}
    given = {key: value for key, value in given.items() if value is not None}
    for key in given.keys() & ABOUT.keys():
        if command not in ABOUT[key].commands and given[key] != default_of(key):
            flag = flag_of(key, ABOUT[key]) or key
            raise InputError(f"{flag} has no effect on {command}. Drop it.")
    own = {key: layer[key] for layer in every for key in layers.OF_RUNNING if key in layer}
    own = {key: value for key, value in own.items() if value is not None}
    own["contextual"] = given.get("contextual", False)
    rest = [layers.without(layer, [*layers.OF_RUNNING, *OF_ITS_REPLAY]) for layer in every]
    dataset = layers.dataset_from_layers(params, name, rest, RunningSettings)
    settings = dataset.settings
    if settings.is_long and not settings.period:
        lacking = "--period day" if settings.time else "--time COL with --period day"
        raise InputError(
            f"{command} compares the arms within each period. Add {lacking}, or hour or week."
        )
    if not settings.is_long or settings.is_archive or settings.holds_out:
        raise InputError(
            f"{command} takes the log of one experiment, with each row's arm and time. Give --arm, "
            "--reward, --time and --period, and pick one experiment with --where."
        )
    refuse_unknown(settings.accept)
    return Request(dataset, layers.validated(ReplaySettings, own, "this command"), set(given))


@contextmanager
def log_so_far(dataset: Dataset, compute: stages.Compute) -> Iterator[LogSoFar]:
    with tempfile.TemporaryDirectory(prefix="mla-replay-") as name:
        passing = replace(dataset, data=Path(name))
        stages.pools(passing, compute)
        pools, facts = load_pools(passing.folder("pools"), passing.settings.minimize, 1)
        world = World(pools, facts, passing.settings.with_settled(facts.settled))
        settled = replace(passing, settings=world.settings)
        yield LogSoFar(settled, world, findings_of(world, without=OF_A_REPLAY))
