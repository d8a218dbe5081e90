"""Ridge regression with a level for each group, and the search for its penalty."""

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

from pipeline.surrogate.ridge import Rows, best_penalty, by_gradients, solver_of


def four_rows(weights=(1, 1, 1, 1), width=1):
    """Within the groups, x is -1, 1, -2, 2 and the target -1, 1, -4, 4. There is no group 1."""
    features = np.zeros((4, width))
    features[:, 0] = 0, 2, 10, 14
    targets, groups = np.array([1.0, 3, 0, 8]), np.array([0, 0, 2, 2])
    return Rows(sparse.csr_array(features), targets, np.array(weights, float), groups)


@pytest.mark.parametrize("width", [1, 601])
@pytest.mark.parametrize(
    ("weights", "penalty", "slope"),
    [
        ([1] * 4, 2, 18 / (10 + 2)),
        ([1, 3, 1, 1], 8, 19 / (11 + 8)),
        ([0.01] * 4, 0.02, 0.18 / (0.1 + 0.02)),
        ([1] * 4, np.inf, 0),
    ],
)
def test_a_slope_is_the_products_over_the_squares_and_the_penalty(width, weights, penalty, slope):
    slopes = solver_of(four_rows(weights, width))(penalty)
    assert slopes == pytest.approx([slope] + [0] * (width - 1))


def test_no_rows_give_no_slopes():
    assert solver_of(four_rows(width=2).where(np.zeros(4, bool)))(1).tolist() == [0, 0]


def test_an_error_is_weighted_and_forgives_each_groups_level():
    assert four_rows().error(np.array([6.0, 8, -7, 1])) == pytest.approx(0)
    assert four_rows([1, 3, 1, 1]).error(np.array([0.0, 0, 0, 2])) == pytest.approx(3 + 18)


def test_a_wide_matrix_is_solved_to_a_hundredth_and_a_narrower_one_exactly():
    random = np.random.default_rng(0)
    features = sparse.csr_array(random.normal(size=(40, 601)) * np.logspace(0, 1, 40)[:, None])
    rows = Rows(features, random.normal(size=40), np.ones(40), np.arange(40) % 2)

    def left(rows, slopes):
        gradient = rows.gradient(rows.targets - rows.features @ slopes) - 3 * slopes
        return np.linalg.norm(gradient) / np.linalg.norm(rows.gradient(rows.targets))

    narrow = rows._replace(features=features[:, :600])
    with threadpool_limits(1):  # on a busy machine, threads would take seconds
        exact = solver_of(narrow)(3)
    assert left(narrow, exact) < 1e-9 < left(rows, solver_of(rows)(3)) < 0.01
    assert left(rows, by_gradients(rows, 3, np.ones(601))) < 0.01


def test_penalties_fall_by_half_decades_for_as_long_as_they_help():
    tried = []
    assert best_penalty(lambda penalty: tried.append(penalty) or penalty) == pytest.approx(0.1)
    assert tried == pytest.approx(
        [np.inf, 3e5, 1e5, 3e4, 1e4, 3000, 1000, 300, 100, 30, 10, 3, 1, 0.3, 0.1]
    )


@pytest.mark.parametrize(
    ("errors", "best"),
    [([1, 2, 3], np.inf), ([5, 6, 4, 7, 3, 9, 8], 1e4), ([5, 5, 5, 4, 6, 6], 3e4)],
)
def test_the_search_ends_after_two_worse_penalties_in_a_row(errors, best):
    left = iter(errors)
    assert best_penalty(lambda penalty: next(left)) == best
    assert not [*left]
