from functools import partial

import pytest

import pipeline
from tests.logs import long_log

LOG = long_log(means={"a": 5, "b": 5.1, "c": 5.3})
COLUMNS = {"arm": "variant", "reward": "spend", "repeats": 20, "resamples": 0, "sweep": False}
WAYS = [{"horizon": 200}, {"periods": 6, "traffic": 90}, {"periods": 6, "traffic": 900, "delay": 2}]


class Even:
    def __init__(self, arms):
        self.arms, self.turn = arms, -1

    def select(self):
        self.turn += 1
        return self.arms[self.turn % len(self.arms)]

    def update(self, arm, reward, surrogate):
        pass

    def shares(self):
        return dict.fromkeys(self.arms, 1 / len(self.arms))

    def update_period(self, totals):
        assert all(each.units and each["reward_variance"] > 0 for each in totals.values())


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("uniform", Even),
        ("uniform", partial(pipeline.Bandit, "uniform")),
        ("ucb", partial(pipeline.Bandit, "ucb")),
    ],
)
def test_an_own_copy_has_the_built_ins_regret_and_final_arms(name, own, way):
    # Shares allow for units that still wait, which only the built-in policies are told of.
    way = {key: value for key, value in way.items() if key != "delay" or name == "uniform"}
    result = pipeline.replay(LOG, policies=[name, own], after=10_000, **COLUMNS, **way)
    built_in, copied = result.repeats.partition_by("policy")
    assert copied["regret"].to_list() == pytest.approx(built_in["regret"].to_list())
    assert copied["wrong_arm"].equals(built_in["wrong_arm"])


@pytest.mark.parametrize(("way", "expected"), [(WAYS[0], 200), (WAYS[1], 540)])
def test_a_factory_is_told_the_horizon_and_is_compared_with_the_winner(way, expected):
    told = set()

    def make(arms, horizon, step):
        told.add((horizon, step))
        return Even(arms)

    result = pipeline.replay(
        LOG, policies=[partial(make, step=1), partial(make, step=2)], **COLUMNS, **way
    )
    assert told == {(expected, 1), (expected, 2)}
    assert (
        sum(
            "Beside the winner, your" in note and "make(step=" in note
            for note in result.summary["verdict"]["notes"]
        )
        == 2
    )


def test_what_is_no_policy_is_refused_with_the_fix():
    foreign = type("UCB", (), {"__module__": "river.bandit.ucb", "pull": print, "update": print})
    for policy in (foreign, foreign(), partial(foreign)):
        with pytest.raises(pipeline.InputError, match="river's objects have other methods"):
            pipeline.replay(LOG, policies=policy, **COLUMNS)
    with pytest.raises(pipeline.InputError, match="each repeat needs a new one"):
        pipeline.replay(LOG, policies=[Even(["a"])], **COLUMNS)
    uneven = type("Uneven", (Even,), {"shares": lambda self: {"a": 0.5}})
    with pytest.raises(pipeline.InputError, match="add up to 1"):
        pipeline.replay(LOG, policies=[uneven], periods=3, **COLUMNS)
