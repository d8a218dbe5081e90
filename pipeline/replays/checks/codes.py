"""The codes that `--accept` may name."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

from pipeline.core.checks import Checks
from pipeline.core.errors import InputError, suggest


def refuse_unknown(accepted: tuple[str, ...]) -> None:
    """A mild warning's code passes, so that settings outlive a change of its severity."""
    known = dict(severities()) if accepted else {}
    for code in accepted:
        if code not in known:
            offer = suggest(code, sorted(each for each in known if known[each]), len(known))
            raise InputError(f"--accept names {code!r}, which is no warning's code. {offer}")


def severities() -> Iterator[tuple[str, bool]]:
    for room in ("pipeline.log.checks", "pipeline.replays.checks"):
        for module in iter_modules(import_module(room).__path__, f"{room}."):
            for group in vars(import_module(module.name)).values():
                if isinstance(group, Checks):
                    yield from ((kind.code, kind.grave) for kind, _ in group.checks)
