import numpy as np

from pipeline.core.pools import pools_of
from pipeline.policies.regret import rule_of
from pipeline.replays.rounds.scenario import play
from pipeline.replays.worlds.draws import fill_units, row_key, rows_of
from pipeline.replays.worlds.offline_samples import offline_means


def random_pools(kind="gaussian", arms=4, rows=400, offline=60, seed=0):
    random = np.random.default_rng(seed)
    signal, noise = random.standard_normal((2, arms, rows + offline))
    rewards = np.linspace(0, 0.8, arms)[:, None] + 0.7 * signal + 0.7 * noise
    scores = signal + random.standard_normal((arms, 1))
    if kind == "binary":
        rewards, scores = 1.0 * (rewards > 0), 1.0 * (signal > 0)
    elif kind == "skewed":
        rewards = np.exp(rewards)
    return pools_of(list(rewards[:, :rows]), list(scores[:, :rows]), list(scores[:, rows:]))


def choices_of(pools, scenario, policy, repeat=0):
    choices = np.empty(scenario.horizon, np.int64)
    repeats = range(repeat, repeat + 1)
    means = offline_means(pools, scenario.offline, scenario.seed, repeats)
    rule = rule_of(policy, scenario.batch_size, scenario.batch_rule, scenario.horizon)
    play(pools, scenario, rule, repeats, means, choices=choices)
    return choices


def streams_of(pools, scenario, repeat=0):
    """Each arm's units in the order of their pulls, as (unit, 2)."""
    streams = []
    for k in range(len(pools.labels)):
        rewards, surrogates = np.empty((2, scenario.horizon * scenario.batch_size))
        fill_units(rows_of(pools), k, row_key(scenario.seed, repeat, k), 0, rewards, surrogates)
        streams.append(np.column_stack([rewards, surrogates]))
    return streams
