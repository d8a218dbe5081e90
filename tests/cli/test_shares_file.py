"""`shares --out` keeps the last shares on any night that gives none."""

import json
from pathlib import Path

import pytest

from tests.serve.test_next_shares import FLAGS
from tests.serve.test_nightly import totals

SHARES = f"shares --log log.csv {FLAGS} --out"


def test_the_file_has_the_json_and_outlasts_a_refused_night(cli):
    totals().write_csv("log.csv")
    printed = cli(SHARES, "flags/shares.json --total 100 --json").json
    written = Path("flags/shares.json").read_text("utf-8")
    assert json.loads(written) == printed and sum(printed["weights"].values()) == 100
    totals().clear().write_csv("log.csv")
    assert "no rows" in cli(SHARES, "flags/shares.json").error
    assert [file.read_text("utf-8") for file in Path("flags").iterdir()] == [written]


@pytest.mark.parametrize("earlier", ["", '{"shares": {"a": 1}}'])
def test_it_replaces_earlier_shares_and_nothing_else(cli, earlier):
    totals().write_csv("log.csv")
    Path("shares.json").write_text(earlier, "utf-8")
    assert "share" in cli(SHARES, "shares.json").out
    assert json.loads(Path("shares.json").read_text("utf-8"))["shares"].keys() == {"a", "b", "c"}
    Path("flags.json").write_text('{"shares": {"a": 1}, "owner": "me"}', "utf-8")
    for name in ("log.csv", "flags.json", "."):
        assert "no file of shares" in cli(SHARES, name).error
    assert Path("log.csv").read_text("utf-8") == totals().write_csv()
