"""From a log's files to the rows that count, and what those files settle."""

import numpy as np
import pytest

from pipeline.core.errors import InputError
from pipeline.log.export import read_export
from tests.log.tables import JOINED, WIDE, column, days, files_of, running, settings

LOG = {"user": [1, 2, 3], "arm": [*"aab"], "land": ["DE", "FR", "DE"], "x": 1}
BOUGHT = {"user": [1, 2, 3], "y": [1, 2, 4], "land": ["DE", "FR", "DE"], "kind": [*"ppq"]}


@pytest.fixture
def read(tmp_path):
    def export(given, **tables):
        return read_export(files_of(tmp_path, **tables), given, tmp_path)

    return export


def test_a_column_that_only_filters_still_has_no_role(read):
    found = read(settings(where=["land=DE", "y>0"]), log=LOG | BOUGHT)
    log = found.export.log
    assert (found.rows, column(log, "y"), log.names) == (3, [1, 4], ["arm", "y", "land"])
    assert log.others == ["user", "x", "kind", "land"]
    assert (found.export.is_stream, found.doubtful_key) == (False, None)


@pytest.mark.parametrize(("arms", "others"), [(20, ["x"]), (21, [])])
def test_a_wide_table_of_over_20_arms_is_read_without_its_other_columns(read, arms, others):
    names = [f"m{n}" for n in range(arms)]
    log = {name: [1] for name in [*names, "x"]}
    assert read(settings(**WIDE | {"arms": names}), log=log).export.log.others == others


def test_a_feature_may_be_missing_only_beside_a_table_of_them(read):
    read(settings(features="age", arm_features="file"), log=LOG | BOUGHT)
    with pytest.raises(InputError, match="no column 'age'"):
        read(settings(features="age"), log=LOG | BOUGHT)


def test_conditions_go_to_the_tables_that_have_their_columns(read):
    given = settings(**JOINED, where=["land=DE", "kind=p", "x=1"])
    export = read(given, log=LOG, outcomes=BOUGHT | {"arm": "a"}).export
    assert (column(export.log, "user"), column(export.outcomes, "y")) == ([1, 3], [1])
    assert {*export.outcomes.names} == {"user", "y", "kind", "land", "arm"}
    assert {*export.outcomes.others} == {"kind", "land"}


def test_the_outcomes_alone_may_have_the_unique_key(read):
    found = read(settings(**JOINED, unique_by="kind"), log=LOG, outcomes=BOUGHT)
    assert column(found.export.outcomes, "y") == [2, 4]


@pytest.mark.parametrize("since", [(), ("seen", "at")])
def test_the_times_have_their_roles_whether_given_or_settled(read, since):
    tables = {"log": LOG | {"seen": days(0) * 3}, "outcomes": BOUGHT | {"at": days(1) * 3}}
    log, bought, given, _ = read(settings(**JOINED, since=since, window="2d"), **tables).export
    assert given.since == ("seen", "at") and (log.names[-1], bought.names[-1]) == given.since


def test_one_file_as_both_tables_is_a_stream(read):
    events = {"user": [1, 1], "arm": ["a", None], "y": [None, 5]}
    export = read(settings(**JOINED), log=events, outcomes=events).export
    assert export.is_stream and column(export.log, "arm") == ["a"]


@pytest.mark.parametrize(("accept", "left"), [((), 50), ("duplicates", 55)])
@pytest.mark.parametrize("role", ["log", "outcomes"])
def test_exact_copies_count_once(read, accept, left, role):
    sales = {"order_id": np.arange(55) % 50, "user": 1, "arm": "a", "y": np.arange(55) % 50}
    given = settings(accept=accept, **JOINED if role == "outcomes" else {})
    found = read(given, **{"log": LOG} | {role: sales})
    assert len(column(getattr(found.export, role), "y")) == left
    assert found.doubtful_key == ["order_id"]


def test_a_running_log_loses_its_stray_labels(read):
    log = {"arm": [*"abx"], "y": 0, "n": [900, 900, 1], "day": 1}
    assert column(read(running(trials="n"), log=log).export.log, "arm") == ["a", "b"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"per_unit": "sum"}, "--per-unit needs --unit"),
        ({"first_exposure": True}, "--first-exposure needs --unit"),
        (JOINED | {"window": "2d"}, "Name those with --since"),
        ({"arms": "a,b", "surrogate": "x,{arm}"}, "one column for each arm, or several"),
    ],
)
def test_options_that_the_files_cannot_serve_are_refused(read, options, words):
    with pytest.raises(InputError, match=words):
        read(settings(**options), log=LOG | {"y": 1, "a": 1, "b": 1}, outcomes=BOUGHT)
