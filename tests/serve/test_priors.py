import pytest

from pipeline import InputError
from pipeline.serve.priors import prior_from

PRIOR = {"spread": 0.5}


@pytest.mark.parametrize("key", ["early", "archive"])
def test_a_summary_holds_the_prior_of_a_signal_or_of_an_archive(key):
    summary = {"verdict": {}, "early": None, "archive": None}
    assert prior_from(summary | {key: {"prior": PRIOR}}) == prior_from(PRIOR) == PRIOR
    with pytest.raises(InputError, match="has learnt no prior"):
        prior_from(summary)
