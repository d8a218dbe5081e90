"""A log of many experiments, of which the broken ones are left out."""

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.log import experiments
from pipeline.log.checks.whole_log import Examined
from pipeline.log.settled.scatter import Scatter
from tests.log.tables import facts, rows, settings, table

NAMES = ["test", "arm", "y", "n", "day"]


def pair(test, successes="1", trials=8, day=1):
    return [(test, "a", "1", 8, day), (test, "b", successes, trials, day)]


SOUND = pair("t10", day=2) + pair("t9", day=3)


@pytest.fixture
def archive(tmp_path):
    def prepare(totals, **options):
        log = table(pl.DataFrame(totals, NAMES, orient="row"))
        given = settings(**{"by": "test", "trials": "n"} | options)
        return experiments.prepare_archive(log, given, facts(arms=[]), tmp_path)

    return prepare


def test_experiments_are_in_the_order_of_their_times_or_else_their_names(archive):
    found = archive(SOUND).facts
    assert (found.archive.experiments, found.archive.times) == (["t9", "t10"], None)
    assert (found.dispersion, found.rows_cluster, found.has_rows) == (1, False, True)
    found = archive(SOUND, time="day", period="day").facts
    assert (found.archive.experiments, found.archive.times) == (["t10", "t9"], [2, 3])
    assert not found.has_dates


def test_broken_ones_are_left_out_with_their_reasons(archive, monkeypatch):
    monkeypatch.setattr("pipeline.core.limits.MOST_ARMS", 2)
    crowded = [*pair("many"), ("many", "c", "1", 8, 1)]
    found = archive(SOUND + pair("few", trials=7) + pair("odd", "x") + pair(None) + crowded)
    assert found.facts.archive.broken == {
        "odd": "a value cannot be read",
        "few": "fewer than two arms have 8 rewards",
        "many": "there are more arms than the limit of 5,000",
    }
    assert {*rows(found.observations, "experiment")} == {("t9",), ("t10",)}
    assert found.facts.dropped == {"the experiment is missing": 2, "the arm has under 8 rewards": 2}
    assert "cannot be read: log.csv, line 9, column 'y': 'x'" in found.facts.notes[0]


def test_arms_may_be_named_and_have_their_first_text(archive):
    found = archive([*SOUND, ("t9", "c", "1", 8, 1)], arms="a,b", arm_text="day")
    assert found.facts.dropped == {"the arm is not in --arms": 2}
    assert found.arm_texts.collect().rows()[:2] == [("t10", "a", "2"), ("t10", "b", "2")]


def test_up_to_half_may_be_unreadable(archive):
    odd = pair("p", "x") + pair("q", "z")
    assert len(archive(SOUND + odd).facts.archive.broken) == 2
    with pytest.raises(InputError, match="column 'y': 'x'"):
        archive(SOUND + odd + pair("r", "z"))


@pytest.mark.parametrize(
    ("totals", "words"),
    [
        (pair("p"), "has one value"),
        (pair("p") + pair("q", trials=7), "1 of 2 can be replayed. In 'q', for one, fewer than"),
        (SOUND + pair("p"), "has 3 different values in 6 rows, and the limit is 2"),
    ],
)
def test_it_needs_two_that_are_sound_and_no_more_than_the_limit(
    archive, totals, words, monkeypatch
):
    monkeypatch.setattr("pipeline.core.limits.MOST_EXPERIMENTS", 2)
    with pytest.raises(InputError, match=words):
        archive(totals)


def test_one_with_a_row_for_each_arm_is_tested_for_its_split(archive):
    found = archive(SOUND + pair("p", trials=900), split="even").facts.archive.findings
    assert {name: each[0].code for name, each in found.items()} == {"p": "wrong-split"}


@pytest.mark.parametrize(("period", "others"), [(None, ["day"]), ("day", [])])
def test_the_others_are_examined_as_single_logs(archive, period, others, monkeypatch):
    seen = []

    def examine(log):
        seen.append((log.settings.by, log.settings.time, log.table.others, log.rewards_by_arm))
        name = log.kept.collect()["experiment"][0]
        if name == "s":
            raise InputError("It does not fit.")
        return Examined([], Scatter(1, {"p": 3, "q": 5, "r": 90}[name], name == "q"))

    monkeypatch.setattr(experiments, "examine", examine)
    twice = [row for name in "pqrs" for row in pair(name) * 2]
    found = archive(SOUND + twice, time="day", period=period).facts
    assert seen == [(None, period, others, {"a": 16, "b": 16})] * 4
    assert found.archive.broken == {"s": "the settings do not fit it"}
    assert (found.dispersion, found.rows_cluster) == (4, True)
