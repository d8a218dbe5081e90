import numpy as np
import pytest

from pipeline.inference.cells import cell_means, cells_of, modelled_variances
from tests.inference.support import cells_from, counted, expanded, pools_from, rows_of
from tests.inference.test_effects import exact_table


@pytest.mark.parametrize("weighted", [False, True])
def test_the_table_is_that_of_a_group_by(weighted):
    rows = rows_of()
    rows = rows if weighted else rows.assign(w=1.0)
    cells = cells_of(pools_from(rows, weighted, dated=True))
    sums = rows.assign(n=1, wy=rows["w"] * rows["y"], ww=rows["w"] ** 2).groupby(["period", "arm"])
    sums = sums.sum()
    for found, due in (
        (cells.units, sums["n"]),
        (cells.sizes, sums["w"] ** 2 / sums["ww"]),
        (cells.means, sums["wy"] / sums["w"]),
        (cells.earned, sums["y"] / sums["n"]),
    ):
        assert found == pytest.approx(due.unstack().to_numpy())
    assert cells.is_contextual == weighted


def test_one_variance_for_all_is_the_pooled_one():
    cells = cells_of(pools_from(exact_table(np.arange(6.0).reshape(3, 2), spread=2), dated=True))
    assert cells.variances == pytest.approx(np.full((3, 2), 4 * 50 / 49))


def test_the_variance_has_a_factor_for_each_arm_and_each_period():
    rows = exact_table(np.zeros((2, 2)), size=20_000)
    rows["y"] *= np.array([1, 2])[rows["period"]] * np.array([1, 3])[rows["arm"]]
    variances = cells_of(pools_from(rows, dated=True)).variances
    assert variances == pytest.approx(np.outer([1, 4], [1, 9]), rel=0.05)


def test_a_starved_arm_that_never_varied_gets_nearly_the_pooled_variance():
    rows = exact_table(np.zeros((1, 2)), size=1000).iloc[989:].copy()
    rows.loc[rows["arm"] == 0, "y"] = 0.0
    starved, served = cells_of(pools_from(rows, dated=True)).variances[0]
    assert starved == pytest.approx(1000 / 1009, rel=0.04) and served >= 1000 / 999 - 1e-9


def test_a_unit_with_three_equal_rows_counts_once():
    rows = exact_table(np.zeros((2, 2)), size=3000)
    rows["unit"] = np.arange(len(rows))
    thrice = rows.loc[rows.index.repeat(3)]
    once, cells = (cells_of(pools_from(each, dated=True)) for each in (rows, thrice))
    assert cells.variances / cells.sizes == pytest.approx(once.variances / once.sizes, rel=1e-3)


def test_cells_that_never_vary_take_the_variance_between_them():
    rows = exact_table(np.array([[0.0, 4]]), spread=0)
    assert cells_of(pools_from(rows, dated=True)).variances.tolist() == [[4, 4]]


def test_totals_are_their_units():
    totals = counted(rows_of()).assign(y=lambda rows: np.exp(rows["x"]))
    found, due = (cells_of(pools_from(each, dated=True)) for each in (totals, expanded(totals)))
    assert np.array(found.tables) == pytest.approx(np.array(due.tables))


def test_a_small_arms_variance_leans_on_the_pooled_one_by_a_gamma_distributions_kurtosis():
    """A mean of 2 and a variance of 4 give a kurtosis of 9, and so 90 units of the pooled one."""
    sizes, spreads = np.array([[10.0**9, 201]]), np.array([[4, 200 / 201]])
    found = modelled_variances(sizes, np.full((1, 2), 2.0), spreads)
    leaning = (200 * 1 + 90 * 4) / 290
    assert found[0] == pytest.approx([4, leaning * (1 + 2 * np.sqrt(8 / 200))], rel=1e-4)


@pytest.mark.parametrize(
    ("means", "due"), [([0, 0.5], True), ([-0.5, 0], True), ([-0.5, 0.5], False), ([2, 3], True)]
)
def test_means_have_one_sign_if_none_lies_across_0(means, due):
    assert cells_from([[9, 9]], [means]).has_one_sign == due


def test_an_empty_cell_has_no_noise_and_an_empty_period_no_shares():
    cells = cells_from([[1, 3, 0], [0, 0, 0]], np.zeros((2, 3)), variance=6)
    assert cells.noises.tolist() == [[6, 2, 0], [0, 0, 0]]
    assert cells.shares.tolist() == [[0.25, 0.75, 0], [0, 0, 0]]


def test_a_cells_moments_around_a_centre_and_with_weights():
    rows = rows_of(periods=1, arms=1)
    pools, y, w = pools_from(rows, weighted=True, dated=True), rows["y"], rows["w"]
    found = cell_means(pools, y.to_numpy(), 4.0, power=2)
    assert found == pytest.approx(np.average((y - 4) ** 2, weights=w))
    due = np.average((y - np.average(y, weights=w)) ** 2, weights=w**2)
    assert cells_of(pools).spreads == pytest.approx(due)


def test_rewards_around_0_lean_on_the_pooled_variance_as_normal_ones_would():
    """A kurtosis of 3 gives 30 units of the pooled one. An empty cell adds nothing."""
    sizes, spreads = np.array([[10.0**9, 201], [10.0**9, 0]]), np.array([[4, 200 / 201], [4, 0]])
    found = modelled_variances(sizes, np.zeros((2, 2)), spreads)
    leaning = (200 * 1 + 30 * 4) / 230
    assert found[0] == pytest.approx([4, leaning * (1 + 2 * np.sqrt(2 / 200))], rel=1e-4)


def test_an_arm_that_varies_more_keeps_its_own_variance_however_few_its_units():
    found = modelled_variances(np.array([[10.0**9, 2]]), np.ones((1, 2)), np.array([[1.0, 50]]))
    assert found[0] == pytest.approx([1, 100], rel=1e-4)
