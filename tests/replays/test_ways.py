"""A new way needs one class in each layer, and one line to register it."""

from dataclasses import dataclass

import numpy as np
import pytest

import pipeline
from pipeline.replays import registry
from pipeline.replays.compute.blocks import Run
from pipeline.replays.plan import Plan, common_fields
from pipeline.replays.scenario import Scenario, regret_outcome
from pipeline.settings.ways import WAY_SETTINGS, WaySettings
from tests.logs import long_log


@dataclass(frozen=True)
class OneLook(Scenario):
    """`uniform` serves 100 units evenly. `thompson` gives them to the best mean of 30 rows."""

    work = 100
    checkpoints = np.array([100])

    def units(self, pools):
        return 100

    def play(self, pools, policies, repeats, stop):
        arms, truth, outcomes = len(pools.labels), pools.truth, []
        luck = np.array([np.random.default_rng(r).normal(size=arms) for r in repeats])
        picks = (truth.mean + luck * np.sqrt(truth.variance / 30)).argmax(axis=1)
        for name in policies:
            pulls = (
                np.full(luck.shape, 100 / arms) if name == "uniform" else 100 * np.eye(arms)[picks]
            )
            outcomes.append(
                regret_outcome((pulls @ truth.gap)[:, None], pulls, picks, truth.gap, 0)
            )
        return outcomes


class Toy(registry.Planning):
    settings = WaySettings("toy", "--seed 77", lambda values: str(values.get("seed")) == "77")

    policies = ("uniform", "thompson")

    def plan(self, settings, pools):
        scenario = OneLook(**common_fields(settings, pools))
        return Plan(Run(scenario, self.policies, range(settings.repeats)), [], {})


class ToyPresenting(registry.Presenting):
    def length(self, figures):
        return "one look"


@pytest.fixture
def toy():
    registry.register(Toy(), ToyPresenting())
    yield
    del registry.WAYS["toy"], WAY_SETTINGS["toy"]


def test_a_toy_way_gets_intervals_a_verdict_and_a_report(toy, tmp_path):
    log = long_log(means={"a": 5, "b": 5.3, "c": 5.6})
    result = pipeline.replay(
        log, arm="variant", reward="spend", seed=77, policies="uniform,thompson"
    )
    (saving,) = result.summary["comparisons"]
    assert result.summary["way"] == "toy"
    assert 0 < saving["resampled_low"] < saving["low"] < saving["high"] < saving["resampled_high"]
    assert result.verdict.startswith("Run thompson: it gives")
    assert "Over one look it saves" in result.write_report(tmp_path).read_text("utf-8")
    with pytest.raises(pipeline.InputError, match="`horizon` is for rounds"):
        pipeline.replay(log, arm="variant", reward="spend", seed=77, horizon=50)
