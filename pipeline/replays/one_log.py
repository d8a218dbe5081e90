"""The replay of one experiment, from its pools to its results."""

from dataclasses import replace

from pipeline.policies.catalog import PAPERS
from pipeline.replays import holdout, measure
from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.experiment import run_experiment
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.describe import describe
from pipeline.replays.lead_arm import without_the_lead
from pipeline.replays.load import load_pools
from pipeline.replays.plan import usual_bandit
from pipeline.replays.way import Results, Way, concluded
from pipeline.replays.worlds.world import World
from pipeline.report.summary import Data, Figures, Summary, recorded
from pipeline.report.verdict.answers import leading
from pipeline.report.verdict.rankings import variants_in
from pipeline.settings.paths import Dataset


class OneLog:
    def __init__(self, dataset: Dataset, way: Way) -> None:
        pools, facts = load_pools(dataset.folder("pools"), dataset.settings.minimize)
        self.name, self.way = dataset.name, way
        self.settings = dataset.settings.with_settled(facts.settled)
        self.log = World(pools, facts, self.settings)

    def describe(self) -> Data:
        return describe(self.name, self.log, self.settings)

    def replay(self, workers: Workers) -> Results:
        settings, log, way, data = self.settings, self.log, self.way.planning, self.describe()
        plan = way.plan(settings, log.dated)
        resamples = plan.settled.get("resamples", settings.resamples)
        world = log.to_play(plan.main.scenario, resamples)
        sweep = [run for run in plan.variants if run.scenario.varies == "offline"]
        others = [run for run in plan.variants if run not in sweep]
        experiment = run_experiment(
            world, plan.main, resamples, workers, others, plan.resample_repeats
        )
        settled = plan.settled | {"policies": list(plan.main.policies), "arms": log.facts.arms}
        figures = Figures(
            **data.model_dump(),
            way=way.settings.name,
            settings=recorded(settings) | settled,
            usual_bandit=usual_bandit(settings, plan.main.policies),
            parts=measure.parts_of(experiment),
            varied=measure.varied_rows(experiment),
        )
        for arm, mean in zip(figures.arms, world.overall_means.tolist(), strict=True):
            arm.likely_mean = settings.sign * mean
        replayed = measure.Replayed(log, world, experiment)
        way.measure(figures, replayed)
        # What is played further depends on the advice, and does not change it.
        advised = Summary(**figures.model_dump(), verdict=self.way.presenting.verdict(figures))
        shown = _only(sweep, {*leading(advised), *variants_in(figures), PAPERS})
        swept = zip((run.scenario for run in shown), play_runs(world, shown, workers), strict=True)
        figures.sweep = measure.sweep_rows(replace(experiment, variants=[*swept]))
        if holdout.has_holdout(figures):
            figures.holdout = holdout.on_one_log(figures, log.pools, plan.main, workers)
        figures.without_the_lead = without_the_lead(advised, world, plan.main, workers)
        summary = concluded(figures, self.way.presenting)
        return Results(summary, {"curves": way.curves(replayed), "repeats": way.repeats(replayed)})


def _only(runs: list[Run], names: set[str]) -> list[Run]:
    kept = (replace(run, policies=tuple(n for n in run.policies if n in names)) for run in runs)
    return [run for run in kept if run.policies]
