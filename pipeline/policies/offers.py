"""Shares when only some arms are on offer, written once for the replay and `Bandit`."""

from typing import NamedTuple

import numpy as np

from pipeline.core.jit import compiled, inlined
from pipeline.policies.levels import FEWEST_REWARDS
from pipeline.policies.moments import ARM, Arms, Shared
from pipeline.policies.rule import Rule
from pipeline.policies.shares import Scratch, fill_shares

OFF, ON, JOINED = range(3)  # an arm's status. One that has joined came after the others.


class Packed(NamedTuple):
    """Room for the arms that the policy decides among, side by side."""

    arms: Arms
    waiting: np.ndarray
    shares: np.ndarray
    places: np.ndarray


def new_packed(count: int) -> Packed:
    return Packed(
        np.zeros(count, ARM), np.zeros((count, 2)), np.zeros(count), np.zeros(count, np.int64)
    )


@inlined
def pack(
    statuses: np.ndarray, known: Arms, places: np.ndarray, shares: np.ndarray
) -> tuple[int, float]:
    """Give each newcomer an even share until it has a few rewards, and list the other arms.

    Returns their number, and the share of the traffic that is left for them.
    """
    offered = count = 0
    for k in range(len(statuses)):
        offered += statuses[k] != OFF
    for k in range(len(statuses)):
        shares[k] = (statuses[k] != OFF) / offered
        if statuses[k] == ON or (statuses[k] == JOINED and known[k].pulls >= FEWEST_REWARDS):
            places[count] = k
            count += 1
    return count, count / offered


@compiled
def fill_offered_shares(
    rule: Rule,
    table: np.ndarray,
    known: Arms,
    pooled: Shared,
    waiting: np.ndarray,
    traffic: float,
    least: float,
    statuses: np.ndarray,
    packed: Packed,
    scratch: Scratch,
    shares: np.ndarray,
) -> int:
    """As `fill_shares`, and the same if every arm is ON."""
    count, left = pack(statuses, known, packed.places, shares)
    if not count:
        return int(np.argmax(shares))
    beaten = 0.0
    for i in range(count):
        k = packed.places[i]
        packed.arms[i] = known[k]
        packed.waiting[i, 0], packed.waiting[i, 1] = waiting[k, 0], waiting[k, 1]
        beaten += known[k].beaten
    if beaten == count:  # the arm that beat them is gone
        for i in range(count):
            packed.arms[i].beaten = 0.0
    fewer = Scratch(
        scratch.arms[:count], scratch.shared, scratch.models, scratch.bounds, scratch.probabilities
    )
    arms, own = packed.arms[:count], packed.shares[:count]
    leader = fill_shares(
        rule, table, arms, pooled, packed.waiting, left * traffic, least / left, fewer, own
    )
    for i in range(count):
        shares[packed.places[i]] = left * own[i]
    return int(packed.places[leader])
