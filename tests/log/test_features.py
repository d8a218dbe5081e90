"""Features that give the reward away, or that the arms do not share."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from pipeline.core.facts import Facts, Finding
from pipeline.log.checks.features import (
    Features,
    _bins,
    _explained,
    _follows_the_luck,
    _without_twins,
    check_features,
)
from pipeline.log.prepared import Prepared
from tests.log.checked import grave, mild, never, observed, seen, settings_of


def features_of(rows, columns, facts=None, **settings):
    cells = {f"feature:{name}": pl.Series(values) for name, values in columns.items()}
    known = Facts(title="log", reward="y", arms=["a", "b"], **facts or {})
    return Features(Prepared(known, rows.with_columns(**cells).lazy()), 0, settings_of(**settings))


def test_a_bins_mean_leaves_out_the_row_that_it_predicts():
    values = np.array([-3.0, -1, 1, 3])
    assert _explained(values, np.array([0, 0, 1, 1])) == pytest.approx(1 - 16 / 20)
    assert _explained(values / 10, np.array([0, 0, 1, 1])) == pytest.approx(1 - 16 / 20)
    assert _explained(values, np.arange(4)) == _explained(0 * values, np.arange(4)) == 0


def test_bins_are_quantiles_within_each_arm_or_categories():
    rows = observed("aaaabb", 0, x=[1.0, 2, 2, 9, None, 70], kind=[*"uvuvw", None])
    assert _bins(rows, "x", 4).tolist() == [1, 2, 2, 4, 0, 1]
    assert _bins(rows, "kind", 4).tolist() == [1, 2, 1, 2, 3, 0]


def test_a_copy_of_the_reward_is_a_leak_and_the_arms_own_gap_is_none():
    rows = observed("aaaabbbb", [0, 0, 1, 1, 5, 5, 6, 6])
    features = features_of(rows, {"x": [*"uuvvuuvv"], "z": [*"uuuuvvvv"]})
    assert "'x' looks like a leak: alone it explains 100%" in grave(check_features, features).text
    totals = features_of(rows.with_columns(count=5), {"x": [*"uuvvuuvv"]})
    assert totals.explained == {"feature:x": 0}


def test_a_number_is_cut_into_fortieths():
    """The lowest value has a bin of its own, and the others come in pairs, but for the last."""
    features = features_of(observed("a" * 80, range(80)), {"x": np.arange(80.0)})
    left, whole = 78 + 2 * 39.5**2, 80 * (80**2 - 1) / 12
    assert features.explained["feature:x"] == pytest.approx(1 - left / whole)


def test_a_feature_that_is_named_as_earlier_may_explain_more():
    features = features_of(observed("ab", 0), {})
    vars(features)["explained"] = {"u": 0.84, "v": 0.86, "pre_u": 0.96, "pre_v": 0.98}
    assert features.leaks == ["v", "pre_v"]


def pairs(groups, ratio=0.0, slope=1.0):
    """Two rows for each value, 1 off their mean. The means miss a line by this F ratio."""
    miss = np.sqrt(ratio * (groups - 3) / groups) * np.resize([1, -1, -1, 1], groups)
    values = np.repeat(np.arange(groups, dtype=float), 2)
    rewards = slope * values + np.repeat(miss, 2) + np.resize([1, -1], 2 * groups)
    return observed("a" * 2 * groups, rewards, x=values, unit=values)


RARE = stats.f.ppf(1e-6, 29, 32)
EVEN = np.sqrt(0.1 * 397 / 400 / np.arange(400).var())  # the slope that explains half


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ((30,), True),
        ((29,), False),
        ((32, 0.995 * RARE), True),
        ((32, 1.005 * RARE), False),
        ((400, 0.499), True),
        ((400, 0.501), False),
        ((400, 0.1, 1.01 * EVEN), True),
        ((400, 0.1, 0.99 * EVEN), False),
    ],
)
def test_means_that_lie_too_near_a_line_in_the_feature(shape, expected):
    assert _follows_the_luck(pairs(*shape), "x", ["x"]) == expected


def test_that_takes_thirty_groups_thirty_further_rows_and_some_noise():
    assert not _follows_the_luck(pairs(30)[1:], "x", ["x"])
    assert not _follows_the_luck(pl.concat([pairs(29)] * 2), "x", ["x"])
    assert not _follows_the_luck(pairs(30).with_columns(reward="x"), "x", ["x"])


def test_a_units_own_mean_or_sum_is_a_leak():
    rows = pairs(60, slope=0.02)
    rows = pl.concat([rows, rows.filter(pl.col("x") % 2 == 0)])
    for own in (pl.mean("reward"), pl.sum("reward")):
        cells = {"own": rows.select(own.over("unit")).to_series()}
        found = grave(check_features, features_of(rows, cells, {"units_named": True}), "leak")
        assert found.text.startswith("The feature 'own' holds each row's own reward")
    assert not seen(check_features, features_of(rows.with_columns(count=2), cells), "leak")


def tilted(most, names=("x",), weight=None, **options):
    """Of 200 units, each arm has `most` of one kind, so z is (most - 50) / 3.54."""
    kinds = np.repeat([0, 1, 0, 1], [most, 100 - most, 100 - most, most])
    rows = observed("a" * 100 + "b" * 100, kinds, **({"weight": weight} if weight else {}))
    features = features_of(rows, dict.fromkeys(names, kinds.astype(str)), **options)
    vars(features)["leaks"] = []
    return features


@pytest.mark.parametrize(
    ("most", "names", "expected"),
    [
        (61, ["x"], False),
        (62, ["x"], True),
        (62, ["x", "z"], False),
        (58, ["visits"], False),
        (59, ["visits"], True),
    ],
)
def test_the_level_is_shared_by_the_features_and_laxer_for_what_units_do(most, names, expected):
    assert bool(grave(check_features, tilted(most, names), "not-random")) == expected


def test_the_other_reading_takes_the_features_part_out_of_the_reward():
    found = grave(check_features, tilted(70), "not-random")
    assert found.other["reward"].std() < 0.01 and "Otherwise it was aimed by it." in found.text
    assert "also after weighting" in grave(check_features, tilted(70, weight=2), "not-random").text
    assert "'x'" in mild(check_features, tilted(70, ["x", "z"]), "not-random", never).text


@pytest.mark.parametrize(
    ("code", "is_grave", "expected"),
    [("not-random", True, False), ("not-random", False, True), ("totals", True, True)],
)
def test_one_cause_gets_one_warning(code, is_grave, expected):
    facts = {"findings": [Finding(code=code, grave=is_grave, text="")]}
    assert bool(grave(check_features, tilted(70, facts=facts), "not-random")) == expected
    assert not grave(check_features, tilted(70, weight_cap=5), "not-random")


@pytest.mark.parametrize(
    ("profiles", "on_both", "left"), [(200, 20, 220), (200, 21, 421), (199, 0, 398)]
)
def test_rows_with_one_of_many_profiles_and_one_arm_count_once(profiles, on_both, left):
    rows = observed(
        "a" * 2 * profiles + "b" * on_both, 0, x=[*range(profiles)] * 2 + [*range(on_both)]
    )
    assert len(_without_twins(rows, ["x"])) == left
