"""That a running bandit's arms are judged from a later period on, and why."""

from pipeline.core.checks import Checks, Texts
from pipeline.core.words import sentences
from pipeline.inference.breaks import State
from pipeline.inference.group_means import column_means
from pipeline.replays.worlds.world import World

MEANWHILE = {
    State.UNEXPLAINED: (
        "Its rivals have had too few units to show whether they fell too, as on a holiday. Until "
        "they do, they get more traffic, and nothing ships."
    ),
    State.FALLEN: "It keeps an even share until a rival clearly beats it.",
}

check_leader = Checks[World]()


@check_leader.add("break")
def _break(world: World) -> Texts:
    if not (found := world.last_break):
        return
    when, labels = world.period_name(found.period), world.pools.labels
    if found.successor is None:
        sign, cells = world.settings.sign, world.plain_cells
        before, after = (
            sign * column_means(part.means, part.sizes)[found.arm]
            for part in (cells.between(0, found.period), cells.between(found.period))
        )
        worse = "got worse" if world.settings.minimize else "fallen"
        cause = (
            f"The leading arm {labels[found.arm]!r} has {worse}: its mean {world.facts.reward!r} "
            f"is {after:z.3g} from {when} on, against {before:z.3g} before. Check that it works."
        )
    else:
        cause = (
            f"The arm {labels[found.successor]!r} has clearly led since {when}, where "
            f"{labels[found.arm]!r} led before."
        )
    since = found.since and f"The arms are judged from {world.period_name(found.since)} on."
    way_out = "To count all periods as usual, add --accept break."
    yield sentences(cause, MEANWHILE.get(found.state, ""), since or "", way_out)
