"""A bandit's state, to look at and to change, and a log that is read once for several answers."""

import json
from contextlib import contextmanager

import numpy as np

from pipeline import stages
from pipeline.api.calling import options_for
from pipeline.serve import auditing, next_shares
from pipeline.serve.log_so_far import log_so_far, request_of


def state_of(live):
    return json.loads(live.to_json())


def reloaded(live, **changes):
    return type(live).from_json(json.dumps(state_of(live) | changes))


def around(mean, units=100):
    """Rewards that lie 1 above and 1 below their mean."""
    return mean + np.resize([-1.0, 1.0], units)


@contextmanager
def reading(log, **settings):
    """Takes the keywords of `pipeline.shares`. The reading is most of that call's time."""
    with options_for(log, settings) as (params, options):
        dataset = request_of(params, None, options, "shares").dataset
        with log_so_far(dataset, stages.Compute(None)) as found:
            yield found


def answer_from(log, policy="thompson", horizon=None):
    return next_shares._from_log(log, policy, horizon, None)


def audit_from(log, tolerance=None):
    return auditing._summary(log, tolerance, 0.05)
