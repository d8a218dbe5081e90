"""Which options `shares` and `audit` take."""

import pytest

from pipeline import InputError
from pipeline.api.calling import options_for
from pipeline.serve.log_so_far import request_of

ROLES = {"arm": "arm", "reward": "y", "time": "day", "period": "day"}


def request(command, **more):
    with options_for("log.csv", ROLES | more) as (params, options):
        return request_of(params, None, options, command)


def test_the_commands_own_options_are_kept_apart_from_the_logs():
    dataset, own, given = request("audit", risk=0.1, tolerance=None, control="a")
    assert (own.risk, own.tolerance, own.contextual) == (0.1, None, False)
    assert dataset.settings.control == "a" and given == {"log", "risk", "control", *ROLES}
    assert request("audit", contextual=True).own.contextual
    assert request("shares", horizon=9000, risk=0.05).own.horizon == 9000  # a default is no slip


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"risk": 0.1}, "has no effect on shares"),
        ({"time": None, "period": None}, "Add time=COL with period='day'"),
        ({"period": None}, "Add period='day'"),
        ({"arm": None, "reward": None, "arms": "a,b"}, "takes the log of one experiment"),
        ({"accept": "nonsense"}, "nonsense"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        request("shares", **options)
