"""Pearson's ratio of rows of totals, and what it does to the errors."""

from math import log

import numpy as np
import polars as pl
import pytest

from pipeline.log.checks.logged import Log
from pipeline.log.checks.sample import Sample
from pipeline.log.settled.scatter import Scatter, scatter_of
from tests.log.tables import DAILY, settings, table

MOMENTS = {"trials": None, "count": "n", "sd": "sd"}
STUDENT = (4.302653 / 1.959964) ** 2  # with two degrees of freedom


def scatter(rewards, size=100, columns=None, others=None, **options):
    """The first half of the rows are of one arm."""
    arms = np.arange(len(rewards)) >= len(rewards) / 2
    texts = {name: [*map(str, cells)] for name, cells in (others or {}).items()}
    given = {"arm": arms, "reward": np.array(rewards, float), "count": size, "variance": 1.0}
    rows = pl.DataFrame(given | (columns or {}) | texts)
    roles = {key: "day" for key in texts if key.startswith("the ")}
    names = {key: key for key in texts if key not in roles}
    read = Log(table({"y": [0]}), None, None, {}, [], settings(**{"trials": "n"} | options))
    return scatter_of(Sample(rows, names, roles, read))


def around_a_half(step, rows=4):
    return [0.5 - step, 0.5 + step] * (rows // 2)


def test_a_clear_scatter_widens_the_errors_to_students():
    """Each of four rows is two errors off, and two degrees of freedom are left."""
    found = scatter(around_a_half(0.1))
    assert found == pytest.approx((8, 8 * STUDENT, False))
    assert "2.8 times as widely" in found.notes[0] and "widened to match" in found.notes[0]


def test_it_sets_in_between_p_values_of_15_and_5_percent():
    assert scatter(around_a_half(0.048)) == pytest.approx((1.8432, 1, False))
    assert scatter(around_a_half(0.048)).notes == []
    trust = (2.42 + log(0.15)) / (log(0.15) - log(0.05))
    assert scatter(around_a_half(0.055)).dispersion == pytest.approx(
        1 + trust * (2.42 * STUDENT - 1)
    )


def test_one_that_is_accepted_is_only_measured():
    assert scatter(around_a_half(0.1), accept="scatter") == pytest.approx((8, 1, False))


@pytest.mark.parametrize(
    "options",
    [{"trials": None}, {"count": "k"}, {"propensity": "p"}, {"unit": "user"}],
    ids=["single units", "frequencies", "weights", "units"],
)
def test_other_logs_have_none(options):
    given = settings(**{"trials": "n"} | options)
    rows = pl.DataFrame({"arm": [*"aabb"], "reward": around_a_half(0.1), "count": 100})
    sample = Sample(rows, {}, {}, Log(None, None, None, {}, [], given))
    assert scatter_of(sample) == (1, 1, False)


def test_it_takes_a_second_row_of_some_arm():
    assert scatter([0.4, 0.6]) == (1, 1, False)
    assert scatter([0.4, 0.6, 0.5]).ratio == pytest.approx(8)


@pytest.mark.parametrize(
    ("rows", "count", "step", "clusters"),
    [
        (60, 199, 0.1, True),
        (60, 200, 0.1, False),
        (58, 199, 0.1, False),
        (60, 101, 0.06, True),  # The ratio is 1.504,
        (60, 100, 0.06, False),  # and 1.490.
    ],
)
def test_30_small_rows_of_each_arm_count_as_units(rows, count, step, clusters):
    found = scatter(around_a_half(step, rows), count)
    assert found.rows_cluster == clusters == (found.dispersion == 1)
    assert ("the errors count rows" in found.notes[0]) == clusters


def test_summary_statistics_never_do():
    found = scatter([-1, 1] * 30, 10, **MOMENTS)
    assert not found.rows_cluster and found.ratio == pytest.approx(600 / 58)


@pytest.mark.parametrize(("rates", "variance"), [([0, 0.02], 0.01), ([0.98, 1], 0.05)])
def test_the_variance_of_a_rate_near_an_end_has_a_floor(rates, variance):
    assert scatter(rates * 2, 1000).ratio == pytest.approx(4 * 0.01**2 * 1000 / variance / 2)


def test_a_stated_variance_counts_as_no_less_than_the_mean_one():
    variances = {"variance": [None, 4.0, 1.0, 3.0]}
    found = scatter([-1, 1, -1, 1], 12, variances, **MOMENTS)
    assert found.ratio == pytest.approx(12 * (1 / 2 + 1 / 4 + 1 / 2 + 1 / 3) / 2)


def test_rows_weigh_by_their_trials():
    """The mean is 0.5, and the squares are 9 and 3."""
    assert scatter([0.35, 0.55] * 2, [100, 300] * 2).ratio == pytest.approx(12)


def by_day(first, second, **options):
    order = np.random.default_rng(0).permutation(len(first))
    rewards = [*np.array(first)[order], *np.array(second)[order]]
    return scatter(rewards, 10_000, {"time": np.tile(order, 2)}, **DAILY | options)


def test_a_days_effect_may_multiply_or_add():
    assert by_day([0, 0.1, 0.4], [0, 0.2, 0.8]).ratio == pytest.approx(0, abs=1e-9)
    assert by_day([0.1, 0.4, 0.2], [0.12, 0.42, 0.22]).ratio < 0.1
    assert by_day([-1, 2, 0], [-0.9, 2.1, 0.1], **MOMENTS).ratio < 0.2


@pytest.mark.parametrize(
    ("errors", "ratio"),
    [
        ([2, -2, 2, -2], 32 / 3),  # Pearson's own
        ([-1, 0, 1], 4 / 2),  # his too, as the steps give only a quarter less
        ([-3, -1, 1, 3], 2**2 / 2 * 8 / 3),  # half a step's square, times rows over freedom
        ([-4.25, -3.25, -2.25, 2.25, 3.25, 4.25], 1 / 2 * 12 / 5),  # without the one wild step
        ([-4.2, -3.2, -2.2, 2.2, 3.2, 4.2], (4 + 4.4**2) / 5 / 2 * 12 / 5),
    ],
)
def test_a_gap_that_drifts_is_judged_by_its_steps(errors, ratio):
    gaps = np.array(errors) / 200
    assert by_day(0.5 + gaps, 0.5 - gaps).ratio == pytest.approx(ratio)


@pytest.mark.parametrize(("key", "options"), [("day", {}), ("the unit", {"unit": "day"})])
def test_without_a_calendar_a_column_of_dates_has_effects_too(key, options):
    level, gaps = np.array([0, 90, 90, 0]), np.array([-3, -1, 1, 3])
    rewards, dates = [*(level + gaps), *(level - gaps)], {key: [1, 2, 3, 4] * 2}
    found = scatter(rewards, 1, others=dates, **MOMENTS | options)
    assert found.ratio == pytest.approx(2**2 / 2 * 8 / 3)


def in_segments(segments, rows=None):
    """Each suits one arm by 5, and its two rows of an arm are 1 off their mean."""
    segment = np.tile(np.arange(segments).repeat(2), 2)
    effects = 5 * (-1) ** segment * np.repeat([1, -1], 2 * segments)
    rewards, lands = effects + np.resize([1, -1], 4 * segments), [f"s{n}" for n in segment]
    return scatter(rewards[:rows], 10, others={"land": lands[:rows]}, **MOMENTS)


def test_an_arm_may_differ_in_up_to_50_segments_of_four_rows():
    assert in_segments(2).ratio == pytest.approx(20) == in_segments(50).ratio
    assert in_segments(2, rows=7).ratio > 200 and in_segments(51).ratio > 200


def test_with_one_row_for_each_arm_and_segment_any_scatter_may_be_real():
    rates = around_a_half(0.1)
    assert scatter(rates, others={"land": "xyxy"}) == Scatter()
    for cells in ("xyzw", "xyzx", "1212", "xxxx"):
        assert scatter(rates, others={"land": cells}).ratio == pytest.approx(8)
