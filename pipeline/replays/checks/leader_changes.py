"""That a running bandit's arms are judged from a later period on, and why."""

from pipeline.core.checks import Checks, Texts
from pipeline.inference.group_means import column_means
from pipeline.replays.worlds.world import World

check_leader = Checks[World]()


@check_leader.add("break")
def _break(world: World) -> Texts:
    if not (found := world.last_break):
        return
    since, labels = world.period_name(found.period), world.pools.labels
    if found.successor is None:
        sign, cells = -1 if world.settings.minimize else 1, world.plain_cells
        before, after = (
            sign * column_means(part.means, part.sizes)[found.arm]
            for part in (cells.between(0, found.period), cells.between(found.period))
        )
        cause = (
            f"The leading arm {labels[found.arm]!r} has fallen: its mean {world.facts.reward!r} "
            f"is {after:z.3g} from {since} on, against {before:z.3g} before. Check that it works."
        )
    else:
        cause = (
            f"The arm {labels[found.successor]!r} has clearly led since {since}, where "
            f"{labels[found.arm]!r} led before."
        )
    yield f"{cause} The arms are judged from {since} on. To count all periods, add --accept break."
