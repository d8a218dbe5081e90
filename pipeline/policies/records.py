"""What is known of a policy or a strategy, apart from its formulas. Nothing is read from a name."""

from dataclasses import dataclass
from enum import Enum, auto

REGRET_WAYS = ("rounds", "periods", "contextual")


class Family(Enum):
    PAPERS = auto()  # upper bounds as published, which can freeze on equal rewards
    UPPER_BOUND = auto()
    THOMPSON = auto()
    HORIZON_AWARE = auto()
    SEQUENTIAL_TEST = auto()
    CONTEXTUAL = auto()
    EARLY = auto()
    FIXED = auto()  # learns nothing while it runs
    EVEN = auto()
    RACE = auto()
    OWN = auto()


class Role(Enum):
    """What a verdict takes a policy for. Each role has one holder."""

    CLASSICAL = auto()  # the paper's baseline
    STEADY = auto()  # the bandit that a team would run otherwise: a UCB that cannot freeze
    PAPERS = auto()  # the paper's algorithm
    EVEN_SPLIT = auto()
    FIXED_TEST = auto()  # the A/B test that a team would run otherwise
    CONTEXTUAL_BANDIT = auto()
    EARLY_SIGNAL_POLICY = auto()  # steers by an early signal, as far as matured rewards bear it out
    SIGNAL_ONLY_POLICY = auto()  # trusts an early signal blindly
    FIXED_RULE = auto()  # gives each unit the arm with its best score


@dataclass(frozen=True)
class Record:
    title: str  # its plain name
    description: str
    family: Family
    ways: tuple[str, ...]  # that it runs in
    twin: str | None = None  # the nearest one without the surrogate's help
    uses_surrogate: bool = False
    role: Role | None = None
    looks_first: bool = False  # it sees a unit's scores for all arms before it picks
    exact_twin: bool = False  # its twin differs from it in nothing but the surrogate
    live: bool = True  # needs nothing that a live system lacks

    @property
    def learns(self) -> bool:
        return self.family is not Family.FIXED
