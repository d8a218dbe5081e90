"""Why no arm may ship yet, and about how long that may take."""

from pipeline.core.words import counted, sentences
from pipeline.inference.cells import Cells
from pipeline.inference.shipping import (
    FEWEST_CYCLES,
    LONGEST_WAIT,
    Decision,
    Obstacle,
    Rule,
    periods_to_wait,
    periods_together,
)
from pipeline.replays.worlds.world import World
from pipeline.report.wording import number
from pipeline.settings.calendar import CYCLES

PERSONALISED = (
    "What you serve today earns more than any single arm would, since it matches arms to units. "
    "One arm for all would lose that."
)
WORTH_A_FLOOR = 0.7  # of the wait, to which a higher floor must cut it


def waiting_words(world: World, cells: Cells, rule: Rule, decision: Decision) -> str:
    """Why no arm may ship yet, in words. `cells` are those that count."""
    period = str(world.settings.period)
    cycle = CYCLES[period][1]
    if decision.obstacle is Obstacle.TOO_SOON:
        missing = FEWEST_CYCLES * rule.cycle - len(cells.units)
        first = world.period_name(len(world.cells.units) + missing + world.settings.delay)
        return (
            f"An arm ships only on {FEWEST_CYCLES} whole {cycle}s or more, since a lead may be "
            f"owed to novelty or to the time of the {cycle}. That takes "
            f"{counted(missing, f'more {period}')}, until {first}, whatever the floor. If you "
            "cannot wait, add --accept too-soon."
        )
    if decision.obstacle is Obstacle.HARDLY_MET:
        return _hardly_met(world, cells, decision, period, cycle)
    how_long = _how_long(cells, rule, decision.arm, period, cycle)
    return sentences(_why(world, rule, decision, cycle), how_long)


def _hardly_met(world: World, cells: Cells, decision: Decision, period: str, cycle: str) -> str:
    assert decision.rival is not None
    leader, rival = (repr(world.pools.labels[k]) for k in (decision.arm, decision.rival))
    met = len(periods_together(cells, decision.arm, decision.rival))
    return (
        f"{leader} and {rival} ran side by side in {met:,} of {counted(len(cells.units), period)}, "
        f"and an arm ships only on {FEWEST_CYCLES} whole {cycle}s of that. Give both traffic until "
        f"then, as shares does with --floor {_half_an_even_share(cells):g}."
    )


def _half_an_even_share(cells: Cells) -> float:
    return float(f"{0.5 / cells.offered[-1].sum():.2g}")


def _why(world: World, rule: Rule, decision: Decision, cycle: str) -> str:
    assert decision.obstacle and decision.rival is not None
    leader, rival = (repr(world.pools.labels[k]) for k in (decision.arm, decision.rival))
    tolerance = number(rule.tolerance, digits=2)
    return {
        Obstacle.FEW_UNITS: f"The arm {rival} has too few units to be judged.",
        Obstacle.MAY_BE_BEATEN: f"{rival} may yet beat {leader} by over {tolerance}.",
        Obstacle.NOT_ABOVE_CONTROL: (
            f"{leader} leads, but allowing for repeated looks it does not clearly beat {rival}."
        ),
        Obstacle.TRAILS_LATELY: f"{leader} leads overall, but {rival} led in the last {cycle}.",
        Obstacle.MAY_HAVE_FADED: (
            f"{leader} leads overall, but the later {cycle}s do not yet show that its lead over "
            f"{rival} has lasted."
        ),
    }[decision.obstacle]


def _how_long(cells: Cells, rule: Rule, leader: int, period: str, cycle: str) -> str:
    floor = _half_an_even_share(cells)
    usual, faster = (periods_to_wait(cells, rule, each, leader) for each in (0.0, floor))
    if usual is None:
        text = (
            f"At the present gaps and shares, that would take over {LONGEST_WAIT} {cycle}s to "
            "settle. If a gap that small does not matter, raise --tolerance."
        )
    else:
        text = f"If the gaps hold, it may take about {counted(usual, f'more {period}')}."
    if faster is None or (usual is not None and faster > WORTH_A_FLOOR * usual):
        return f"{text} A higher floor would not help much."
    return f"{text} With shares of --floor {floor:g}, it would be about {counted(faster, period)}."
