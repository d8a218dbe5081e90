"""What a replay will play: the main run and its variants. Each way makes its plan of these."""

from dataclasses import replace
from math import ceil
from typing import Any, NamedTuple

from pipeline.core.errors import InputError
from pipeline.core.pools import Pools
from pipeline.policies.catalog import CLASSICAL, STEADY, uses_surrogate
from pipeline.replays.compute.blocks import Run
from pipeline.replays.worlds.offline_samples import MOST_DRAWN, UNLIMITED, Offline
from pipeline.settings.data import DataSettings
from pipeline.settings.replay import ReplaySettings, Settings
from pipeline.settings.source import SourceSettings

SWEEP_SIZES = [step * 10**power for power in range(1, 10) for step in (1, 3)]
NEEDS_SURROGATE = "needs a surrogate. Add --surrogate COL or --features X,Y."


class Plan(NamedTuple):
    main: Run
    variants: list[Run]  # each differs from the main run in one setting
    settled: dict[str, Any]  # the settings that were left open
    resample_repeats: int | None = None  # if not the usual number


def policies_of(settings: ReplaySettings, pools: Pools, usual: tuple[str, ...]) -> tuple[str, ...]:
    """Built-in names replace the usual ones. A user's own classes alone join them."""
    for name in settings.policies:
        if uses_surrogate(name) and pools.offline is None:
            raise InputError(f"{name} {NEEDS_SURROGATE}")
    if len(settings.policies) > len(settings.own_policies):
        return settings.policies
    possible = [name for name in usual if pools.offline or not uses_surrogate(name)]
    return (*possible, *settings.policies)


def usual_bandit(settings: SourceSettings, policies: tuple[str, ...]) -> str:
    """On rare clicks the paper's UCB freezes, and any policy would seem to save much against it."""
    return STEADY if settings.kind == "log" and STEADY in policies else CLASSICAL


def common_fields(settings: Settings, pools: Pools) -> dict[str, Any]:
    """Those that every scenario has."""
    return {"seed": settings.seed, "offline": _offline(settings, pools), "after": settings.after}


def _offline(settings: ReplaySettings, pools: Pools) -> Offline:
    held, size = int(pools.offline_sizes.min()), settings.offline_size
    if size and not held:
        raise InputError(f"--offline-size {NEEDS_SURROGATE}")
    if settings.holds_out and size and size > held:
        raise InputError(
            f"An offline size of {size:,} is above the {held:,} units per arm in the offline pool. "
            f"Lower --offline-size to {held:,} or less, or use --offline-from population."
        )
    return Offline(settings.offline_from, size)


def without_ranking(main: Run) -> list[Run]:
    """The horizon-aware policy once more, to tell the two parts of the surrogate's gain apart."""
    if not {"gittins", "mla-gittins"} <= set(main.policies):
        return []
    unranked = replace(main.scenario, ranking=False, varies="ranking")
    return [Run(unranked, ("mla-gittins",), main.repeats)]


def fewer_repeats(main: Run) -> range:
    """For a curve, whose points need far less precision than the log itself allows."""
    return main.repeats[: max(ceil(len(main.repeats) / 16), 64)]


def varied(
    main: Run, policies: tuple[str, ...], setting: str, values: list[Any], repeats: range
) -> list[Run]:
    """The main run's own value is among them, so that all points share their repeats."""
    values = sorted({*values, getattr(main.scenario, setting)}) if policies else []
    changes: list[dict[str, Any]] = [{setting: value, "varies": setting} for value in values]
    return [Run(replace(main.scenario, **change), policies, repeats) for change in changes]


def offline_sweep(main: Run, pools: Pools, served: int, smallest: int) -> list[Run]:
    """Offline sizes up to far more than the units served. A holdout pool serves those it can.

    Policies without a surrogate ignore the offline pool, so the main run serves for them.
    """
    held, swept = int(pools.offline_sizes.min()), tuple(filter(uses_surrogate, main.policies))
    sizes = [size for size in SWEEP_SIZES if smallest <= size <= 10 * max(served, smallest)]
    points, repeats = [], fewer_repeats(main)
    if main.scenario.offline.source == "holdout" and held:
        sizes = [size for size in SWEEP_SIZES if smallest <= size <= 30 * max(served, held)]
        points = [Offline("holdout", size) for size in sizes if size < held and size <= MOST_DRAWN]
        points.append(Offline("holdout", held))
        sizes, repeats = [size for size in sizes if size > 1.5 * held], main.repeats
    points += [Offline("population", size) for size in [*sizes, UNLIMITED]]
    scenarios = (replace(main.scenario, offline=point, varies="offline") for point in points)
    return [Run(scenario, swept, repeats) for scenario in scenarios if swept]


def logged_units(pools: Pools, settings: DataSettings) -> float:
    """In a wide table, a unit has a row for every arm."""
    is_wide = settings.kind == "log" and not settings.is_long
    return float(pools.online_sizes.sum()) / (len(pools.labels) if is_wide else 1)
