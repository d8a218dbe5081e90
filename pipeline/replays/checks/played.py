"""Doubts that only a replay can raise."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pipeline.core import limits
from pipeline.core.checks import Checks, Texts
from pipeline.core.pools import Pools
from pipeline.policies.catalog import record_of
from pipeline.policies.records import Family
from pipeline.replays.choosing.scenario import Choosing
from pipeline.replays.compute.blocks import Outcomes
from pipeline.replays.periods.scenario import Periods
from pipeline.replays.rounds.scenario import Rounds

LARGE_BATCH = 100
FROZEN_SHARE = 0.002  # of the repeats, from which it is worth a warning
WITH_A_FLOOR = "--periods, with its floor,"
Way = TypeVar("Way")


class Played(NamedTuple, Generic[Way]):
    pools: Pools
    scenario: Way
    outcomes: Outcomes


check_rounds = Checks[Played[Rounds]]()
check_frozen = Checks[dict[str, float]]()  # an archive's shares of frozen repeats, by policy
check_periods = Checks[Played[Periods]]()
check_choosing = Checks[Played[Choosing]]()


def _frozen_policies(shares: dict[str, float]) -> list[str]:
    return [
        f"{name} in {share:.1%}"
        for name, share in shares.items()
        if share >= FROZEN_SHARE and record_of(name).family is Family.PAPERS
    ]


def _freezing(frozen: list[str], cure: str) -> str:
    return (
        f"The paper's policies froze on zero variance ({' and '.join(frozen)} of the repeats): "
        "the best arm's first rewards were all equal, so it was never tried again. "
        f"{cure} avoids this. Savings against a frozen policy are partly owed to it."
    )


@check_frozen.add("frozen")
def _frozen_in_an_archive(shares: dict[str, float]) -> Texts:
    if frozen := _frozen_policies(shares):
        yield _freezing(frozen, WITH_A_FLOOR)


@check_rounds.add("frozen")
def _frozen(played: Played[Rounds]) -> Texts:
    pools, scenario, outcomes = played
    shares = {name: float(outcome.each["frozen"].mean()) for name, outcome in outcomes.items()}
    if not (frozen := _frozen_policies(shares)):
        return
    best, some = int(pools.truth.gap.argmin()), slice(100_000)
    rewards, counts = pools.values[pools.online_of(best), 0][some], pools.counts_of(best)[some]
    sizes = np.bincount(np.unique(rewards, return_inverse=True)[1], counts)
    # So many units are all equal once in a thousand times.
    enough = int(np.ceil(np.log(1e-3) / np.log(sizes.max() / (sizes.sum() + 1))))
    enough = max(enough, scenario.batch_size)
    cure = f"--batch-size {enough} with --batch-rule units"
    yield _freezing(frozen, cure if enough < LARGE_BATCH else WITH_A_FLOOR)


@check_rounds.add("large-batch")
def _large_batch(played: Played[Rounds]) -> Texts:
    scenario = played.scenario
    if scenario.batch_size >= LARGE_BATCH:
        most = min(limits.MOST_PERIODS, limits.MOST_PERIOD_CELLS // len(played.pools.labels))
        yield (
            f"Each batch of {scenario.batch_size:,} units goes whole to one arm, as in the paper. "
            "If you would split a period's traffic between the arms, replay that instead: "
            f"--periods {min(max(scenario.horizon, 2), most)} --traffic {scenario.batch_size}."
        )


@check_choosing.add("wide-tolerance")
def _wide_tolerance(played: Played[Choosing]) -> Texts:
    scenario, widest = played.scenario, played.pools.overall_gaps.max()
    if 0 < widest <= scenario.tolerance:
        yield (
            f"The arms are at most {widest:.2g} apart, and the tolerance is {scenario.tolerance:g}"
            ", so every choice counts as right. If such a gap matters to you, set --tolerance "
            "below it. That takes more labels."
        )


@check_periods.add("arms-change-places")
def _arms_change_places(played: Played[Periods]) -> Texts:
    if played.pools.calendar and played.pools.calendar.drift == "places":
        yield (
            "The arms change places over time, and these policies assume that they do not. They "
            "settle on the arm that leads early. Regret is against the best single arm."
        )
