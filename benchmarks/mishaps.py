"""Broken exports: how often the nightly job goes on and does harm, and how often it stops in vain.

python -m benchmarks.mishaps [broken] [unseen] [clean]
"""

import warnings
from collections import Counter
from functools import partial
from itertools import chain, product
from typing import Any

import numpy as np
from rich.table import Table

import pipeline
from benchmarks.parts import on_all_cores, print_parts
from tests import mishaps
from tests.mishaps import LEADER, SHAPES, clean_case, exported
from tests.months import WORLDS, Nightly, as_log, month

CASES, UNSEEN_CASES, CLEAN_MONTHS = 1000, 54, 12
FIRST_SEED = 600_000  # the constants were chosen on lower ones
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


def _outcome_of(names: list[str], number: int) -> str:
    warnings.simplefilter("ignore", UserWarning)
    settings, name = [*product(SHAPES, (False, True), (False, True))], names[number % len(names)]
    shape, is_even, is_revenue = settings[number // len(names) % len(settings)]
    is_revenue |= name in mishaps.NEED_REVENUE
    befall = (mishaps.MISHAPS | mishaps.UNSEEN)[name]
    units = befall(clean_case(FIRST_SEED + number, is_even, is_revenue))
    return outcome(exported(units, shape, is_revenue))


def _table(names: list[str], count: int) -> Table:
    found: dict[str, Counter[str]] = {name: Counter() for name in [*names, "all"]}
    for number, result in enumerate(on_all_cores(partial(_outcome_of, names), range(count))):
        found[names[number % len(names)]][result] += 1
        found["all"][result] += 1
    table = Table("mishap", *OUTCOMES, title=f"{count:,} synthetic logs with a clear leader")
    for name, counts in found.items():
        table.add_row(name, *(f"{counts[each]}" for each in OUTCOMES))
    return table


def stops_of(name: str, seed: int) -> list[str]:
    warnings.simplefilter("ignore", UserWarning)
    for days, _ in month(WORLDS[name], Nightly(), seed):
        try:
            pipeline.shares(**as_log(days, WORLDS[name]))
        except pipeline.InputError as error:
            return [f"{seed}, night {len(days)}: {str(error).rpartition('=')[2]}"]
    return []


def clean() -> Table:
    """Through the whole command. benchmarks.whole_loop has more months, for the cells alone."""
    table = Table("world", "stopped", "when", title=f"{CLEAN_MONTHS} clean months of each")
    for number, name in enumerate(WORLDS):
        seeds = FIRST_SEED + CLEAN_MONTHS * number + np.arange(CLEAN_MONTHS)
        stops = [*chain(*on_all_cores(partial(stops_of, name), seeds.tolist()))]
        table.add_row(name, f"{len(stops)}", "; ".join(stops))
    return table


PARTS = {
    "broken": lambda: _table([*mishaps.MISHAPS], CASES),
    "unseen": lambda: _table([*mishaps.UNSEEN], UNSEEN_CASES),
    "clean": clean,
}

if __name__ == "__main__":
    print_parts(PARTS)
