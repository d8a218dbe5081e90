"""A calendar's cells that the rest of it cannot explain, and a feed that has died."""

from pipeline.core.checks import Checks, Texts
from pipeline.core.words import and_more, counted, rounded
from pipeline.inference.anomalies import Anomaly, Kind, silent_since
from pipeline.replays.worlds.world import World

MOST_NAMED = 3
AGAIN = "Export that {period} again"
FIXES = {
    Kind.LOST: f"{AGAIN}. If the arm was retired, name those on offer with --arms",
    Kind.UNITS: f"{AGAIN}, and look for rows that were cut off or sent twice",
    Kind.SCALE: "Give all periods in one unit, such as dollars or cents",
    Kind.MEAN: "Look there for a bot, a test order or a fault of the export, and mend those rows",
    Kind.DILUTED: "That looks like a bot, so take its rows out of the export",
    Kind.FALLEN: "Check that the arm still works",
}

check_cells = Checks[World]()


@check_cells.add("dead-feed", grave=True)
def _dead_feed(world: World) -> Texts:
    # A table of outcomes has times of its own, by which feeds.py judges it.
    if world.pools.periods is None or world.settings.outcomes or _has(world, "dead-feed"):
        return
    if (since := silent_since(world.plain_cells)) is not None:
        cells = world.plain_cells
        before = abs((cells.units * cells.earned).sum() / cells.units[:since].sum())
        units = cells.units[since:].sum()
        yield (
            f"From {world.period_name(since)} on, {world.facts.reward!r} is 0 for all "
            f"{counted(units, 'unit')}, where about {rounded(before * units):,.10g} in all was "
            "expected. The feed of rewards seems to have stopped. Mend it, and export again. If "
            "rewards take that long to come in, say so with --delay or --window."
        )


@check_cells.add("odd-cell", grave=True)
def _deciding_cells(world: World) -> Texts:
    if world.anomalies_decide:
        yield _described(world, "The answer rests on that.")


@check_cells.add("odd-cell")
def _other_cells(world: World) -> Texts:
    if world.anomalies and not world.anomalies_decide and not _has(world, "never-together"):
        yield _described(world, "Which arm leads does not rest on that.")


def _has(world: World, code: str) -> bool:
    return any(finding.code == code for finding in world.facts.findings)


def _described(world: World, stakes: str) -> str:
    anomalies = sorted(world.anomalies, key=lambda each: each.kind is Kind.FALLEN)
    named = " ".join(_sentence(world, each) for each in anomalies[:MOST_NAMED])
    if len(anomalies) > MOST_NAMED:
        named = f"{named.removesuffix('.')},{and_more(len(anomalies) - MOST_NAMED)} like these."
    fix = FIXES[anomalies[0].kind].format(period=world.settings.period)
    if anomalies[0].kind is Kind.FALLEN:
        return f"{named} {fix}."
    return f"{named} {stakes} {fix}."


def _sentence(world: World, anomaly: Anomaly) -> str:
    kind, period, arm, found, expected = anomaly
    when, sign = world.period_name(period), world.settings.sign
    who = "the log" if arm is None else f"the arm {world.pools.labels[arm]!r}"
    if kind in (Kind.LOST, Kind.UNITS, Kind.DILUTED):
        units = counted(found, "unit") if found else "no unit"
        more = ", and the further ones bring next to no reward" * (kind is Kind.DILUTED)
        return f"In {when}, {who} has {units}, where about {rounded(expected):,.0f} were due{more}."
    return (
        f"In {when}, {who} has a mean {world.facts.reward!r} of {sign * found:z.3g}, where about "
        f"{sign * expected:z.2g} was expected."
    )
