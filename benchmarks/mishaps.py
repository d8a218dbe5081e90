"""Broken exports: how often the nightly job goes on and does harm, and how often it stops in vain.

python -m benchmarks.mishaps [broken] [unseen] [clean]
"""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
from rich.table import Table

import pipeline
from benchmarks.parts import print_parts
from tests import mishaps
from tests.mishaps import LEADER, SHAPES, Case, clean_case, exported
from tests.months import DAYS, WORLDS, Nightly, as_log, month

CASES, UNSEEN_CASES, CLEAN_MONTHS = 1000, 54, 25
FIRST_SEED = 100_000  # the constants were chosen on lower ones
OUTCOMES = ("stopped", "right", "even", "harm")


def outcome(options: dict[str, Any]) -> str:
    try:
        shares = pipeline.shares(**options)
    except pipeline.InputError:  # the audit has the same warnings, and then names no winner
        return "stopped"
    most = max(shares, key=shares.__getitem__)
    winner = pipeline.audit(**options).winner
    if winner not in (None, LEADER) or (most != LEADER and shares[most] > 0.5):
        return "harm"
    return "right" if shares[most] > 0.5 else "even"


def _table(kinds: Mapping[str, Callable[[Case], Any]], count: int) -> Table:
    settings = [*product(SHAPES, (False, True), (False, True))]
    found: dict[str, Counter[str]] = {name: Counter() for name in [*kinds, "all"]}
    for number in range(count):
        name = [*kinds][number % len(kinds)]
        shape, is_even, is_revenue = settings[number // len(kinds) % len(settings)]
        is_revenue |= name in mishaps.NEED_REVENUE
        units = kinds[name](clean_case(FIRST_SEED + number, is_even, is_revenue))
        result = outcome(exported(units, shape, is_revenue))
        found[name][result] += 1
        found["all"][result] += 1
    table = Table("mishap", *OUTCOMES, title=f"{count:,} synthetic logs with a clear leader")
    for name, counts in found.items():
        table.add_row(name, *(f"{counts[each]}" for each in OUTCOMES))
    return table


def clean() -> Table:
    """Through the whole command. benchmarks.whole_loop has more months, for the cells alone."""
    table = Table("world", "stopped on some night", title=f"{CLEAN_MONTHS} clean months of each")
    for name in ("weekly cycle", "sale", "revenue", "rare"):
        stopped = np.zeros((CLEAN_MONTHS, DAYS), bool)
        for seed in range(CLEAN_MONTHS):
            for days, _ in month(WORLDS[name], Nightly(), FIRST_SEED + seed):
                try:
                    pipeline.shares(**as_log(days, WORLDS[name]))
                except pipeline.InputError as error:
                    print(name, seed, len(days), error)
                    stopped[seed, len(days) - 1] = True
        table.add_row(name, f"{stopped.any(axis=1).sum()}")
    return table


PARTS = {
    "broken": lambda: _table(mishaps.MISHAPS, CASES),
    "unseen": lambda: _table(mishaps.UNSEEN, UNSEEN_CASES),
    "clean": clean,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print_parts(PARTS)
