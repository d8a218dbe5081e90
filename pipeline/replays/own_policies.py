"""Building a user's own policy for one repeat, and blaming it for its own errors."""

import inspect
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.core import own_objects
from pipeline.core.errors import InputError
from pipeline.core.fingerprints import PACKAGE
from pipeline.core.pools import Pools
from pipeline.core.randomness import DRAWS, stream_key
from pipeline.replays.scenario import Scenario
from pipeline.replays.worlds.offline_samples import offline_sample, offline_sizes

IN_ROUNDS = ("select", "update")
IN_PERIODS = ("shares", "update_period")
# A constructor with **keywords gets these. It gets any other only if it names it, since it may
# pass them all on to one that does not take it.
FOR_ANY_KEYWORDS = ("arms", "offline", "batch_size", "batch_rule", "seed")
MOST_OFFLINE = 10**8
LIBRARIES = {"river": "river", "mabwiser": "MABWiser"}


def load_policy(name: str, methods: tuple[str, ...] = ()) -> Any:
    """A class, or anything else that makes a policy when it is called."""
    maker = own_objects.loaded(name, "policy")
    made = maker.func if isinstance(maker, partial) else maker
    if isinstance(made, type) or not callable(made):
        _refuse_unfit(name, made, methods)
    if not callable(maker):
        raise InputError(
            f"The policy {name} is one object, and each repeat needs a new one. Pass its class, a "
            "function that makes it, or a functools.partial."
        )
    return maker


def _refuse_unfit(name: str, policy: Any, methods: tuple[str, ...]) -> None:
    if all(callable(getattr(policy, method, None)) for method in methods):
        return
    needs = "select() and update(arm, reward, surrogate)"
    if methods == IN_PERIODS:
        needs = "shares() and update_period(totals) to run in periods"
    text = f"The policy {name} needs {needs}."
    if library := LIBRARIES.get(getattr(policy, "__module__", "").partition(".")[0]):
        text += f" {library}'s objects have other methods, so wrap it as docs/python.md shows."
    raise InputError(text)


@contextmanager
def blamed_on(name: str, repeat: int) -> Iterator[None]:
    """Any error becomes one that names the policy, and the last line of its own code."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [
            frame for frame in frames if not Path(frame.filename).is_relative_to(PACKAGE / "play")
        ]
        place = f", at {theirs[-1].filename} line {theirs[-1].lineno}" if theirs else ""
        raise InputError(
            f"The policy {name} failed in repeat {repeat}{place}: {type(error).__name__}: {error}. "
            f"Its constructor may take {', '.join(FOR_ANY_KEYWORDS)}, horizon, after and floor; "
            "select() returns an arm's label, and may take `scores` with --contextual; and "
            "update() takes (arm, reward, surrogate). In periods, shares() returns {arm: share}."
        ) from error


def new_bandit(
    name: str, methods: tuple[str, ...], pools: Pools, scenario: Scenario, repeat: int
) -> Any:
    """Call the maker with those arguments that it takes, and that a partial has not set."""
    maker = load_policy(name)
    arguments = scenario.told(pools) | {
        "arms": list(pools.labels),
        "seed": stream_key(scenario.seed, repeat, DRAWS) % 2**32,
        "after": scenario.after,
        "offline": None,
    }
    parameters = inspect.signature(maker).parameters
    wanted = set(parameters)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        wanted |= set(FOR_ANY_KEYWORDS)
    wanted -= set(getattr(maker, "keywords", ()))
    if "offline" in wanted:
        if offline_sizes(pools, scenario.offline).sum() > MOST_OFFLINE:
            raise ValueError(f"it cannot be given over {MOST_OFFLINE:,} scores: set --offline-size")
        arguments["offline"] = {
            label: offline_sample(pools, scenario.offline, scenario.seed, repeat, k)
            for k, label in enumerate(pools.labels)
        }
    bandit = maker(**{key: value for key, value in arguments.items() if key in wanted})
    _refuse_unfit(name, bandit, methods)
    return bandit
