"""What is shown of a URL."""

import pytest

from pipeline.core.places import is_url, lacks_secrets, path_of, without_secrets


@pytest.mark.parametrize(
    ("named", "shown", "path"),
    [
        ("https://h.org/a%20b.csv?sig=x/y@z", "https://h.org/a%20b.csv?...", "h.org/a b.csv"),
        ("https://h.org/a.csv?token", "https://h.org/a.csv?...", "h.org/a.csv"),
        ("https://me:pw@h.org:80/a.csv", "https://...@h.org:80/a.csv", "h.org:80/a.csv"),
        ("s3://key:se/cret@logs/a.csv", "s3://...@logs/a.csv", "logs/a.csv"),
        ("s3://logs/a.csv?X-Amz-Signature=1", "s3://logs/a.csv?...", "logs/a.csv"),
    ],
)
def test_a_login_and_a_query_are_hidden(named, shown, path):
    assert (without_secrets(named), str(path_of(named))) == (shown, path)
    assert lacks_secrets(shown) and not lacks_secrets(named)
    assert without_secrets(shown) == shown


@pytest.mark.parametrize(
    "named",
    ["https://h.org:80/me@shop.csv", "s3://logs/day-?/arm=a/*.csv", "why?.csv", "me@shop/a.csv"],
)
def test_all_else_stays(named):
    assert without_secrets(named) == named


def test_a_drive_is_no_scheme():
    assert not is_url("C://logs/a.csv")
    assert is_url("gs://logs/a.csv")
