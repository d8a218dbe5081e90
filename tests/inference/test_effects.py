import numpy as np
import pytest
import statsmodels.formula.api as smf

from pipeline.inference import effects
from pipeline.inference.effects import on_equal_items, period_effects, two_way_effects
from tests.inference.support import pools_from, rows_of


def effects_of(rows):
    pools = pools_from(rows, dated=True)
    return period_effects(pools, pools.values[:, 0], pools.truth.mean)


def test_two_way_effects_are_weighted_least_squares():
    rows = rows_of()
    factors = rows["arm"].to_numpy(), rows["period"].to_numpy()
    arms, periods = two_way_effects(rows["y"].to_numpy(), factors, rows["w"].to_numpy(), 50)
    due = smf.wls("y ~ C(arm) + C(period)", rows, weights=rows["w"]).fit().fittedvalues
    assert arms[factors[0]] + periods[factors[1]] == pytest.approx(due.to_numpy())


def test_means_on_equal_items_are_those_of_a_regression_on_item_dummies():
    rows = rows_of(size=400, units=60).drop_duplicates(["arm", "unit"])
    fit = smf.ols("y ~ C(arm) + C(unit)", rows).fit()
    every = rows.drop_duplicates("unit")
    due = [fit.predict(every.assign(arm=k)).mean() for k in range(3)]
    assert on_equal_items(pools_from(rows)).overall_means == pytest.approx(due)
    whole = rows[rows.groupby("unit")["arm"].transform("size") == 3]
    for plain in (whole, rows_of()):
        assert on_equal_items(pools_from(plain)).item_offsets is None


def test_period_effects_are_a_regressions_and_average_zero():
    rows = rows_of(size=3000)
    fit = smf.ols("y ~ C(arm) + C(period)", rows).fit()
    due = np.append(0, fit.params.filter(like="period"))
    found = effects_of(rows)
    assert found.fitted == pytest.approx(due - due[rows["period"]].mean())
    assert found.kept == pytest.approx(found.fitted, abs=0.1) and not found.interactions.any()


@pytest.mark.parametrize("units", [None, 30])
def test_noise_is_no_drift(units):
    rows = rows_of(size=3000, units=units)
    found = effects_of(rows.assign(y=rows["y"] - 2 * rows["period"]))
    assert not any(part.any() for part in found)


def exact_table(means, spread=1.0, size=50):
    """Each cell has just this mean, and this standard deviation around it."""
    period, arm, row = np.indices((*means.shape, size)).reshape(3, -1)
    rows = rows_of(size=len(row)).assign(period=period, arm=arm)
    return rows.assign(y=means[period, arm] + spread * (-1.0) ** row).sort_values("arm")


@pytest.mark.parametrize(("step", "kept"), [(0.05, 0), (0.2, 1 - 2 / 160)])
def test_a_trend_is_shrunk_by_james_and_steins_factor(step, kept):
    """Periods of 100 units of variance 0.25: chi-square is 400 x 10 step^2, on 2 degrees."""
    trend = step * np.arange(-2, 3)
    found = effects_of(exact_table(np.add.outer(trend, [1.0, 2.0]), spread=0.5))
    assert found.kept == pytest.approx(kept * trend)


def test_a_rough_effect_and_a_changing_gap_have_their_own_degrees_of_freedom():
    rough = 0.2 * np.array([1.0, -4, 6, -4, 1, 0]) - 0.2 * np.array([0, 1.0, -4, 6, -4, 1])
    found = effects_of(exact_table(np.add.outer(rough, [1.0, 2.0])))
    assert found.kept == pytest.approx(rough * (1 - 3 / (100 * rough @ rough)))
    crossing = np.outer(np.linspace(-1, 1, 6), [0.5, 0, -0.5])
    changes = crossing + np.outer(rough, [0, 1, -1])
    found = effects_of(exact_table(changes + np.arange(3)))
    precisions = 50 / (1 + (changes**2).mean(axis=0))
    smooth, rest = ((precisions * part**2).sum() for part in (crossing, changes - crossing))
    due = crossing * (1 - 4 / smooth) + (changes - crossing) * (1 - 6 / rest)
    assert found.interactions == pytest.approx(due, abs=1e-9)


def test_weights_count_in_the_variance_and_kishs_size_in_the_precision():
    """Equal weights of any size must leave the shrinkage as it is."""
    rows = exact_table(np.add.outer(0.2 * np.arange(-2, 3), [1.0, 2.0]), spread=0.5)
    rows["y"] += np.where(rows["period"] == 0, 0.5, 0) * (-1.0) ** np.arange(len(rows))
    weighted = pools_from(rows.assign(w=3.0), weighted=True, dated=True)
    found = period_effects(weighted, weighted.values[:, 0], weighted.truth.mean)
    assert found.kept == pytest.approx(effects_of(rows).kept)


@pytest.mark.parametrize("periods", [2, 3])
def test_few_periods_are_all_smooth(periods):
    steps = np.array([0.4, -0.4, 0][:periods])
    found = effects_of(exact_table(np.add.outer(steps, [1.0, 2.0])))
    assert found.kept == pytest.approx(steps * (1 - (periods - 1) / 32))


def test_an_arm_that_never_varies_counts_as_having_a_quarter_of_the_mean_variance():
    steps = np.array([0.1, -0.1])
    rows = exact_table(np.add.outer(steps, [0.0, 0.0]), spread=0)
    rows["y"] += rows["arm"] * np.sqrt(2) * (-1.0) ** np.arange(len(rows))
    rows["y"] += 2 * steps[rows["period"]]
    chi_square = 2 * 0.3**2 * (50 / 0.25 + 50 / 2)
    assert effects_of(rows).kept == pytest.approx(3 * steps * (1 - 1 / chi_square))


def test_an_empty_cell_gets_only_the_smooth_part_of_its_arms_changes():
    changes = np.outer([1, -1, 1, -1, 1, -1, 1], [1.0, -1, 0])
    rows = exact_table(changes, spread=0.1)
    found = effects_of(rows[(rows["arm"] != 0) | (rows["period"] != 3)]).interactions
    assert abs(found[3, 0]) < 0.5 < abs(found[2, 0]) and np.isfinite(found).all()


def test_the_sweeps_end_once_they_have_converged(monkeypatch):
    calls, means = [], effects.group_means
    monkeypatch.setattr(effects, "group_means", lambda *each: calls.append(1) or means(*each))
    rows = rows_of(size=400, units=60).drop_duplicates(["arm", "unit"])
    for scale in (1e-9, 1e9):
        calls.clear()
        found = on_equal_items(pools_from(rows.assign(y=scale * rows["y"]))).item_offsets
        assert len(calls) < 100
        assert found / scale == pytest.approx(on_equal_items(pools_from(rows)).item_offsets)
