from dataclasses import replace

import numpy as np
import pytest

from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.offline_samples import Offline
from pipeline.studies.instances import reference_pools
from tests import paper
from tests.replays.support import choices_of, random_pools, streams_of


@pytest.mark.parametrize("policy", ["ucb", "mla-ucb"])
@pytest.mark.parametrize("kind", ["gaussian", "skewed", "binary"])
@pytest.mark.parametrize(("batch", "rule"), [(1, "units"), (5, "units"), (5, "means")])
def test_every_round_is_the_papers(policy, kind, batch, rule):
    pools, scenario = random_pools(kind), Rounds(350, batch, rule, seed=3)
    streams = streams_of(pools, scenario, repeat=2)
    offline = [pools.offline.scores_of(k) for k in range(4)]
    if rule == "means":
        streams = [stream.reshape(-1, batch, 2).mean(axis=1) for stream in streams]
        offline = [scores.reshape(-1, batch).mean(axis=1) for scores in offline]
    pulls = [0] * 4
    for t, arm in enumerate(choices_of(pools, scenario, policy, repeat=2), 1):
        allowed = paper.allowed_arms(
            policy, streams, offline, 1 if rule == "means" else batch, pulls, t
        )
        assert arm in allowed, f"round {t}"
        assert len(allowed) == 1 or kind == "binary"
        pulls[arm] += 1


@pytest.mark.parametrize(
    ("rho2", "size", "reference"),
    [(0.5, 1000, 58.2), (0.5, 100, 96.0), (0.5, 20, 133.7), (0.0, 1000, 87.7)],
)
def test_reference_regrets(rho2, size, reference):
    """The references are an independent implementation's, with standard errors up to 0.3."""
    expected = {"ucb": 87.4, "t-ucb": 78.6, "thompson": 61.7, "mla-ucb": reference}
    run = Run(Rounds(1000, offline=Offline("population", size)), tuple(expected), range(2000))
    (outcome,) = play_runs(reference_pools(rho2=rho2), [run], Workers())
    regret = np.array([outcome[name].loss for name in expected])
    errors = np.hypot(regret.std(axis=1) / np.sqrt(2000), 0.3)
    assert (np.abs(regret.mean(axis=1) - list(expected.values())) < 3.5 * errors).all()


@pytest.mark.parametrize(
    "policy", ["mla-ucb", "mla-ucb-tight", "mla-thompson", "ucb-cv", "mla-gittins"]
)
@pytest.mark.parametrize(("scale", "shift"), [(1, 1000), (250, 0), (-1, 0), (-0.001, -7)])
def test_an_affine_change_of_the_surrogate_changes_no_decision(policy, scale, shift):
    pools, scenario = random_pools(), Rounds(500)
    values = pools.values * [1, scale] + [0, shift]
    offline = replace(pools.offline, scores=pools.offline.scores * scale + shift)
    changed = replace(pools, values=values, offline=offline)
    assert (choices_of(changed, scenario, policy) == choices_of(pools, scenario, policy)).all()
