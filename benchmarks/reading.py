"""Troubled and clean logs with a known truth: how often each command refuses, covers or does harm.

python -m benchmarks.reading [settled] [unsettled] [clean] [outsiders] [their-clean]

RUNS and FIRST_SEED in the environment change how many logs of each kind there are, and which.
"""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from rich.table import Table

import pipeline
from benchmarks.parts import on_all_cores, print_parts
from tests import outsider_troubles, troubles

RUNS = int(os.environ.get("RUNS", "144"))
FIRST_SEED = int(os.environ.get("FIRST_SEED", "100000"))  # the constants were chosen on lower ones
PLANS = [*product(("check", "replay", "shares", "audit"), (2_000, 8_000, 32_000), (-0.2, 0, 0.2))]
QUICK = {"repeats": 4, "resamples": 0, "sweep": False, "policies": "ucb,thompson", "jobs": 1}
Kind = Callable[[np.random.Generator, int, float], tuple[dict[str, Any], float]]


def outcome(kind: Kind, number: int) -> list[str]:
    """`check` gets no calendar, as on a first try. The other commands do."""
    command, units, lift = PLANS[number % len(PLANS)]
    options, gap = kind(
        np.random.default_rng([FIRST_SEED + number, *kind.__name__.encode()]), units, lift
    )
    options = {"arm": "variant", "period": "day"} | options
    if command == "check":
        options |= {"time": None, "period": None}
    is_worse = {"old": gap > 0, "new": gap < 0}
    warnings.simplefilter("ignore", UserWarning)
    try:
        if command == "shares":
            shares = pipeline.shares(**options)
            return ["harm"] * any(is_worse.get(arm, True) and shares[arm] > 0.5 for arm in shares)
        options |= {"control": "old"} | (QUICK if command == "replay" else {})
        summary = getattr(pipeline, command)(**options).summary
    except pipeline.InputError:
        return ["refused"]
    if any(finding["grave"] for finding in summary["findings"]):
        return ["refused"]
    named = summary.get("winner")
    if command != "audit" and not summary["distinction"]["doubt"]:
        named = next(arm["arm"] for arm in summary["arms"] if arm["best"])
    new = next(arm for arm in summary["arms"] if arm["arm"] == "new")
    covers = bool(new["over_control_low"] <= gap <= new["over_control_high"])
    return ["interval", *["covers"] * covers, *["harm"] * bool(named and is_worse.get(named, True))]


def table_of(title: str, kinds: Iterable[Kind]) -> Table:
    found = {kind.__name__.replace("_", " "): kind for kind in kinds}
    counts: dict[str, Counter[str]] = {name: Counter() for name in [*found, "all"]}
    for name, kind in found.items():
        for words in on_all_cores(partial(outcome, kind), range(RUNS)):
            counts[name].update(["run", *words])
            counts["all"].update(["run", *words])
    table = Table("kind", "refused", "intervals", "cover", "harm", title=f"{title}, {RUNS} of each")
    for name, own in counts.items():
        cover = f"{own['covers'] / own['interval']:.0%}" if own["interval"] else ""
        refused, harm = (f"{own[word] / own['run']:.1%}" for word in ("refused", "harm"))
        table.add_row(name, refused, str(own["interval"]), cover, harm)
    return table


PARTS = {
    "settled": partial(table_of, "Trouble that the file settles", troubles.SETTLED),
    "unsettled": partial(table_of, "Trouble that it does not", troubles.UNSETTLED),
    "clean": partial(table_of, "Clean logs", troubles.CLEAN),
    "outsiders": partial(table_of, "Trouble from outside", outsider_troubles.KINDS.values()),
    "their-clean": partial(table_of, "Clean logs from outside", outsider_troubles.CLEAN.values()),
}

if __name__ == "__main__":
    print_parts(PARTS)
