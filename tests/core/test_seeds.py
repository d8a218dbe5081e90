import numpy as np

from pipeline.core.seeds import random_state


def test_a_seed_has_64_bits_and_a_stream_for_each_purpose():
    for arguments, words in (((7,), [0, 7]), ((5 * 2**32 + 7, 1), [5, 7, 1])):
        assert random_state(*arguments).rand() == np.random.RandomState(words).rand()
