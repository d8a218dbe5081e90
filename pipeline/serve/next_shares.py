"""The next period's shares: a new `Bandit`, fed the log period by period."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from pipeline import stages
from pipeline.core.errors import InputError, NoRowsError, NothingYetError
from pipeline.core.facts import Facts
from pipeline.core.words import counted
from pipeline.inference.breaks import shares_after
from pipeline.inference.cells import offered_of
from pipeline.inference.period_totals import Periods, totals_by_period
from pipeline.io.tables.table import scan
from pipeline.log.candidates import natural_order
from pipeline.log.prepared import read_prepared
from pipeline.log.windows import NothingMaturedError
from pipeline.policies.arm_totals import ArmTotals
from pipeline.policies.catalog import EARLY_SIGNAL_POLICY, assisted_twins, record_of
from pipeline.policies.records import Family
from pipeline.replays.worlds.world import World
from pipeline.report.wording import settled_words
from pipeline.serve.from_totals import BanditFromTotals
from pipeline.serve.log_so_far import LogSoFar, log_so_far
from pipeline.serve.waiting import PERSONALISED
from pipeline.settings.calendar import period_name
from pipeline.settings.paths import Dataset
from pipeline.settings.replay import ReplaySettings

USUAL = str(record_of(EARLY_SIGNAL_POLICY).twin)
Prior = Mapping[str, Any] | None


class NextShares(BaseModel):
    shares: dict[str, float]
    policy: str
    period: str | None = None  # that they are for
    units: int = 0  # whose rewards they rest on
    notes: list[str] = []
    warnings: list[str] = []
    since: str | None = None  # the first period that counts, after a break


def next_shares(
    dataset: Dataset, horizon: int | None, prior: Prior, compute: stages.Compute
) -> NextShares:
    settings = dataset.settings
    named = _named_policy(settings.policies, horizon)
    try:
        with log_so_far(dataset, compute) as log:
            return _from_log(log, named or _usual_policy(log), horizon, prior)
    except NothingYetError as nothing:
        if not (arms := [*settings.arms] or nothing.arms):
            raise InputError("The log has no rows yet, so name the arms with --arms A,B.") from None
        cause = str(nothing).partition(". ")[0].removesuffix(".")  # which may be a failed export
        notes = [f"{cause}. With no rewards to compare yet, the split is even."]
        warnings = []
        if isinstance(nothing, NoRowsError):
            warnings.append(
                f"{notes.pop()} Unless the experiment is new, the export has failed: keep the last "
                "shares, and export again. [too-little-data]"
            )
        if isinstance(nothing, NothingMaturedError) and named in (None, EARLY_SIGNAL_POLICY):
            if prior is not None:
                return _from_signals(nothing, settings, arms, prior)
            notes.append("To steer by the signals until then, give a replay's summary as --prior.")
        return NextShares(
            shares=dict.fromkeys(arms, 1 / len(arms)),
            policy=named or USUAL,
            notes=notes,
            warnings=warnings,
        )


def unused_by(policy: str) -> list[str]:
    """Options of `shares` that only other policies have. A nightly job must not stop over them."""
    family = record_of(policy).family
    if family is Family.HORIZON_AWARE:
        return []
    return ["horizon", "after", *["traffic"] * (family not in (Family.PAPERS, Family.UPPER_BOUND))]


def _from_signals(
    found: NothingMaturedError, settings: ReplaySettings, offered: list[str], prior: Prior
) -> NextShares:
    """The shares by the early signal alone, before any reward has matured."""
    censored = totals_by_period(found.censored.lazy(), "early")
    first = [*next(iter(censored.values()), offered)]
    bandit = BanditFromTotals(
        EARLY_SIGNAL_POLICY, arms=first, minimize=settings.minimize, prior=prior
    )
    _offer(bandit, settings.floor, first, found.arms, offered, {})
    _feed_signals(bandit, censored, found.facts, settings.early_delay)
    shares = bandit.shares(among=offered)
    return NextShares(
        shares={arm: shares[arm] for arm in offered},
        policy=EARLY_SIGNAL_POLICY,
        period=_next_period(found.facts, settings.period),
        notes=["No reward is in yet, so these shares rest on the early signal alone."],
    )


def _feed_signals(
    bandit: BanditFromTotals, periods: Periods, facts: Facts, early_delay: int
) -> None:
    assert facts.last_period is not None
    for period, totals in periods.items():
        if period <= facts.last_period - early_delay:
            bandit.update_signals(totals)


def sets_shares(policy: str) -> bool:
    record = record_of(policy)
    return record.live and "periods" in record.ways and record.family is not Family.OWN


def _named_policy(policies: Sequence[str], horizon: int | None) -> str | None:
    if len(policies) > 1:
        raise InputError("One policy sets the shares. Name it with --policy.")
    for name in policies:
        record = record_of(name)
        if not sets_shares(name):
            raise InputError(
                f"{name} cannot set shares from a log. Name another --policy, such as {USUAL}."
            )
        if record.family is Family.HORIZON_AWARE and not horizon:
            raise InputError(f"{name} needs --horizon UNITS: about how many it will serve in all.")
    return next(iter(policies), None)


def _usual_policy(log: LogSoFar) -> str:
    if log.world.pools.signals is not None:
        return EARLY_SIGNAL_POLICY
    return assisted_twins(USUAL)[0] if log.world.further_scores else USUAL


def _from_log(log: LogSoFar, policy: str, horizon: int | None, prior: Prior) -> NextShares:
    codes = ",".join(dict.fromkeys(each.code for each in log.grave))
    # A log that is still too short for its slowest outcomes mends itself, so no job need stop.
    is_too_short = codes == "unripe-decides" and "window" in log.world.facts.settled
    if (grave := log.grave) and not is_too_short:
        raise InputError(
            f"{' '.join(each.text for each in grave)} Until then, no shares are given, so keep the "
            f"last ones. If you know that this does no harm, add --accept {codes}."
        )
    settings, facts, steers = log.dataset.settings, log.world.facts, policy == EARLY_SIGNAL_POLICY
    uses_scores = record_of(policy).uses_surrogate
    if (steers and log.world.pools.signals is None) or (uses_scores and facts.surrogate == "none"):
        raise InputError(
            f"{policy} needs {'--early or --window' if steers else '--surrogate or --features'}. "
            "Add that, or use another policy."
        )
    column = "early" if steers else "surrogate" if uses_scores else None
    matured = totals_by_period(
        scan(log.dataset.folder("pools") / "online.parquet").rename({"period": "time"}), column
    )
    censored = totals_by_period(read_prepared(log.dataset.folder("prepared")).unripe, column)
    served = sorted(
        {arm for totals in (matured | censored).values() for arm in totals}
        | {*facts.arms, *facts.waiting_arms},
        key=natural_order,
    )
    offered = [*settings.arms] or _still_offered(log, served)
    start = log.world.since
    units = log.world.plain_cells.units
    if horizon:  # the units before a break are served, though they teach nothing
        horizon = max(horizon - int(units[:start].sum()), 1)
    bandit = _new_bandit(log, policy, horizon, prior, served, offered, start)
    first = log.world.pools.first_period + start
    matured = {period: totals for period, totals in matured.items() if period >= first}
    for totals in matured.values():
        bandit.update_period(
            {arm: _scattered(each, facts.dispersion) for arm, each in totals.items()}
        )
    if steers:
        _feed_signals(bandit, matured | censored, facts, settings.early_delay)
    latest = (matured | censored)[max(matured | censored)]
    traffic = settings.traffic or sum(each.units for each in latest.values())
    notes = settled_words(facts.settled)
    notes += [
        f"Left out {counted(rows, 'row')} where {why}." for why, rows in facts.dropped.items()
    ]
    if left_out := [repr(arm) for arm in served if arm not in offered]:
        why = "--arms leaves them out" if settings.arms else "the log no longer serves them"
        notes.append(f"These arms get no traffic, since {why}: {', '.join(left_out)}.")
    if uses_scores and not log.world.further_scores:
        notes.append(
            "Only the served units have a score, which cannot cut any noise. Give more units with "
            "--offline, or a column for each arm."
        )
    shares = bandit.shares_beside(censored.values(), traffic, offered)
    if is_too_short:
        shares = dict.fromkeys(offered, 1 / len(offered))
        notes.append("The split is even until the slower arms' outcomes are in.")
    return NextShares(
        shares=_after_a_break(log.world, [shares[arm] for arm in offered], offered),
        policy=policy,
        period=_next_period(facts, settings.period),
        units=int(units[start:].sum()),
        since=log.world.period_name(start) if start else None,
        notes=notes,
        warnings=[f"{each.text} [{each.code}]" for each in log.findings]
        + [PERSONALISED] * log.world.beats_every_arm,
    )


def _after_a_break(world: World, shares: list[float], offered: list[str]) -> dict[str, float]:
    if (found := world.last_break) and (arm := world.pools.labels[found.arm]) in offered:
        shares = shares_after(found, np.array(shares), offered.index(arm)).tolist()
    return dict(zip(offered, shares, strict=True))


def _scattered(totals: ArmTotals, dispersion: float) -> ArmTotals:
    return replace(totals, reward_variance=dispersion * totals.reward_variance)


def _still_offered(log: LogSoFar, served: list[str]) -> list[str]:
    pools = log.world.pools
    gone = {
        arm for arm, is_on in zip(pools.labels, offered_of(pools)[-1], strict=True) if not is_on
    }
    return [arm for arm in served if arm not in gone]


def _new_bandit(
    log: LogSoFar,
    policy: str,
    horizon: int | None,
    prior: Prior,
    served: list[str],
    offered: list[str],
    start: int,
) -> BanditFromTotals:
    """A bandit that has learnt nothing. Arms that the period `start` lacks have joined later."""
    settings, pools = log.dataset.settings, log.world.pools
    first = [
        arm for arm, is_on in zip(pools.labels, offered_of(pools)[start], strict=True) if is_on
    ]
    scored, offline = pools.scored or pools.offline, dict[str, Any]()
    if scored and record_of(policy).uses_surrogate:
        # Placeholders, since a total stands for more scores than can be written out.
        offline = dict.fromkeys([*served, *offered], 0.0)
    bandit = BanditFromTotals(
        policy,
        offline,
        arms=first,
        minimize=settings.minimize,
        horizon=horizon,
        after=settings.after,
        prior=prior,
    )
    _offer(bandit, settings.floor, first, served, offered, offline)
    if offline:
        known = replace(pools, offline=scored)
        bandit.set_offline(pools.labels, known.offline_sizes, known.offline_means)
    return bandit


def _offer(
    bandit: BanditFromTotals,
    floor: float | None,
    first: list[str],
    served: list[str],
    offered: list[str],
    offline: Mapping[str, Any],
) -> None:
    """Add the arms that joined after the `first` ones, and then set the floor."""
    if (floor or 0) * len(offered) > 1:
        raise InputError(
            f"A floor of {floor:g} for each of {len(offered)} arms is more than all the "
            "traffic. Lower --floor."
        )
    for arm in dict.fromkeys([*served, *offered]):
        if arm not in first:
            bandit.add_arm(arm, offline.get(arm))
    bandit.set_floor(floor)


def _next_period(facts: Facts, period: str | None) -> str:
    assert facts.last_period is not None
    return period_name(facts.last_period + 1, str(period), facts.has_dates)
