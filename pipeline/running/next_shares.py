"""The next period's shares: a new `Bandit`, fed the log period by period."""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from pipeline import stages
from pipeline.bandits.catalog import STEERER, assisted_twins, record_of
from pipeline.bandits.records import Family
from pipeline.base.errors import InputError, NothingYetError
from pipeline.base.words import counted
from pipeline.datasets.log.candidates import natural_order
from pipeline.datasets.log.columns import start_of
from pipeline.live.from_totals import BanditFromTotals
from pipeline.play.periods.offered import offered_of
from pipeline.project.paths import Dataset
from pipeline.project.prepared import read_prepared
from pipeline.project.settings import Settings
from pipeline.running.log_so_far import LogSoFar, log_so_far
from pipeline.running.period_totals import totals_by_period
from pipeline.tables.table import scan

USUAL = str(record_of(STEERER).twin)
UNUSED = ("control",)


class NextShares(BaseModel):
    shares: dict[str, float]
    policy: str
    period: str | None = None  # that they are for
    units: int = 0  # whose rewards they rest on
    notes: list[str] = []
    warnings: list[str] = []


def next_shares(dataset: Dataset, horizon: int | None, compute: stages.Compute) -> NextShares:
    settings = dataset.settings
    named = _named_policy(settings, horizon)
    try:
        with log_so_far(dataset, compute) as log:
            return _from_log(log, named or _usual_policy(log), horizon)
    except NothingYetError as nothing:
        if not (arms := [*settings.arms] or nothing.arms):
            raise InputError("The log has no rows yet, so name the arms with --arms A,B.") from None
        note = "There are no rewards to compare yet, so the split is even."
        return NextShares(
            shares=dict.fromkeys(arms, 1 / len(arms)), policy=named or USUAL, notes=[note]
        )


def _named_policy(settings: Settings, horizon: int | None) -> str | None:
    if len(settings.policies) > 1:
        raise InputError("One policy sets the shares. Name it with --policy.")
    for name in settings.policies:
        record = record_of(name)
        if not (record.live and "periods" in record.ways) or record.family is Family.OWN:
            raise InputError(
                f"{name} cannot set shares from a log. Name another --policy, such as {USUAL}."
            )
        if record.family is Family.HORIZON_AWARE and not horizon:
            raise InputError(f"{name} needs --horizon UNITS: about how many it will serve in all.")
    return next(iter(settings.policies), None)


def _usual_policy(log: LogSoFar) -> str:
    if log.world.pools.signals is not None:
        return STEERER
    return assisted_twins(USUAL)[0] if log.world.further_scores else USUAL


def _from_log(log: LogSoFar, policy: str, horizon: int | None) -> NextShares:
    if grave := log.grave:
        raise InputError(
            f"{grave[0].text} Until then, no shares are given. If you know that this does no "
            f"harm, add --accept {grave[0].code}."
        )
    settings, facts, steers = log.dataset.settings, log.world.facts, policy == STEERER
    uses_scores = record_of(policy).uses_surrogate
    if (steers and log.world.pools.signals is None) or (uses_scores and facts.surrogate == "none"):
        raise InputError(
            f"{policy} needs {'--early or --window' if steers else '--surrogate or --features'}. "
            "Add that, or use another policy."
        )
    column = "early" if steers else "surrogate" if uses_scores else None
    ripe = totals_by_period(
        scan(log.dataset.folder("pools") / "online.parquet").rename({"period": "time"}), column
    )
    unripe = totals_by_period(read_prepared(log.dataset.folder("prepared")).unripe, column)
    served = sorted(
        {arm for totals in (ripe | unripe).values() for arm in totals} | set(facts.arms),
        key=natural_order,
    )
    offered = [*settings.arms] or _still_offered(log, served)
    bandit = _new_bandit(log, policy, horizon, served, offered)
    for totals in ripe.values():
        bandit.update_period(totals)
    assert facts.last_period is not None
    for period, totals in (ripe | unripe).items() if steers else ():
        if period <= facts.last_period - settings.early_delay:
            bandit.update_signals(totals)
    latest = (ripe | unripe)[max(ripe | unripe)]
    traffic = settings.traffic or sum(each.units for each in latest.values())
    notes = [f"Left out {counted(rows, 'row')} where {why}." for why, rows in facts.dropped.items()]
    if uses_scores and not log.world.further_scores:
        notes.append(
            "Only the served units have a score, which cannot cut any noise. Give more units with "
            "--offline, or a column for each arm."
        )
    shares = bandit.shares_beside(unripe.values(), traffic, offered)
    return NextShares(
        shares={arm: shares[arm] for arm in offered},
        policy=policy,
        period=_named(facts.last_period + 1, log),
        units=sum(each.units for totals in ripe.values() for each in totals.values()),
        notes=notes,
        warnings=[f"{each.text} [{each.code}]" for each in log.findings],
    )


def _still_offered(log: LogSoFar, served: list[str]) -> list[str]:
    pools = log.world.pools
    gone = {
        arm for arm, is_on in zip(pools.labels, offered_of(pools)[-1], strict=True) if not is_on
    }
    return [arm for arm in served if arm not in gone]


def _new_bandit(
    log: LogSoFar, policy: str, horizon: int | None, served: list[str], offered: list[str]
) -> BanditFromTotals:
    """Arms that the first period lacks have joined later."""
    settings, pools = log.dataset.settings, log.world.pools
    first = [arm for arm, is_on in zip(pools.labels, offered_of(pools)[0], strict=True) if is_on]
    scored, offline = pools.scored or pools.offline, dict[str, Any]()
    if scored and record_of(policy).uses_surrogate:
        # Placeholders, since a total stands for more scores than can be written out.
        offline = dict.fromkeys([*served, *offered], 0.0)
    if (settings.floor or 0) * len(offered) > 1:
        raise InputError(
            f"A floor of {settings.floor:g} for each of {len(offered)} arms is more than all the "
            "traffic. Lower --floor."
        )
    bandit = BanditFromTotals(
        policy,
        offline,
        arms=first,
        minimize=settings.minimize,
        horizon=horizon,
        after=settings.after,
    )
    for arm in dict.fromkeys([*served, *offered]):
        if arm not in first:
            bandit.add_arm(arm, offline.get(arm))
    bandit.set_floor(settings.floor)
    if offline:
        known = replace(pools, offline=scored)
        bandit.set_offline(pools.labels, known.offline_sizes, known.offline_means)
    return bandit


def _named(period: float, log: LogSoFar) -> str:
    length = str(log.dataset.settings.period)
    if not log.world.facts.has_dates:
        return f"{period:.0f}"
    return start_of(period, length).strftime("%Y-%m-%dT%H:00Z" if length == "hour" else "%Y-%m-%d")
