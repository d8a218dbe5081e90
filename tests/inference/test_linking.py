import numpy as np
from scipy.sparse.csgraph import connected_components

from pipeline.inference.linking import linked_groups


def test_a_chain_links_its_ends():
    periods, arms = np.array([0, 0, 1, 1, 2]), np.array([4, 3, 3, 1, 2])
    assert linked_groups(periods, arms, 5).tolist() == [0, 1, 2, 1, 1]


def test_the_groups_are_scipys_components():
    random = np.random.default_rng(0)
    for density in np.linspace(0, 0.1, 30):
        served = random.random((30, 40)) < density
        groups = linked_groups(*np.nonzero(served), 40)
        expected = connected_components(served.T @ served)[1]
        assert (np.unique(groups, return_inverse=True)[1] == expected).all()
