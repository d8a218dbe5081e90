"""Doubts that only an audit can raise."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from pipeline.core.checks import Checks, Texts
from pipeline.core.pools import Pools
from pipeline.inference.cells import Cells

LEVEL = 1e-4
FEWEST_DUE = 5.0  # units, for a cell to be tested


class Audited(NamedTuple):
    pools: Pools
    cells: Cells
    until: str | None  # the last period of a gain, if it leaves out later ones
    has_idle_scores: bool
    ships_early: bool  # an arm ships, though on fewer periods than the rule waits for


check_audit = Checks[Audited]()


@check_audit.add("propensity-sums")
def _against_counts(audited: Audited) -> Texts:
    pools, cells = audited.pools, audited.cells
    if pools.weights is None or cells.is_contextual or (pools.weights == pools.row_counts).all():
        return
    propensities = np.zeros(cells.units.shape)
    propensities[pools.periods, pools.row_arms] = pools.row_counts / pools.weights
    due = propensities * cells.units.sum(axis=1, keepdims=True)
    scores = np.where(due >= FEWEST_DUE, (cells.units - due) / np.sqrt(due.clip(FEWEST_DUE)), 0.0)
    if chdtrc(max(np.count_nonzero(due >= FEWEST_DUE), 1), np.sum(scores**2)) < LEVEL:
        period, k = np.unravel_index(np.abs(scores).argmax(), scores.shape)
        yield (
            f"The counts do not fit the propensities: in period {period + 1}, the arm "
            f"{pools.labels[k]!r} has {cells.units[period, k]:,.0f} units where "
            f"{due[period, k]:,.0f} were due. The audit goes by the counts. If units were lost, "
            "or kept an earlier arm, the arms' units are not alike. Find out why."
        )


@check_audit.add("starved")
def _starved(audited: Audited) -> Texts:
    if audited.until:
        yield (
            f"Some arms were starved for good, so a gain over them is known only up to "
            f"{audited.until}. Keep a floor under the shares."
        )


@check_audit.add("useless-surrogate")
def _idle_scores(audited: Audited) -> Texts:
    if audited.has_idle_scores:
        yield (
            "The audit makes no use of these scores. To cut its noise, each unit needs a score for "
            'every arm, from --surrogate "pred_{arm}" or --features.'
        )


@check_audit.add("too-soon")
def _too_soon(audited: Audited) -> Texts:
    if audited.ships_early:
        yield (
            "As you asked, the answer does not wait for whole weeks, or in an hourly log for whole "
            "days. A lead may be owed to novelty or to the hour. To wait, drop --accept too-soon."
        )
