"""The codes that `--accept` may name."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

from pipeline.core.checks import Checks
from pipeline.core.errors import InputError, suggest
from pipeline.settings.log import SETTLED

# A stored params.yaml may accept these, which no check raises.
RETIRED = """
    count-table empty-as-failure empty-feature lost-rows missing-items
    nearly-numbers not-successes off-scale other-figure placeholder-id repeated repeated-file
    restricted-arm reversed-by-column rows-per-unit shares-change small-offline-pool small-totals
    uneven-holes unknown-units unlabelled unmatched-ids
""".split()  # noqa: SIM905


def refuse_unknown(accepted: tuple[str, ...]) -> None:
    """A mild warning's code passes, so that settings outlive a change of its severity."""
    known = dict(sorted(severities())) if accepted else {}
    for code in accepted:
        if code not in (*known, *SETTLED, *RETIRED):
            offer = suggest(code, sorted(each for each in known if known[each]), len(known))
            raise InputError(f"--accept names {code!r}, which is no warning's code. {offer}")


def severities() -> Iterator[tuple[str, bool]]:
    for room in ("pipeline.log.checks", "pipeline.replays.checks"):
        for module in iter_modules(import_module(room).__path__, f"{room}."):
            for group in vars(import_module(module.name)).values():
                if isinstance(group, Checks):
                    yield from ((kind.code, kind.grave) for kind, _ in group.checks)
