import pandas as pd
import polars as pl
import pytest

import pipeline
from pipeline.cli.help_pages import FLAGS
from pipeline.report.wording import span
from tests.logs import LONG, QUICK, QUICKLY, long_log

COLUMNS = {"arm": "variant", "reward": "spend", **QUICKLY}


def test_frames_and_files_agree_with_the_command_line(cli, tmp_path):
    log = long_log()
    log.write_csv("log.csv")
    results = [
        pipeline.replay(source, features=["age", "country"], unit="user", **COLUMNS)
        for source in (log, log.lazy(), log.to_pandas().set_index("user"), tmp_path / "log.csv")
    ]
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]
    expected = cli(f"replay {LONG} --features age,country --unit user {QUICK} --json").json
    for result in results:
        assert result.policies.to_dicts() == expected["policies"]
        assert result.arms.to_dicts() == expected["arms"]


def test_a_result_has_frames_and_writes_its_report(tmp_path):
    result = pipeline.replay(long_log(), surrogate="predicted", **COLUMNS)
    final = result.curves.filter(round=200)["regret"]
    means = result.repeats.group_by("policy", maintain_order=True).mean()["regret"]
    assert final.to_list() == pytest.approx(means.to_list())
    assert result.verdict in result.write_report(tmp_path / "out").read_text("utf-8")
    assert result.verdict in repr(result)


def test_mixed_pandas_columns_and_whole_floats_as_arms():
    log = long_log().with_columns(pl.col("variant").replace_strict({"a": 1, "b": 2, "c": None}))
    frame = log.to_pandas().assign(mixed=[1, "x", None] * 1000, lists=[[1]] * 3000)
    assert pipeline.replay(frame, features="mixed", **COLUMNS).arms["arm"].to_list() == ["1", "2"]


def test_pandas_intervals_indexes_and_boolean_arms():
    frame = long_log().to_pandas()
    frame = frame.assign(variant=frame.variant == "a", band=pd.cut(frame.age, 9))
    result = pipeline.replay(frame, features=frame.columns[-1:], arms=[True, False], **COLUMNS)
    assert result.arms["arm"].to_list() == ["true", "false"]
    assert result.summary["mean_rho2"] > 0.3


def test_an_offline_frame_with_other_arms():
    offline = long_log().with_columns(pl.col("variant").str.to_uppercase())
    with pytest.raises(ValueError, match=r"no row of the arm 'a'.*has 'A'"):
        pipeline.replay(long_log(), surrogate="age", offline=offline, **COLUMNS)


class AlwaysA:
    def select(self):
        return "a"

    def update(self, arm, reward, surrogate):
        pass


def test_an_own_policy_may_be_passed_as_a_class():
    result = pipeline.replay(long_log(), policies=["ucb", AlwaysA], **COLUMNS)
    assert result.policies.row(1, named=True)["pull_shares"] == [1, 0, 0]


def test_bad_input_is_a_value_error():
    with pytest.raises(ValueError, match="Did you mean 'surrogate'"):
        pipeline.replay(long_log(), surogate="predicted", **COLUMNS)
    with pytest.raises(pipeline.InputError, match="not a list"):
        pipeline.replay([1, 2], **COLUMNS)


def test_errors_name_keywords_and_leave_a_users_text_alone():
    with pytest.raises(pipeline.InputError, match="`per_unit` needs `unit`") as raised:
        pipeline.replay(long_log(), per_unit="sum", **COLUMNS)
    assert "--" not in str(raised.value)
    with pytest.raises(
        pipeline.InputError, match="`finite` does not go with offline_from='holdout'"
    ):
        pipeline.replay(dataset="wmt23", goal="choose", finite=True, offline_from="holdout")
    with pytest.raises(pipeline.InputError, match="no column '--arm'"):
        pipeline.replay(long_log(), unit="--arm", **COLUMNS)


def test_check_takes_what_replay_takes(cli):
    long_log().write_csv("log.csv")
    checked = pipeline.check("log.csv", **COLUMNS)
    assert checked.summary == cli(f"check {LONG} {QUICK} --policy ucb --json").json
    assert checked.arms["arm"].to_list() == ["a", "b", "c"]
    assert "no surrogate" in checked.warnings[0] and "[no-surrogate]" in checked._repr_html_()


def test_a_result_shows_itself_and_its_table_has_the_verdicts_interval():
    log = long_log().with_columns(pl.col("variant").replace("c", "<b>$c$"))
    result = pipeline.replay(log, **COLUMNS | {"resamples": 20})
    page = result._repr_html_()
    assert "<table>" in page and "&lt;b&gt;$c$" in page and "<b>" not in page
    assert result.plots["regret"]._repr_png_().startswith(b"\x89PNG")
    row = result.table.filter("advised").row(0, named=True)
    assert span(row["reduction_low"], row["reduction_high"]) in result.verdict


def test_the_short_help_fits_a_screen_and_the_long_one_has_every_flag(cli):
    short, whole = cli("replay --help").out, cli("replay --help-all").out
    assert len(short.splitlines()) <= 60 and "--help-all" in short
    assert [flag for flag in filter(None, FLAGS.values()) if flag not in whole] == []
