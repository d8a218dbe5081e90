"""Replaying a user's own policy in periods, in Python, on the rows that the built-in ones see."""

import inspect
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from pipeline.core.randomness import TIES, stream_key
from pipeline.policies.arm_totals import ArmTotals
from pipeline.policies.levels import observe_period
from pipeline.policies.moments import forget
from pipeline.policies.offers import OFF
from pipeline.replays.periods.loop import PeriodTrace, Stage, Workspace, serve_period
from pipeline.replays.worlds.draws import row_key

ROUNDING = 1e-6


def play_own(
    bandit: Any,
    labels: tuple[str, ...],
    stage: Stage,
    seed: int,
    repeat: int,
    work: Workspace,
    trace: PeriodTrace,
    i: int,
) -> None:
    """It ends on the arm with the best mean, allowing for each period effect, as `ucb` does."""
    forget(work.arms, work.shared[0])
    work.arms["row_key"] = [row_key(seed, repeat, k) for k in range(len(labels))]
    takes = inspect.signature(bandit.shares).parameters
    lots, regret, delay = stream_key(seed, repeat, TIES), 0.0, len(work.cells) - 1
    for period, traffic in enumerate(stage.traffic):
        live = stage.statuses[period] != OFF if len(stage.statuses) else np.ones(len(labels), bool)
        told = {"traffic": max(int(traffic), 1), "among": list(compress(labels, live))}
        work.shares[:] = _checked(
            bandit.shares(**{key: told[key] for key in told if key in takes}), labels
        )
        if not live.all():
            kept = work.shares * live if work.shares @ live else live
            work.shares[:] = kept / kept.sum()
        regret = serve_period(stage, work, trace, i, period, lots, regret, True)
        if period >= delay:
            cells = work.cells[(period - delay) % len(work.cells)]
            observe_period(work.arms, work.shared[0], cells)
            bandit.update_period(dict(zip(labels, map(ArmTotals.of, cells), strict=True)))
    trace.final_arm[i] = np.where(
        live & (work.arms["pulls"] > 0), work.arms["reward_mean"], -np.inf
    ).argmax()


def _checked(shares: Any, labels: tuple[str, ...]) -> np.ndarray:
    if not isinstance(shares, Mapping) or not set(shares) <= set(labels):
        raise ValueError(f"shares() returned {shares!r}, not a dict by labels like {labels[0]!r}")
    values = np.array([shares.get(label, 0.0) for label in labels], float)
    if not ((values >= 0).all() and abs(values.sum() - 1) < ROUNDING):
        raise ValueError(f"shares() returned {shares!r}, which are not shares that add up to 1")
    return values
