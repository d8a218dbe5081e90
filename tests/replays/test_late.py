"""Windows, early signals, and the A/B test that waits for its results."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr

import pipeline
from pipeline.core.pools import pools_of
from pipeline.core.randomness import TIES, random_bits, random_share, stream_key
from pipeline.policies import early
from pipeline.replays.compute.experiment import Experiment
from pipeline.replays.intervals import saving_of
from pipeline.replays.periods.early_loop import link_of, signalled
from pipeline.replays.periods.scenario import Periods
from pipeline.replays.scenario import Outcome
from pipeline.replays.worlds.draws import fill_units, row_key, rows_of
from tests.logs import by
from tests.simulated import signal_log

MEANS = np.array([0.0, 0.1, 0.3])
PLAN = {"arm": "arm", "reward": "y", "early": "x", "periods": 12, "traffic": 300, "delay": 6}
PLAN |= {"repeats": 40, "resamples": 20, "sweep": False}
JOINED = {
    "arm": "arm",
    "unit": "user",
    "reward": "order",
    "since": "seen,bought",
    "per_unit": "any",
}


def two_tables():
    """`old` converts 60% after 10 days, and `nudge` 40% at once. Most users are recent."""
    days = [day for day in range(28) for _ in range(10 if day < 14 else 60)]
    users = [
        (i, ("old", "nudge")[i % 2], date(2025, 4, 1) + timedelta(day))
        for i, day in enumerate(days)
    ]
    orders = [
        (i, seen + timedelta(10 * (arm == "old")), 1)
        for i, arm, seen in users
        if i // 2 % 5 < (3 if arm == "old" else 2)
    ]
    log = pl.DataFrame(users, ["user", "arm", "seen"], orient="row")
    outcomes = pl.DataFrame(orders, ["user", "bought", "order"], orient="row")
    return {
        "log": log,
        "outcomes": outcomes.filter(pl.col("bought") <= date(2025, 4, 28)),
        **JOINED,
    }


def test_without_a_window_the_slower_arms_wait_sets_one():
    found = pipeline.check(**two_tables())
    assert found.summary["settled"] == {"window": "11d"}
    assert found.arms["mean"].to_list() == pytest.approx([0.4, 0.6])


def test_a_window_counts_ripe_units_and_their_outcomes_within_it():
    found = pipeline.check(**two_tables(), window="14d")
    assert found.arms["arm", "mean", "online_rows"].rows() == [
        ("nudge", pytest.approx(0.4), 70),
        ("old", pytest.approx(0.6), 70),
    ]
    assert found.summary["dropped"]["the unit's window of 14d is still open"] == 840
    # Up to, and not including, its end.
    assert pipeline.check(**two_tables(), window="240h").arms["mean"].to_list() == pytest.approx(
        [0.4, 0]
    )
    assert (
        pipeline.check(**two_tables(), window="14d", as_of=date(2025, 4, 21))
        .arms["online_rows"]
        .sum()
        == 70
    )
    with pytest.raises(pipeline.InputError, match="Give it a unit"):
        pipeline.check(**two_tables(), window=14)


def test_on_a_calendar_the_window_sets_the_delay_and_the_signal():
    options = two_tables() | {
        "window": "2w",
        "time": "seen",
        "period": "day",
        "repeats": 20,
        "resamples": 0,
        "sweep": False,
    }
    summary = pipeline.replay(**options).summary
    assert [summary["settings"][key] for key in ("delay", "periods", "traffic")] == [14, 28, 35]
    assert summary["early"]["means"] == pytest.approx([0.4, 0])
    assert pipeline.replay(**options, early_delay=10).summary["early"]["means"] == pytest.approx(
        [0.4, 0.6]
    )
    assert pipeline.replay(**options, delay=0).summary["early"] is None


def test_the_guessed_command_proposes_a_window(cli):
    for role in ("log", "outcomes"):
        two_tables()[role].write_csv(f"{role}.csv")
    assert "--window 14d" in cli("check --log log.csv --outcomes outcomes.csv").error


@pytest.mark.parametrize(
    ("carried", "answer", "advised"),
    [(1, "Yes", {"early-thompson"}), (-1, "No", {"thompson", "gittins", "t-ucb"})],
)
def test_the_report_says_whether_to_steer(carried, answer, advised):
    result = pipeline.replay(signal_log(MEANS, carried, 5000, 0), **PLAN)
    assert result.summary["verdict"]["policy"] in advised
    assert f"**Can we steer by the early signal?**\n\n- {answer}" in repr(result)


def test_decisions_ignore_the_signals_scale_and_a_surrogate_beside_it():
    log, options = signal_log(MEANS, 0.5, 1000, 0), PLAN | {"resamples": 0, "gaps": "logged"}

    def regrets(log, **more):
        return (
            pipeline.replay(log, policies="early-thompson,follow-early", **options, **more)
            .repeats["regret"]
            .to_list()
        )

    usual = regrets(log)
    assert regrets(log.with_columns(x=7 - 100 * pl.col("x"))) == pytest.approx(usual)
    assert regrets(log.with_columns(s=pl.col("x").shuffle(0)), surrogate="s") == usual
    assert regrets(log.with_columns(-pl.col("y")), minimize=True) == pytest.approx(usual)


def test_with_no_delay_the_policy_is_its_twin():
    rows = by(
        "policy",
        pipeline.replay(signal_log(MEANS, 1, 1000, 0), **PLAN | {"delay": 0}).summary["policies"],
    )
    assert rows["early-thompson"]["regret"] == rows["thompson"]["regret"]


@pytest.mark.parametrize(
    "way", [{}, {"goal": "choose"}, {"contextual": True}, {"periods": 5, "by": "arm"}]
)
def test_other_ways_refuse_a_signal(way):
    with pytest.raises(pipeline.InputError, match="`early`"):
        pipeline.replay(signal_log(MEANS, 1, 100, 0), arm="arm", reward="y", early="x", **way)


def literal_shares(link, signals, matured, floor):
    """From each arm's moments, with the chances of being best by a plain integral."""
    b, n, r = link.slope, signals["count"], matured["count"]
    first, rest = b * signals["reward_mean"], matured["reward_mean"] - b * matured["surrogate_mean"]
    noise = 1e100
    if r.any():
        noise = (
            matured["reward_squares"]
            - 2 * b * matured["products"]
            + b * b * matured["surrogate_squares"]
        ).sum() / (r - 1).sum()
    shares, weights = [], []
    for size, chance in zip(early.SIZES, early.PRIOR_WEIGHTS, strict=True):
        t = size * max(first.std(ddof=1), early.LEAST_SPREAD * link.deviation)
        variances = t**2 + noise / r.clip(1e-9)
        middle = np.average(rest, weights=1 / variances)
        fit = (
            np.log(variances).sum()
            + np.log((1 / variances).sum())
            + ((rest - middle) ** 2 / variances).sum()
        )
        weights.append(np.log(chance) - fit / 2)
        means = first + t**2 / variances * (rest - middle)
        widths = np.sqrt(
            b * b * signals["reward_squares"].sum() / (n - 1).sum() / n
            + t**2 * (1 - t**2 / variances)
        )
        below = ndtr(
            (
                np.linspace((means - 6 * widths).min(), (means + 6 * widths).max(), 20_000)[:, None]
                - means
            )
            / widths
        ).clip(1e-99)
        shares.append(
            (np.diff(below, axis=0) * (below.prod(axis=1, keepdims=True) / below)[1:]).sum(axis=0)
        )
    mixed = np.average(shares, axis=0, weights=np.exp(weights - np.max(weights)))
    return floor + (1 - len(n) * floor) * mixed / mixed.sum()


def test_the_loop_the_live_bandit_and_a_literal_version_agree():
    arms = signal_log(MEANS, 0.3, 500, 0).partition_by("arm")
    plain = pools_of(
        [arm["y"].to_numpy() for arm in arms], [0 * arm["y"].to_numpy() for arm in arms]
    )
    pools = type(plain)(**vars(plain) | {"signals": np.concatenate([arm["x"] for arm in arms])})
    world, scenario = signalled(pools), Periods(10, 120.0, 0.02, delay=4, early_delay=1, curve=True)
    (outcome,) = scenario.play(pools, ("early-thompson",), range(1), np.zeros(1, np.int64))
    link, served = link_of(world), []
    bandit = pipeline.Bandit("early-thompson", arms=range(3), floor=0.02, prior=link._asdict())
    for period, expected in enumerate(outcome.sums["shares"]):
        shares = np.array(list(bandit.shares().values()))
        assert shares == pytest.approx(expected)
        if period > 1:
            assert shares == pytest.approx(
                literal_shares(link, bandit._learner.signals.arms, bandit._learner.arms, 0.02),
                abs=0.01,
            )
        ends = np.floor(shares.cumsum() * 120 + random_share(stream_key(0, 0, TIES), period)).clip(
            max=120
        )
        served.append(
            {k: tuple(np.empty((2, int(size)))) for k, size in enumerate(np.diff(ends, prepend=0))}
        )
        for k, units in served[-1].items():
            fill_units(rows_of(world), k, random_bits(row_key(0, 0, k), period), 0, *units)
        if period >= 1:
            bandit.update_signals({k: units[1] for k, units in served[period - 1].items()})
        if period >= 4:
            bandit.update_period(served[period - 4])
        bandit = pipeline.Bandit.from_json(bandit.to_json())


@pytest.mark.parametrize("test_periods", [3, 6, 10])
def test_the_ab_test_splits_evenly_until_its_results_are_in(test_periods):
    """Its regret is that of a test with no delay, and of six more periods of an even split."""
    log, options = (
        signal_log(MEANS, 1, 2000, 0),
        PLAN | {"early": None, "traffic": 30, "resamples": 0},
    )
    late, prompt = (
        pipeline.replay(
            log,
            test_periods=test_periods,
            after=1000,
            policies="ab-test,uniform",
            **options | {"delay": delay},
        )
        for delay in (6, 0)
    )
    (test, _), (quick, _) = late.summary["policies"], prompt.summary["policies"]
    even = late.curves.filter(policy="uniform")["regret"][0]
    assert test["wrong_arm_share"] == quick["wrong_arm_share"] > 0
    assert test["regret"] == pytest.approx(quick["regret"] + 6 * (even - 30 * quick["final_gap"]))


def test_a_window_with_no_delay_says_what_the_replay_assumes():
    options = two_tables() | {"window": "14d", "periods": 4, "repeats": 10, "resamples": 0}
    said = ["add --delay" in repr(pipeline.replay(**options, delay=delay)) for delay in (0, 1)]
    assert said == [True, False]


def test_the_interval_of_steering_also_lies_around_the_logs_own_figure():
    """The log saves 50, and its resamples, which repeat its winner's curse, from 55 to 75."""

    def outcomes(saved):
        losses = {"early-thompson": 100 - saved, "thompson": 100 - saved, "ab-test": 100.0}
        return {name: Outcome(np.full(5, loss), {}, {}) for name, loss in losses.items()}

    resamples = [outcomes(saved) for saved in np.linspace(55, 75, 39)]
    experiment = Experiment(None, outcomes(50.0), [], resamples, recentred=False)
    steered, plain = (
        saving_of(experiment.losses(name), experiment.losses("ab-test")).amount
        for name in ("early-thompson", "thompson")
    )
    assert (steered, plain) == (pytest.approx((50, 40, 75)), pytest.approx((50, 50, 75)))
