"""Replay bandits on logged data, and measure what an ML surrogate would save.

The names in `__all__` are public. Everything in the modules below is private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.api.functions import audit, check, replay, shares
    from pipeline.api.result import Result
    from pipeline.core.errors import InputError
    from pipeline.serve.bandit import Bandit
    from pipeline.serve.race import Race
    from pipeline.surrogate.portable import Surrogate

__all__ = [
    "Bandit",
    "InputError",
    "Race",
    "Result",
    "Surrogate",
    "audit",
    "check",
    "replay",
    "shares",
]

_HOMES = {
    "Bandit": "serve.bandit",
    "Race": "serve.race",
    "InputError": "core.errors",
    "Result": "api.result",
    "Surrogate": "surrogate.portable",
    "audit": "api.functions",
    "shares": "api.functions",
    "check": "api.functions",
    "replay": "api.functions",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `pipeline --help` loads no numerical library."""
    if name not in _HOMES:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    return getattr(import_module(f"pipeline.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
