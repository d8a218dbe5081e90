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


def test_a_prior_may_be_a_file_of_json(tmp_path):
    (path := tmp_path / "prior.json").write_text('{"spread": 0.5}', encoding="utf-8")
    assert (prior_from(path), prior_from(str(path)), prior_from(None)) == (PRIOR, PRIOR, None)
    path.write_text("[1]", encoding="utf-8")
    for odd in (path, tmp_path / "absent.json", 7):
        with pytest.raises(InputError, match="cannot be read as JSON"):
            prior_from(odd)
