"""A way to replay: how it plans and measures. The defaults suit one whose loss is regret."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.pools import Pools
from pipeline.inference import interaction
from pipeline.policies.catalog import (
    CLASSICAL,
    EVEN_SPLIT,
    FIXED_TEST,
    is_own,
    record_of,
    uses_surrogate,
)
from pipeline.replays import frames, measure
from pipeline.replays.measure import Replayed
from pipeline.replays.own_policies import IN_ROUNDS, load_policy
from pipeline.replays.plan import Plan
from pipeline.replays.worlds.world import World
from pipeline.report.presenting import Presenting
from pipeline.report.summary import Figures, Summary
from pipeline.report.verdict.rankings import simpler_policies, twin_in
from pipeline.settings.replay import Settings
from pipeline.settings.ways import WAY_SETTINGS, WaySettings


class Planning(ABC):
    """Only `settings` and `plan` have no default."""

    settings: WaySettings
    # Those that run by default. Others must name this way in their records.
    policies: tuple[str, ...] = ()
    has_one_length = False  # a plan for one log's arms fits any other draw of them
    own_methods: tuple[str, ...] = IN_ROUNDS  # that it calls on a user's own policy

    # The replay.

    def refuse(self, settings: Settings, on_cluster: bool) -> None:
        """What can be told before any file is read."""
        for name in settings.policies:
            if name not in self.policies and self.settings.name not in record_of(name).ways:
                raise InputError(self.misplaced(name))
        for name in settings.own_policies:
            load_policy(name, self.own_methods)

    def misplaced(self, policy: str) -> str:
        """The error for a policy of another way."""
        home = WAY_SETTINGS[record_of(policy).ways[0]]
        return (
            f"{policy} runs in {home.name}, so it needs {home.asked_by}. Ask for that, or drop it."
        )

    @abstractmethod
    def plan(self, settings: Settings, pools: Pools) -> Plan:
        """Settle what the settings leave open, or refuse a replay that cannot work."""

    def serving(self, settings: Settings, units: int, at_most: bool) -> Settings:
        """For an archive: the settings of a run with so many units, unless they name their own.

        With `at_most`, their own count only if they are fewer.
        """
        return settings

    # The figures.

    def measure(self, figures: Figures, replayed: Replayed) -> None:
        """Add the policies' rows, their comparisons, and whatever this way alone has."""
        experiment = replayed.experiment
        figures.policies = [measure.policy_row(*played) for played in experiment.outcomes.items()]
        figures.comparisons = [
            measure.compare(experiment, *pair, may_be_zero=self.may_save_nothing(replayed, pair[0]))
            for pair in self.pairs(figures)
        ]
        figures.over_the_log = measure.over_the_log(replayed)
        figures.may_personalise = self.may_personalise(replayed.log)
        if (best := measure.best_total(replayed)) is not None:
            for comparison in figures.comparisons:
                regret = experiment.outcomes[comparison.baseline].loss.mean()
                measure.add_lift(comparison, best - regret)

    def may_save_nothing(self, replayed: Replayed, policy: str) -> bool:
        """Whether the log leaves it open that there is nothing for the policy to find."""
        return replayed.log.settings.likely_gaps and replayed.log.arms_may_be_equal

    def may_personalise(self, log: World) -> bool:
        contexts = interaction.contexts_at_hand(log.pools)
        found = contexts and interaction.signal_of(log.pools, contexts)
        return bool(found and found.is_worth_a_hint)

    def baselines(self, figures: Figures, policy: str) -> list[str | None]:
        # Any policy may turn out the winner, which a user's own is compared with.
        rivals = figures.played if is_own(policy) else []
        usual = [CLASSICAL, figures.usual_bandit, EVEN_SPLIT, FIXED_TEST]
        return [*usual, twin_in(figures, policy), *rivals]

    def pairs(self, figures: Figures) -> list[tuple[str, str]]:
        """Each policy with each of its baselines that ran. Those against ucb come first.

        Last come those with each simpler policy, which the verdict asks for.
        """
        pairs = [
            (policy, baseline)
            for policy in figures.played
            for baseline in dict.fromkeys(self.baselines(figures, policy))
            if baseline and baseline != policy and baseline in figures.played
        ]
        simpler = [
            (name, each) for name in figures.played for each in simpler_policies(figures, name)
        ]
        return [*dict.fromkeys(sorted(pairs, key=lambda pair: pair[1] != CLASSICAL) + simpler)]

    def curves(self, replayed: Replayed) -> pl.DataFrame:
        return frames.regret_curves(replayed.experiment)

    def repeats(self, replayed: Replayed) -> pl.DataFrame:
        others = ["best_arm_share", "wrong_arm"]
        return frames.repeats_of(replayed.experiment, "policy", "regret", others)


class Way(NamedTuple):
    planning: Planning
    presenting: Presenting


def concluded(figures: Figures, presenting: Presenting) -> Summary:
    verdict = presenting.verdict(figures)
    if verdict.kind == "run" and (
        uses_surrogate(verdict.policy or "") or figures.looks_first(verdict.policy)
    ):
        # That warning goes by rho² alone. A ranking of the arms, or whom they suit, can pay
        # without.
        figures.findings = [each for each in figures.findings if each.code != "useless-surrogate"]
    figures.warnings = [finding.text for finding in figures.findings]
    return Summary(**figures.model_dump(), verdict=verdict)


@dataclass(frozen=True)
class Results:
    summary: Summary
    tables: dict[str, pl.DataFrame]  # by the stems of their files
