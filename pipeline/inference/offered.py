"""When each arm of a log was on offer. One that a bandit merely starved still was.

An arm is off offer before its first unit and after its last, unless one of these explains the gap:
chance, a row with no trials, a share that had dwindled, or that only one arm was then served.
"""

import numpy as np

SURELY_DUE = 10.0  # units that the arm would have had meanwhile, at its usual share
DWINDLED = 0.5  # of an even share


def offered_in(units: np.ndarray, listed: dict[int, tuple[int, int]]) -> np.ndarray:
    """Of shape (period, arm), as `units` is. `listed` has the span of an arm's empty rows."""
    traffic, served = units.sum(axis=1), (units > 0).sum(axis=1)
    offered = np.ones(units.shape, bool)
    for k, own in enumerate(units.T):
        first, last = np.flatnonzero(own)[[0, -1]]
        usual = own.sum() / traffic[first : last + 1].sum()
        start, end = listed.get(k, (first, last))
        if usual * traffic[:first].sum() >= SURELY_DUE:
            offered[: max(min(first, start), 0), k] = False
        had_its_share = own[last] * served[last] >= DWINDLED * traffic[last]
        if (
            had_its_share
            and usual * traffic[last + 1 :].sum() >= SURELY_DUE
            and served[last + 1 :].max() > 1
        ):
            offered[max(last, end) + 1 :, k] = False
    offered[~offered.any(axis=1)] = True  # in a period with no traffic
    return offered
