"""Every policy and strategy by its name."""

from pipeline.policies.records import REGRET_WAYS, Family, Record, Role
from pipeline.policies.regret import POLICIES
from pipeline.policies.strategies import STRATEGIES

# These see a unit's scores before they pick. Their formulas are in contextual.py.
CONTEXTUAL_POLICIES = {
    "mla-contextual": Record(
        "Personalised bandit",
        "a bandit that learns how far to trust each unit's scores for the arms",
        Family.CONTEXTUAL,
        ("contextual",),
        twin="mla-gittins",
        role=Role.CONTEXTUAL_BANDIT,
        looks_first=True,
        uses_surrogate=True,
    ),
    "follow-scores": Record(
        "Following the scores",
        "each unit gets the arm with its highest score",
        Family.FIXED,
        ("contextual",),
        role=Role.FIXED_RULE,
        looks_first=True,
        uses_surrogate=True,
    ),
}
# These see an early signal. Their formulas are in early.py.
EARLY = {
    "early-thompson": Record(
        "Thompson sampling with an early signal",
        "Thompson sampling that steers by the early signal, and learns how far to trust it",
        Family.EARLY,
        ("periods",),
        twin="thompson",
        role=Role.EARLY_SIGNAL_POLICY,
    ),
    # A yardstick, and never the advice: nothing would tell it when the signal misleads.
    "follow-early": Record(
        "Following the early signal",
        "Thompson sampling on the early signal alone",
        Family.EARLY,
        ("periods",),
        twin="thompson",
        role=Role.SIGNAL_ONLY_POLICY,
        live=False,
    ),
}
RECORDS: dict[str, Record] = {**POLICIES, **STRATEGIES, **CONTEXTUAL_POLICIES, **EARLY}


def holder_of(role: Role) -> str:
    return next(name for name, record in RECORDS.items() if record.role is role)


CLASSICAL = holder_of(Role.CLASSICAL)
STEADY = holder_of(Role.STEADY)
PAPERS = holder_of(Role.PAPERS)
EVEN_SPLIT = holder_of(Role.EVEN_SPLIT)
FIXED_TEST = holder_of(Role.FIXED_TEST)
CONTEXTUAL_BANDIT = holder_of(Role.CONTEXTUAL_BANDIT)
FIXED_RULE = holder_of(Role.FIXED_RULE)

EARLY_SIGNAL_POLICY = holder_of(Role.EARLY_SIGNAL_POLICY)
SIGNAL_ONLY_POLICY = holder_of(Role.SIGNAL_ONLY_POLICY)


def record_of(name: str) -> Record:
    """Any other name is a user's own class, which is replayed with or without a surrogate."""
    return RECORDS.get(name) or Record(name, "your own policy", Family.OWN, REGRET_WAYS)


def is_own(name: str) -> bool:
    return name not in RECORDS


def uses_surrogate(name: str) -> bool:
    return record_of(name).uses_surrogate


def twin_of(name: str, batch_size: int, batch_rule: str) -> str | None:
    if name in POLICIES and batch_size > 1 and batch_rule == "units":
        return POLICIES[name].batch_twin or POLICIES[name].twin
    return record_of(name).twin


def assisted_twins(name: str) -> list[str]:
    """Those whose twin this one is."""
    return [
        other for other, record in RECORDS.items() if record.twin == name and record.uses_surrogate
    ]
