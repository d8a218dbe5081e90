"""A sequential A/B test: an even split among the arms that are not yet beaten.

An arm is dropped for good once the leader is ahead of it by a race's threshold, which holds however
often one looks. The last arm left gets all the traffic.
"""

from math import sqrt

from pipeline.core.jit import compiled, inlined, squared
from pipeline.policies import indices
from pipeline.policies.moments import Arms, Shared
from pipeline.policies.rule import Rule
from pipeline.policies.stopping import FEWEST_LABELS, OVERLAP, TIGHTEST, threshold

RISK = 0.05
# The threshold is scaled to the first look, which counts as this many of a race's labels. It is
# then near its lowest over the first dozen periods, whatever their traffic.
FIRST_LOOK = 3.0 * TIGHTEST


@inlined
def leader_of(arms: Arms) -> int:
    """By the centers as they stand."""
    leader = -1
    for k in range(len(arms)):
        if not arms[k].beaten and (leader < 0 or arms[k].center > arms[leader].center):
            leader = k
    return leader


@compiled
def drop_beaten(rule: Rule, arms: Arms, shared: Shared) -> None:
    fewest, rivals = 1e300, -1.0
    for k in range(len(arms)):
        if not arms[k].beaten:
            fewest, rivals = min(fewest, arms[k].count), rivals + 1.0
    if not rivals or fewest < FEWEST_LABELS:
        return
    if not shared.first_look:
        shared.first_look = fewest
    indices.start_estimating(rule, arms, shared)
    leader = arms[leader_of(arms)]
    z = threshold(FIRST_LOOK * fewest / shared.first_look, RISK / rivals**OVERLAP)
    for k in range(len(arms)):
        if leader.center - arms[k].center > z * sqrt(
            squared(leader.width) + squared(arms[k].width)
        ):
            arms[k].beaten = 1.0


@inlined
def least_pulled(arms: Arms) -> int:
    """Whose turn it is, in rounds."""
    found = -1
    for k in range(len(arms)):
        if not arms[k].beaten and (found < 0 or arms[k].pulls < arms[found].pulls):
            found = k
    return found


@inlined
def look_after_turn(rule: Rule, arms: Arms, shared: Shared, k: int) -> None:
    """In rounds, the test looks whenever arm k's pull has made the arms that are left level."""
    if arms[least_pulled(arms)].pulls == arms[k].pulls:
        drop_beaten(rule, arms, shared)
