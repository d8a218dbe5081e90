"""The blend of trees and a ridge regression, on a balanced table of plus and minus ones."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse

from pipeline.surrogate.members import Blend, Inputs, LinearModel, blended, slope_on
from pipeline.surrogate.ridge import Rows
from tests.surrogate.small import AS_IT_IS, LOGARITHM, FirstColumn

x, z, arm, held_out = np.array([*product((-1, 1), (-1, 1), (0, 1), (0, 1))] * 25).T


def blend_of(rewards, by_trees, target=AS_IT_IS, arms=2):
    """The ridge regression sees x + 3 alone. With its share, and the blend's predictions."""
    inputs = Inputs(by_trees[:, None], sparse.csr_array(x[:, None] + 3.0), arm)
    rows = Rows(inputs.design, rewards * 1.0, np.full(len(x), 2.0), arm)
    blend, share = blended(Blend(FirstColumn(), target), inputs, rows, held_out == 1, arms)
    return blend, share, blend.predict(inputs)


def test_an_arm_without_slopes_of_its_own_gets_the_last_column():
    model = LinearModel(np.array([[1.0, 2, 3], [0, 0, 1], [10, 20, 30]]))
    features = sparse.csr_array([[1.0, 0], [2, 5], [1, 1], [1, 1], [0, 0]])
    assert model.predict(features, np.array([0, 1, -1, 7, 0])).tolist() == [11, 24, 34, 34, 10]


def test_a_blend_adds_its_weighted_trees_to_its_line():
    inputs = Inputs(np.array([[4.0], [6]]), sparse.csr_array([[1.0], [2]]), np.array([0, 0]))
    line, trees = LinearModel(np.array([[10.0], [100]])), (FirstColumn(), AS_IT_IS)
    assert Blend(*trees).predict(inputs).tolist() == [4, 6]
    assert Blend(*trees, 0.5, line).predict(inputs).tolist() == [112, 123]
    assert Blend(*trees, 0.5, line).predict(inputs.where([1])).tolist() == [123]
    assert Blend(*trees, 0.5, line).predict(inputs._replace(design=None)).tolist() == [2, 3]


def test_perfect_trees_get_all_the_say():
    blend, share, _ = blend_of(x + z, x + z)
    assert (share, blend.tree_weight, blend.linear) == (0, 1, None)


@pytest.mark.parametrize(("within_arms", "level"), [(False, 12), (True, 0.4 * 5)])
def test_the_share_has_the_least_error_and_no_arm_gets_its_own_level(within_arms, level):
    """With a share s, the error is (1 - s)² + (1 - 2s)², which is least at 0.6."""
    target = AS_IT_IS.model_copy(update={"within_arms": within_arms})
    _, share, scores = blend_of(x + z + 7 + 10 * arm, 2 * z + 5, target)
    assert share == pytest.approx(0.6)
    assert scores == pytest.approx(0.6 * x + 0.8 * z + level, abs=0.01)


def test_trees_on_a_logarithm_are_put_on_the_rewards_scale():
    blend, share, _ = blend_of(3 * z, np.log1p(z + 1), LOGARITHM)
    assert (share, blend.tree_weight) == pytest.approx((0, 3))
    # The error is (1 - s)² + 9s², which is least at 0.1.
    _, share, scores = blend_of(x + 3 * z, np.log1p(z + 1), LOGARITHM)
    assert share == pytest.approx(0.1) and scores == pytest.approx(0.1 * x + 2.7 * z, abs=0.01)


@pytest.mark.parametrize(
    ("arms", "slopes"), [(2, [1, 3, 2]), (200, [1, 3] + [2] * 199), (201, [2])]
)
def test_up_to_200_arms_get_slopes_of_their_own(arms, slopes):
    blend, share, _ = blend_of(x * (1 + 2 * arm), 0 * x, arms=arms)
    assert (share, blend.tree_weight) == (1, 0)
    assert blend.linear.slopes[0] == pytest.approx(slopes, abs=0.01)


def test_departures_that_the_validation_rows_belie_are_left_out():
    blend = blend_of(2 * x + x * (2 * arm - 1) * (1 - 2 * held_out), 0 * x)[0]
    assert blend.linear.slopes == pytest.approx(np.array([[2], [-6]]), abs=0.01)


def test_the_validation_rows_set_the_penalty_and_all_rows_the_slopes():
    """The training rows' squares are 400, so a penalty of 100 shrinks their slope of 5 to 4."""
    blend = blend_of(x * (5 - held_out), 0 * x, arms=0)[0]
    assert blend.linear.slopes[0] == pytest.approx([4.5 * 800 / 900])


@pytest.mark.parametrize(
    ("scores", "slope"), [([0, 4, 9, 13], 0.5), ([4, 0, 4, 0], 0), ([1, 1, 2, 2], 1)]
)
def test_a_scale_is_the_slope_within_the_arms_and_never_negative(scores, slope):
    rows = Rows(None, np.array([0.0, 2, 50, 52]), np.ones(4), np.array([0, 0, 1, 1]))
    assert slope_on(np.array(scores, float), rows) == pytest.approx(slope)
