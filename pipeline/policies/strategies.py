"""Every strategy of choosing: which of three savings it makes, and those that make one fewer."""

from dataclasses import dataclass

from pipeline.policies.race_state import Strategy
from pipeline.policies.records import Family, Record


@dataclass(frozen=True, kw_only=True)
class StrategyRecord(Record):
    rule: Strategy

    def but(self, **changes: bool) -> str:
        """The name of the strategy that differs from this one in these."""
        rule = self.rule._replace(**changes)
        return next(name for name, record in STRATEGIES.items() if record.rule == rule)


def _strategy(title: str, drops: bool, paired: bool, twin: str | None = None) -> StrategyRecord:
    family, assisted = Family.RACE if drops else Family.EVEN, twin is not None
    rule = Strategy(drops, paired, assisted)
    return StrategyRecord(title, title, family, ("choosing",), twin, assisted, rule=rule)


STRATEGIES = {
    "even": _strategy("Equal labels", drops=False, paired=False),
    "mla-even": _strategy("Equal labels with predictions", drops=False, paired=False, twin="even"),
    "race": _strategy("Race", drops=True, paired=False),
    "mla-race": _strategy("Race with predictions", drops=True, paired=False, twin="race"),
    "paired-even": _strategy("Equal labels on shared items", drops=False, paired=True),
    "mla-paired-even": _strategy(
        "Equal labels on shared items with predictions",
        drops=False,
        paired=True,
        twin="paired-even",
    ),
    "paired-race": _strategy("Race on shared items", drops=True, paired=True),
    "mla-paired-race": _strategy(
        "Race on shared items with predictions", drops=True, paired=True, twin="paired-race"
    ),
}
