"""The replay of an archive: which experiments count, their worlds and priors, and the run."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from math import ceil

import numpy as np

from pipeline.core import limits
from pipeline.core.errors import InputError
from pipeline.core.pools import Pools
from pipeline.core.words import some_of
from pipeline.inference.shrinkage import archive_posterior, meta_analysis
from pipeline.policies.archive_prior import Prior
from pipeline.policies.catalog import CLASSICAL, PAPERS, record_of
from pipeline.policies.records import Family
from pipeline.replays import holdout
from pipeline.replays.archive import figures as archive_figures
from pipeline.replays.archive import strict_replay
from pipeline.replays.archive.draws import DrawsPresenting, average_over_draws, tables_of_one_run
from pipeline.replays.archive.present import ArchivePresenting
from pipeline.replays.archive.scenario import Across, Archive, Trial
from pipeline.replays.checks.archive import Collection, check_archive
from pipeline.replays.checks.pool_quality import TOO_GOOD
from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.describe import describe
from pipeline.replays.load import load_experiments, load_pools, refuse_odd_calendar
from pipeline.replays.periods.drift import with_calendar
from pipeline.replays.plan import Plan, logged_units, usual_bandit
from pipeline.replays.scenario import Scenario
from pipeline.replays.way import Results, Way, concluded
from pipeline.replays.worlds.world import World
from pipeline.report.summary import ArchiveFigures, ArmRow, Data, Distinction, Figures, recorded
from pipeline.settings.paths import Dataset

# The sum over many experiments is precise with few repeats of each.
REPEATS_IN_ALL, FEWEST_REPEATS = 20, 4  # times --repeats, and for each experiment
WORLDS_IN_ALL, MOST_WORLDS, SHUFFLES_IN_ALL = 2000, 50, 2500
MOST_STRICT_UNITS = 20_000  # of an experiment, since each is drawn by itself
SHORTER_TESTS = 3
DOUBTFUL = 0.005  # the p-value from which no policy is advised
PRIOR_VERSION = 1


class ManyLogs:
    def __init__(self, dataset: Dataset, way: Way) -> None:
        self.name = dataset.name
        self.folder = dataset.folder("pools")
        self.sweeps = dataset.settings.sweep
        self.way = way.planning
        self.settings = dataset.settings.model_copy(update={"sweep": False})
        loaded, self.facts = load_experiments(self.folder, self.settings.minimize)
        assert self.facts.archive is not None
        self.about, self.left_out = self.facts.archive, dict(self.facts.archive.broken)
        presenting = DrawsPresenting if self.about.draws else ArchivePresenting
        self.presenting = presenting(way.presenting)
        self.pools: dict[str, Pools] = {}
        self.plans: dict[str, Plan] = {}
        self._admit(loaded)

    def _admit(self, loaded: dict[str, Pools]) -> None:
        """No experiment is left out for what its rewards show, since that would bias the sum."""
        accepted, refusals = self.settings.accept, []
        for name, pools in loaded.items():
            codes = [each.code for each in self.about.findings.get(name, []) if each.grave]
            if pools.offline and pools.truth.rho2.mean() > TOO_GOOD:
                codes.append("surrogate-leak")
            if grave := [code for code in codes if code not in accepted]:
                self.left_out[name] = f"the grave warning {grave[0]}"
                continue
            try:
                refuse_odd_calendar(pools)
                dated = pools if pools.periods is None else with_calendar(pools)
                self.plans[name], self.pools[name] = self._plan(dated, loaded), dated
            except InputError as error:
                self.left_out[name] = "the settings do not fit it"
                refusals.append(f"In {name!r}: {error}")
        if len(self.pools) < 2:
            name, reason = next(iter(self.left_out.items()))
            texts = [each.text for each in self.about.findings.get(name, []) if each.grave]
            cause = refusals or [f"{name!r} is left out for {reason}.", *texts]
            raise InputError(
                "An archive needs two experiments that can be replayed. "
                f"{' '.join(cause[:1] if refusals else cause[:2])}"
            )
        if refusals:
            self.facts = self.facts.noting(
                f"The first experiment that the settings do not fit. {refusals[0]}"
            )

    def _plan(self, pools: Pools, loaded: dict[str, Pools]) -> Plan:
        """Draws are repeats of one experiment, so they get a typical one's plan, if that fits."""
        settings = self.settings
        if self.about.draws and self.way.has_one_length:
            by_size = sorted(loaded.values(), key=lambda each: each.online_sizes.sum())
            return self.way.plan(settings, by_size[len(by_size) // 2])
        return self.way.plan(
            self.way.serving(settings, int(logged_units(pools, settings)), False), pools
        )

    @cached_property
    def effects(self) -> list[meta_analysis.Effects]:
        return [meta_analysis.effects_of(pools) for pools in self.pools.values()]

    @cached_property
    def power(self) -> float:
        return meta_analysis.power_of(list(self.pools.values()))

    @cached_property
    def statistics(self) -> np.ndarray:
        return meta_analysis.sufficient_statistics(self.effects, self.power)

    @property
    def prior(self) -> Prior:
        return meta_analysis.prior_from(self.statistics.sum(axis=0), self.power)

    @cached_property
    def times(self) -> list[float] | None:
        if self.about.times is None:
            return None
        by_name = dict(zip(self.about.experiments, self.about.times, strict=True))
        return [by_name[name] for name in self.pools]

    @cached_property
    def whole_log(self) -> Pools:
        """That from which the draws are made, with the arms of them all."""
        return load_pools(self.folder, self.settings.minimize)[0]

    def _drawn_arms(self) -> list[ArmRow]:
        world = World(self.whole_log, self.facts.knowing(archive=None), self.settings)
        arms = describe(self.name, world, self.settings).arms
        # Each draw has likely means of its own.
        return [arm.model_copy(update={"likely_mean": None}) for arm in arms]

    def describe(self) -> Data:
        every, facts = list(self.pools.values()), self.facts
        by = self.settings.by if self.settings.kind == "log" else None
        collection = Collection(facts, by, list(self.pools), self.left_out, self.settings)
        findings = [*facts.findings, *check_archive(collection)]
        p_value = archive_posterior.p_value_of(self.effects)
        doubt = None
        if p_value >= DOUBTFUL:
            kind = "draws" if self.about.draws else "experiments"
            doubt = (
                f"Over all {len(every):,} {kind}, the arms differ by no more than chance. It "
                f"would take more or larger {kind} to show an effect."
            )
        prior = (
            {"format_version": PRIOR_VERSION, **self.prior._asdict()} if self.prior.spread else None
        )
        archive = ArchiveFigures(
            experiments=len(every),
            left_out=Counter(self.left_out.values()),
            arms=sum(len(pools.labels) for pools in every),
            prior=prior,
            only_ranks=facts.surrogate != "none"
            and not any(p.truth.surrogate_variance.any() for p in every),
        )
        notes = list(facts.notes)
        if self.left_out:
            notes.append(
                f"Left out: {some_of((f'{n!r} ({why})' for n, why in self.left_out.items()), 10)}."
            )
        return Data(
            **facts.model_dump(
                include=set(Data.model_fields) - {"arms", "notes", "findings", "archive"}
            ),
            dataset=self.name,
            mean_rho2=float(np.mean([pools.truth.rho2.mean() for pools in every])),
            arms=self._drawn_arms() if self.about.draws else [],
            archive=archive,
            distinction=Distinction(chance=p_value, doubt=doubt),
            scarcity=None,
            notes=notes,
            findings=findings,
            warnings=[finding.text for finding in findings],
        )

    def replay(self, workers: Workers) -> Results:
        settings, data, count = self.settings, self.describe(), len(self.pools)
        assert data.archive is not None
        repeats = min(len(plan.main.repeats) for plan in self.plans.values())
        settings = settings.model_copy(update={"repeats": repeats})
        policies = self._policies(data.archive.only_ranks)
        each = min(
            max(ceil(REPEATS_IN_ALL * settings.repeats / count), FEWEST_REPEATS), settings.repeats
        )
        worlds = (
            min(ceil(WORLDS_IN_ALL / count), MOST_WORLDS, each // 2) if settings.likely_gaps else 1
        )
        likely = None
        if settings.likely_gaps:
            likely = archive_posterior.likely_worlds(
                self.effects, self.prior, self.power, worlds, settings.resamples, settings.seed
            )
        data.archive.no_check = self._no_check()
        trials = self._trials(likely, checks=data.archive.no_check is None)
        checkpoints = replace(trials[0].scenario, curve=True).checkpoints
        across = Across(
            seed=settings.seed,
            worlds=worlds,
            repeats=ceil(each / worlds),
            shuffles=min(ceil(SHUFFLES_IN_ALL / (count * worlds)), ceil(each / worlds)),
            baseline=self._baseline(policies),
            effort=int(np.mean([trial.scenario.work for trial in trials])),
            shared_checkpoints=tuple(checkpoints.tolist()) if self.about.draws else (),
        )
        if (work := across.work * worlds * count) > limits.MOST_UNITS and not workers.scheduler:
            raise InputError(
                f"The archive would take {work:,} rounds, and the limit is {limits.MOST_UNITS:,}. "
                "Set --horizon, replay it with --periods, or use a cluster with --scheduler."
            )
        (outcomes,) = play_runs(
            Archive(trials), [Run(across, policies, range(count * worlds))], workers
        )
        settled = self._settled_alike() | {"policies": list(policies), "sweep": False}
        settled["repeats"] = settings.repeats
        figures = Figures(
            **data.model_dump(),
            way=self.way.settings.name,
            settings=recorded(settings) | settled,
            usual_bandit=usual_bandit(settings, policies),
            in_strides=trials[0].scenario.in_strides,
        )
        played = archive_figures.Played(
            list(self.pools), self.times, trials, across, outcomes, likely
        )
        archive_figures.add_figures(figures, played, self.way.pairs)
        if self.about.draws and holdout.has_holdout(figures):
            draws = dict(zip(self.about.experiments, self.about.draws, strict=True))
            kept = [draws[name] for name in self.pools]
            figures.holdout = holdout.over_draws(self.whole_log, kept, played, workers)
        if self.about.draws and self.sweeps and figures.has_the_papers_comparison:
            figures.sweep = holdout.sweep_over_draws(played, workers)
        if self.about.draws:
            average_over_draws(figures, played)
        summary = concluded(figures, self.presenting)
        archive_figures.add_gains(summary, played)
        tables = archive_figures.tables_of(summary, played)
        if self.about.draws:
            tables |= tables_of_one_run(played)
        return Results(summary, tables)

    def _policies(self, only_ranks: bool) -> tuple[str, ...]:
        """By default, without those that a score for a whole arm cannot help, and their twins."""
        policies = next(iter(self.plans.values())).main.policies
        if len(self.settings.policies) > len(self.settings.own_policies):
            return policies
        is_helped = self.facts.surrogate != "none" and not only_ranks

        def is_wanted(name: str) -> bool:
            record = record_of(name)
            if record.family in (Family.PAPERS, Family.UPPER_BOUND):
                return name in (self.presenting.usual, self._baseline(policies)) or (
                    is_helped and name in (CLASSICAL, PAPERS)
                )
            return is_helped or not record.uses_surrogate or record.family is Family.HORIZON_AWARE

        return tuple(filter(is_wanted, policies))

    def _baseline(self, policies: tuple[str, ...]) -> str:
        usual = self.presenting.usual
        return usual_bandit(self.settings, policies) if usual == CLASSICAL else usual

    def _settled_alike(self) -> dict[str, object]:
        """The settings that came out the same for every experiment."""
        first, *others = (plan.settled for plan in self.plans.values())
        return {
            key: value for key, value in first.items() if all(each[key] == value for each in others)
        }

    def _no_check(self) -> str | None:
        every = self.pools.values()
        if not self.facts.has_rows:
            return "Summary statistics have no rows to replay strictly, so there is no check."
        if any(p.weights is not None and (p.weights != p.row_counts).any() for p in every):
            return "Strict replay needs arms with fixed propensities, so there is no check."
        if any(pools.calendar for pools in every):
            return (
                "Strict replay shuffles the rows, and cannot follow a calendar, so there is no "
                "check."
            )
        if self.about.draws:
            return "The draws share their rows, so strict replay would be no independent check."
        return None

    def _trials(self, likely: archive_posterior.Worlds | None, checks: bool) -> tuple[Trial, ...]:
        priors = meta_analysis.priors_of(self.statistics, self.power, self.times)
        if self.about.draws:  # the others hold the same arms, and would give their means away
            priors = [Prior()] * len(priors)
        has_lengths, trials = (
            "test_periods" in self._settled_alike() and not self.settings.period,
            [],
        )
        for number, ((name, pools), prior) in enumerate(
            zip(self.pools.items(), priors, strict=True)
        ):
            plan = self.plans[name]
            lengths = [
                run.scenario for run in plan.variants if run.scenario.varies == "test_periods"
            ]
            strict = self._strict(pools, plan.main.scenario) if checks else None
            trials.append(
                Trial(
                    pools,
                    replace(plan.main.scenario, prior=prior),
                    pools.overall_means.max() + likely.means[number] if likely else None,
                    strict and replace(strict, prior=prior),
                    tuple(lengths[:SHORTER_TESTS]) if has_lengths else (),
                )
            )
        return tuple(trials)

    def _strict(self, pools: Pools, scenario: Scenario) -> Scenario | None:
        """None for an experiment whose smallest arm is too small for a run."""
        units = int(
            min(strict_replay.most_units(pools), MOST_STRICT_UNITS, scenario.units(pools) or 0)
        )
        try:
            strict = self.way.plan(
                self.way.serving(self.settings, units, True), pools
            ).main.scenario
        except InputError:
            return None
        return replace(strict, after=0) if (strict.units(pools) or 0) <= units else None
