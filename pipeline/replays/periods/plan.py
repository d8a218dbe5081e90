"""Periods: traffic shares that are set once a period, with rewards that come late."""

import numpy as np

from pipeline.core import limits
from pipeline.core.errors import InputError
from pipeline.core.pools import Pools
from pipeline.core.words import counted
from pipeline.policies.catalog import EARLY, FIXED_TEST, record_of
from pipeline.policies.records import Family
from pipeline.policies.regret import DEFAULT_POLICIES
from pipeline.policies.shares import default_floor
from pipeline.replays.checks.played import Played, check_periods
from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.experiment import Experiment
from pipeline.replays.measure import Replayed
from pipeline.replays.own_policies import IN_PERIODS
from pipeline.replays.periods import early_signal
from pipeline.replays.periods.scenario import Periods
from pipeline.replays.plan import (
    Plan,
    common_fields,
    fewer_repeats,
    logged_units,
    offline_sweep,
    policies_of,
    varied,
    without_ranking,
)
from pipeline.replays.way import Planning
from pipeline.report.summary import Figures, PeriodFigures
from pipeline.settings.replay import Settings
from pipeline.settings.ways import PERIODS

POLICIES = (*DEFAULT_POLICIES, FIXED_TEST, "ab-sequential", "mla-ab-sequential")
LIKELY_WINNERS = (
    Family.THOMPSON,
    Family.HORIZON_AWARE,
    Family.EARLY,
)  # for which other delays and floors are tried
ARMS_WITH_SHARES = 4


class PeriodsPlanning(Planning):
    settings = PERIODS
    policies = POLICIES
    own_methods = IN_PERIODS

    def plan(self, settings: Settings, pools: Pools) -> Plan:
        scenario = _scenario(settings, pools)
        named = [name for name in settings.policies if name in EARLY]
        if pools.signals is None and named:
            raise InputError(
                f"{named[0]} needs an early signal. Add --early COL, or --window with a --delay."
            )
        if (named or settings.early) and not _can_steer(pools):
            raise InputError(
                "An early signal is replayed on arms that ran throughout, and some of these came "
                "late or left early. Name those that ran side by side with --arms, or use "
                "--periods in place of --period."
            )
        usual = (*self.policies, *EARLY) if _can_steer(pools) else self.policies
        main = Run(scenario, policies_of(settings, pools, usual), range(settings.repeats))
        variants = []
        if FIXED_TEST in main.policies:
            served = _served(pools, scenario.periods)
            lengths = served[np.geomspace(1, len(served), 12).round().astype(int) - 1] + 1
            variants += varied(main, (FIXED_TEST,), "test_periods", lengths.tolist(), main.repeats)
        if settings.sweep:
            variants += _sweeps(main, scenario, pools)
        settled = {
            "periods": scenario.periods,
            "traffic": round(scenario.traffic),
            "floor": scenario.floor,
            "test_periods": scenario.test_periods,
        }
        return Plan(main, variants + without_ranking(main), settled)

    def serving(self, settings: Settings, units: int, at_most: bool) -> Settings:
        if not at_most:  # the log's own traffic is the default
            return settings
        traffic = max(units // (settings.periods or 1), 1)
        return settings.model_copy(update={"traffic": min(traffic, settings.traffic or traffic)})

    def measure(self, figures: Figures, replayed: Replayed) -> None:
        super().measure(figures, replayed)
        _, pools, experiment = replayed
        assert isinstance(experiment.scenario, Periods)
        figures.periods = _figures(pools, experiment.scenario, experiment)
        if _can_steer(pools):
            figures.early = early_signal.figures_of(replayed)
        figures.findings += check_periods(Played(pools, experiment.scenario, experiment.outcomes))


def _can_steer(pools: Pools) -> bool:
    """By an early signal, which a window brings unasked. Its loop needs fixed arms."""
    return pools.signals is not None and not (pools.calendar and pools.calendar.offered is not None)


def _served(pools: Pools, count: int) -> np.ndarray:
    """The periods, from 0, that have traffic."""
    return np.flatnonzero(pools.calendar.traffic) if pools.calendar else np.arange(count)


def _scenario(settings: Settings, pools: Pools) -> Periods:
    arms = len(pools.labels)
    count = len(pools.calendar.traffic) if pools.calendar else int(settings.periods or 0)
    # A calendar may also hold units that are still censored, and so are in no pool.
    share = pools.online_sizes.sum() / pools.calendar.traffic.sum() if pools.calendar else 1.0
    traffic = float(settings.traffic or logged_units(pools, settings) / share / count)
    floor = default_floor(arms) if settings.floor is None else settings.floor
    served = _served(pools, count)
    test = settings.test_periods or int(served[len(served) // 2 - 1]) + 1
    if floor * arms > 1 + 1e-9:
        raise InputError(
            f"A floor of {floor:g} for each of {arms:,} arms is more than all the traffic. Set "
            f"--floor to {1 / arms:.3g} or less."
        )
    if settings.delay >= count - 1:
        raise InputError(
            f"With a delay of {settings.delay:,}, no reward is known before the last of {count:,} "
            "periods. Lower --delay, or replay more periods."
        )
    if test > count:
        raise InputError(f"--test-periods {test:,} is more than the {count:,} periods. Lower it.")
    if traffic < 2 * arms:
        raise InputError(
            f"A period of {counted(traffic, 'unit')} cannot compare {arms:,} arms. Set --traffic "
            f"to {2 * arms:,} or more, or use longer periods."
        )
    if count * arms > limits.MOST_PERIOD_CELLS:
        raise InputError(
            f"Periods x arms is {count * arms:,}, and the limit is {limits.MOST_PERIOD_CELLS:,}. "
            "Use longer periods."
        )
    return Periods(
        count,
        traffic,
        floor,
        settings.delay,
        test,
        settings.early_delay,
        **common_fields(settings, pools),
    )


def _sweeps(main: Run, scenario: Periods, pools: Pools) -> list[Run]:
    likely = tuple(name for name in main.policies if record_of(name).family in LIKELY_WINNERS)
    delays = [
        delay for delay in (0, 1, 2, 4, 7) if scenario.early_delay <= delay < scenario.periods - 1
    ]
    floors = [0.0, *(share / len(pools.labels) for share in (0.1, 0.25, 0.5))]
    served, smallest = (
        int(scenario.periods * scenario.traffic),
        max(int(scenario.traffic) // 300, 1),
    )
    return [
        *varied(main, likely, "delay", delays, fewer_repeats(main)),
        *varied(main, likely, "floor", floors, fewer_repeats(main)),
        *offline_sweep(main, pools, served, smallest),
    ]


def _figures(pools: Pools, scenario: Periods, experiment: Experiment) -> PeriodFigures:
    arms = np.argsort(pools.overall_gaps, kind="stable")[:ARMS_WITH_SHARES]
    return PeriodFigures(
        units=scenario.traffic_in(pools).sum(),
        drift=pools.calendar.drift if pools.calendar else None,
        marks=scenario.checkpoints.tolist(),
        arms=arms.tolist(),
        shares={
            name: (outcome.sums["shares"].T[arms] / len(outcome.loss)).round(4).tolist()
            for name, outcome in experiment.outcomes.items()
        },
    )
