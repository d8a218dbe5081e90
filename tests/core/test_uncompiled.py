"""A function's source, run by Python, gives the bits of its machine code."""

import ast
import inspect
import math
import sys

import numpy as np
import polars as pl
import pytest

from pipeline import Bandit, Race
from pipeline.core import jit, uncompiled
from pipeline.core.randomness import random_bits, random_share
from pipeline.core.units import shares_of_keys, unit_keys
from pipeline.policies.catalog import RECORDS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ARMS = ["a", "b", "c"]
LIVE = [name for name, record in RECORDS.items() if record.live and "choosing" not in record.ways]
REWARDS = {
    "normal": lambda signal, random: 1e3 + signal + random.normal(size=signal.shape),
    "rare": lambda signal, random: 1.0 * (signal + random.normal(size=signal.shape) > 2.5),
    "equal": lambda signal, random: 0.0 * signal,
}


@pytest.fixture
def both(monkeypatch):
    """What a function gives with nothing compiled, and then with everything."""

    def run(function, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(jit.Kernel, "_may_wait", lambda self: True)
            patch.setattr(
                jit.Kernel, "machine_code", property(lambda self: pytest.fail("compiled"))
            )
            plain = function(*arguments)
        with monkeypatch.context() as patch:
            patch.setattr(jit.Kernel, "_may_wait", lambda self: False)
            return repr(plain), repr(function(*arguments))

    return run


def units(kind, count, random):
    """Rewards and scores, of shape (arm, unit)."""
    signal = random.normal([[0.0], [0.3], [0.6]], size=(len(ARMS), count))
    return REWARDS[kind](signal, random), signal


def new_bandit(policy, random, **options):
    offline = dict(zip(ARMS, units("normal", 30, random)[1], strict=True))
    return Bandit(policy, offline, seed=2**63 - 1, horizon=1000, experiment="x", **options)


def in_rounds(policy, kind, size=1):
    random, seen = np.random.default_rng(0), []
    bandit = new_bandit(policy, random, batch_size=size)
    for _ in range(40):
        rewards, scores = units(kind, size, random)
        if RECORDS[policy].looks_first:
            by_arm = dict(zip(ARMS, scores[:, 0], strict=True))
            k = ARMS.index(bandit.select(by_arm))
            bandit.update(ARMS[k], rewards[k], scores=by_arm)
        else:
            k = ARMS.index(bandit.select())
            bandit.update(ARMS[k], rewards[k], scores[k])
            seen.append(bandit.bounds())
        seen.append(k)
    return seen, bandit.to_json()


def in_periods(policy, kind):
    random, seen = np.random.default_rng(0), []
    bandit = new_bandit(policy, random, after=500)
    for period in range(6):
        rewards, scores = units(kind, 30, random)
        if policy == "early-thompson":
            for _ in range(1 + (period == 0)):
                bandit.update_signals(dict(zip(ARMS, scores, strict=True)))
        seen += [bandit.shares(waiting={"a": scores[0, :5], "b": [0.1]}), bandit.assign(period)]
        bandit.update_period({arm: (rewards[k], scores[k]) for k, arm in enumerate(ARMS)})
    bandit.add_arm("d", [0.2])
    return seen, bandit.shares(among=["a", "c", "d"]), bandit.to_json()


def raced(kind, paired):
    random, seen = np.random.default_rng(0), []
    offline = dict(zip(ARMS, units(kind, 200, random)[1], strict=True))
    race = Race(offline, paired=paired, budget=250, items=100)
    for item in range(100):
        rewards, scores = units(kind, 1, random)
        answered = [k for k in range(len(ARMS)) if k or item < 60 or item % 7]
        race.update({ARMS[k]: (rewards[k, 0], scores[k, 0]) for k in answered})
        seen.append((race.leader, race.remaining))
    return seen, race.to_json()


@pytest.mark.parametrize("policy", [name for name in LIVE if "early" not in name])
def test_decisions_are_the_same(both, policy):
    for kind in REWARDS:
        plain, compiled = both(in_rounds, policy, kind)
        assert plain == compiled


@pytest.mark.parametrize("policy", ["ucb", "mla-ucb", "mla-gittins"])
def test_decisions_on_batches_are_the_same(both, policy):
    plain, compiled = both(in_rounds, policy, "normal", 5)
    assert plain == compiled


@pytest.mark.parametrize("policy", [name for name in LIVE if not RECORDS[name].looks_first])
def test_shares_are_the_same(both, policy):
    for kind in REWARDS:
        plain, compiled = both(in_periods, policy, kind)
        assert plain == compiled


@pytest.mark.parametrize("paired", [True, False])
def test_races_are_the_same(both, paired):
    for kind in REWARDS:
        plain, compiled = both(raced, kind, paired)
        assert plain == compiled


def test_hashes_overflow_alike(both):
    def hashes():
        keys = unit_keys(pl.Series(["", "7", "user-12345", "名前", "x" * 300]))
        ends = [-(2**63), -1, 0, 2**63 - 1]
        bits = [(random_bits(a, b), random_share(a, b)) for a in ends for b in ends]
        return keys.tolist(), shares_of_keys(keys, 2**63 - 1, 3).tolist(), bits

    plain, compiled = both(hashes)
    assert plain == compiled


def test_no_compiled_function_squares_by_a_power():
    """One square in a thousand would differ in its last bit, which the tests above may miss."""
    modules = [
        module for name, module in sys.modules.items() if name.startswith("pipeline.policies")
    ]
    kernels = {f for module in modules for f in vars(module).values() if isinstance(f, jit.Kernel)}
    powers = {
        ast.unparse(node)
        for kernel in kernels
        for node in ast.walk(ast.parse(inspect.cleandoc("\n" + inspect.getsource(kernel.source))))
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
        if isinstance(node.right, ast.Constant) and not isinstance(node.left, ast.Constant)
    }
    assert len(kernels) > 50 and not powers


@pytest.fixture
def add_logs(monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: None)

    @jit.compiled
    def add_logs(values):
        for i in range(len(values)):
            values[i] += math.log(values[i])

    return add_logs


def test_what_python_refuses_is_done_anew_by_machine_code(add_logs):
    add_logs(values := np.array([2.0, 0.0]))
    assert values.tolist() == [2.0 + math.log(2.0), -np.inf]


def test_a_function_is_compiled_once_it_has_been_busy(add_logs):
    add_logs(np.ones(3))
    assert "machine_code" not in vars(add_logs)
    add_logs.seconds_uncompiled = jit.PATIENCE
    add_logs(np.ones(3))
    assert "machine_code" in vars(add_logs)


def test_a_long_array_is_not_walked_by_python(add_logs):
    add_logs(np.ones(uncompiled.LONGEST + 1))
    assert not add_logs.seconds_uncompiled
