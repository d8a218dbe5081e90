"""Rounds: an arm for each unit or batch, as in the paper."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.core import limits
from pipeline.core.errors import InputError
from pipeline.core.pools import Pools
from pipeline.inference.items import can_pair, has_returning_units, have_same_units
from pipeline.policies import theory
from pipeline.policies.catalog import CLASSICAL, PAPERS
from pipeline.policies.regret import DEFAULT_POLICIES, POLICIES, rule_of
from pipeline.replays.checks.played import Played, check_rounds
from pipeline.replays.compute.blocks import Run
from pipeline.replays.measure import Replayed
from pipeline.replays.plan import Plan, common_fields, offline_sweep, policies_of, without_ranking
from pipeline.replays.rounds import strides
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.way import Planning
from pipeline.report.published import APPLICATIONS
from pipeline.report.summary import Figures, Theory
from pipeline.report.verdict.rankings import variants_in
from pipeline.settings.replay import ReplaySettings, Settings
from pipeline.settings.ways import ROUNDS

SHORTEST_DEFAULT_HORIZON, DEFAULT_ROUNDS_PER_ARM = 5000, 20
MOST_DEFAULT_UNITS, FEWEST_DEFAULT_REPEATS = 10**12, 200
RESAMPLE_REPEATS = 5  # in the longest runs. Elsewhere, so few would widen the intervals.


class RoundsPlanning(Planning):
    settings = ROUNDS
    policies: tuple[str, ...] = DEFAULT_POLICIES
    scenario = Rounds
    has_one_length = True

    def refuse(self, settings: Settings, on_cluster: bool) -> None:
        _refuse_too_much(settings, on_cluster, self.takes_the_logs_size(settings))
        super().refuse(settings, on_cluster)

    def plan(self, settings: Settings, pools: Pools) -> Plan:
        policies = policies_of(settings, pools, self.policies)
        scenario, repeats = rounds_for(settings, pools, policies, self.scenario), settings.repeats
        if self.takes_the_logs_size(settings):
            scenario, repeats = _at_the_logs_size(scenario, settings, pools)
        main, size = Run(scenario, policies, range(repeats)), scenario.batch_size
        sweep = offline_sweep(main, pools, scenario.horizon * size, size) if settings.sweep else []
        if settings.kind in APPLICATIONS:
            sweep = [run for point in sweep for run in _papers_in_full(point, main.repeats)]
        settled = {"horizon": scenario.horizon, "repeats": repeats}
        if settings.kind != "log":
            return Plan(main, sweep + without_ranking(main), settled)
        unranked = without_ranking(replace(main, repeats=main.repeats[: max(repeats // 3, 100)]))
        few = RESAMPLE_REPEATS if repeats == FEWEST_DEFAULT_REPEATS < settings.repeats else None
        return Plan(main, sweep + unranked, settled, few)

    def takes_the_logs_size(self, settings: Settings) -> bool:
        """A user's own class is played unit by unit in Python, which would take hours."""
        return settings.kind == "log" and not (settings.horizon or settings.own_policies)

    def serving(self, settings: Settings, units: int, at_most: bool) -> Settings:
        horizon = max(units // settings.batch_size, 1)
        if settings.horizon:
            horizon = min(horizon, settings.horizon) if at_most else settings.horizon
        return settings.model_copy(update={"horizon": horizon})

    def pairs(self, figures: Figures) -> list[tuple[str, str]]:
        pairs = super().pairs(figures)
        if {CLASSICAL, PAPERS} <= set(figures.played):
            pairs += [(name, PAPERS) for name in variants_in(figures)]
        return list(dict.fromkeys(pairs))

    def measure(self, figures: Figures, replayed: Replayed) -> None:
        super().measure(figures, replayed)
        scenario = replayed.experiment.scenario
        assert isinstance(scenario, Rounds)
        figures.logged_units = units_of(replayed.log.pools)
        figures.units_return = has_returning_units(replayed.log.pools)
        figures.in_strides = scenario.in_strides
        if replayed.pools.offline:
            figures.theory = _theory(replayed.pools, scenario)
        figures.findings += check_rounds(
            Played(replayed.pools, scenario, replayed.experiment.outcomes)
        )


def _at_the_logs_size(short: Rounds, settings: ReplaySettings, pools: Pools) -> tuple[Rounds, int]:
    """In strides. The more decisions a run has, the less it varies, so it gets fewer repeats."""
    horizon = min(units_of(pools), MOST_DEFAULT_UNITS) // short.batch_size
    if horizon <= short.horizon and short.batch_size <= strides.MOST_UNITS:
        return short, settings.repeats
    horizon = max(horizon, short.horizon)
    decisions = strides.decisions_in(horizon, len(pools.labels))
    long = replace(short, horizon=horizon, decisions=decisions)
    if settings.repeats != Settings.model_fields["repeats"].default:
        return long, settings.repeats
    hundreds = round(settings.repeats * min(short.horizon / long.work, 1) / 100)
    return long, max(100 * hundreds, FEWEST_DEFAULT_REPEATS)


def units_of(pools: Pools) -> int:
    """In a table of units by arms, each unit counts once, also if the table has holes."""
    rows, arms = int(pools.online_sizes.sum()), len(pools.labels)
    if np.ptp(pools.online_sizes) and not pools.totals and can_pair(pools):
        units = pl.Series(pools.units).n_unique()
        if rows >= arms * units / 2 and not has_returning_units(pools):
            return units
    return rows // (arms if have_same_units(pools) else 1)


def _papers_in_full(point: Run, repeats: range) -> list[Run]:
    """In the paper's experiments the sweep is one of two results, so MLA-UCB gets all repeats."""
    others = tuple(name for name in point.policies if name != PAPERS)
    runs = [replace(point, policies=others)] if others else []
    return [Run(point.scenario, (PAPERS,), repeats), *runs] if PAPERS in point.policies else runs


def _refuse_too_much(settings: ReplaySettings, on_cluster: bool, may_stride: bool) -> None:
    drawn = min(settings.batch_size, strides.MOST_UNITS) if may_stride else settings.batch_size
    units = (settings.horizon or SHORTEST_DEFAULT_HORIZON) * drawn * settings.repeats
    most = limits.MOST_UNITS_ON_CLUSTER if on_cluster else limits.MOST_UNITS
    if units > most:
        raise InputError(
            f"Horizon x batch size x repeats is {units:,}, and the limit is {most:,}. Lower "
            f"--horizon or --repeats{'' if on_cluster else ', or use a cluster with --scheduler'}."
        )


def rounds_for(
    settings: Settings, pools: Pools, policies: tuple[str, ...], kind: type[Rounds] = Rounds
) -> Rounds:
    arms, batches = len(pools.labels), (settings.batch_size, settings.batch_rule)
    horizon = settings.horizon or max(SHORTEST_DEFAULT_HORIZON, DEFAULT_ROUNDS_PER_ARM * arms)
    learners = [name for name in policies if name in POLICIES and POLICIES[name].learns]
    pulls = {name: rule_of(name, *batches).initial_pulls for name in learners}
    if pulls and horizon < (needed := arms * max(pulls.values())):
        raise InputError(
            f"A horizon of {horizon:,} is shorter than the {needed:,} initial pulls that "
            f"{max(pulls, key=pulls.__getitem__)} makes on {arms} arms. Set --horizon to "
            f"{needed:,} or more."
        )
    return kind(horizon, *batches, **common_fields(settings, pools))


def _theory(pools: Pools, scenario: Rounds) -> Theory:
    truth = pools.truth
    batched = scenario.batch_size > 1 and scenario.batch_rule == "units"
    per_observation = 1 if batched else scenario.batch_size
    variance = truth.variance / per_observation
    # Theorem 1 scales the error by sqrt(1 - rho^2) + sqrt(delta). This delta keeps half the gain.
    delta = (1 - np.sqrt(1 - truth.rho2.mean())) ** 2 / 4
    sizes = theory.sufficient_offline_size(truth.gap, variance, scenario.horizon, delta)
    size = float(sizes.max()) * per_observation
    return Theory(
        predicted_reduction=theory.predicted_reduction(truth.gap, variance, truth.rho2, batched),
        sufficient_offline_size=size if np.isfinite(size) and size and not batched else None,
    )
