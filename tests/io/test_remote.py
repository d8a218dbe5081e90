"""A log at a URL, in a pipe or in an Arrow stream."""

import io
import json
import os
import sys
import threading
import traceback
from pathlib import Path

import polars as pl
import pyarrow as pa
import pytest

import pipeline
from pipeline.core.errors import InputError, PipelineError
from pipeline.io.download import download
from pipeline.io.remote import local_copies, local_path
from tests.logs import QUICK, long_log, make_project
from tests.servers import free_port, web_server, without_proxies

ROLES = {"arm": "variant", "reward": "spend", "surrogate": "predicted"}
FLAGS = "--arm variant --reward spend --surrogate predicted"
LOG = long_log(300)
SECRET = "s3cr3t"
SIGNED = f"?Expires=1&Signature={SECRET}%2Fa%3D"


@pytest.fixture
def web(tmp_path_factory, monkeypatch):
    without_proxies(monkeypatch)
    with web_server(tmp_path_factory.mktemp("served")) as server:
        LOG.write_csv(server.folder / "log.csv")
        yield server


def in_partitions(folder):
    for (arm,), rows in LOG.group_by("variant"):
        (folder / f"variant={arm}").mkdir(parents=True)
        rows.drop("variant").write_parquet(folder / f"variant={arm}" / "part 0.parquet")
    (folder / "_SUCCESS").touch()


def arms_of(log, **options):
    return pipeline.check(log, **ROLES | options).summary["arms"]


def pipe_in(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content), "utf-8"))


def test_a_file_a_folder_and_a_glob_read_as_they_do_on_disk(web):
    in_partitions(web.folder / "days")
    expected = arms_of(web.folder / "log.csv")
    for path in ("log.csv", "days/", "days/*/*.parquet", "days/variant=*/*", "*.csv"):
        assert arms_of(f"{web.url}/{path}") == expected, path


def test_a_pattern_fetches_only_what_it_matches(web, tmp_path):
    (web.folder / "other.json").write_bytes(b"{}")
    local_path(f"{web.url}/l*.csv", tmp_path)
    assert "/log.csv" in web.asked and "/other.json" not in web.asked


def test_a_copy_follows_changes_and_removals(web, tmp_path):
    (web.folder / "second.csv").write_bytes(b"a")
    assert {file.name for file in local_path(f"{web.url}/", tmp_path).iterdir()} == {
        "log.csv",
        "second.csv",
    }
    (web.folder / "log.csv").unlink()
    (web.folder / "second.csv").write_bytes(b"b")
    assert [file.read_bytes() for file in local_path(f"{web.url}/", tmp_path).iterdir()] == [b"b"]


def test_copies_stay_out_of_git_and_go_once_the_log_is_local(web, tmp_path):
    copy = Path(local_copies({"log": f"{web.url}/log.csv"}, tmp_path)["log"])
    assert (tmp_path / ".gitignore").read_bytes().splitlines()[-1] == b"*"
    assert local_copies({"log": str(copy)}, tmp_path) == {} and copy.exists()
    assert local_copies({"log": "mine.csv"}, tmp_path) == {} and not copy.exists()


def test_a_lakes_loose_files_are_refused(web):
    in_partitions(web.folder / "lake")
    (web.folder / "lake/_delta_log").mkdir()
    (web.folder / "lake/_delta_log/0.json").write_bytes(b"{}")
    for path in ("lake/", "lake/*/*.parquet"):
        with pytest.raises(InputError, match="lake is a table of Delta"):
            arms_of(f"{web.url}/{path}")


def test_a_signature_reaches_the_server_as_it_is_and_nothing_else(cli, web):
    url = f"{web.url.replace('//', f'//me:{SECRET}@')}/log.csv{SIGNED}"
    runs = [
        cli("replay --log", url, FLAGS, QUICK, "--save shop"),
        cli("check --dataset shop --set", f"log={url}"),
        cli("check --log", url),
        cli("check --log", url, "--log", url + "x"),
        cli("replay --dataset shop", url),
    ]
    assert [ran.status for ran in runs] == [0, 0, 2, 2, 2]
    assert set(web.asked) == {f"/log.csv{SIGNED}"}
    assert not any(SECRET in ran.out + ran.err for ran in runs)
    files = [file for file in Path().rglob("*") if file.is_file()]
    assert Path("reports/shop/report.html") in files
    assert [f for f in files if SECRET in str(f) or SECRET.encode() in f.read_bytes()] == []
    assert "Give the whole URL" in cli("check --dataset shop").error


def test_a_plain_url_is_saved_whole(cli, web):
    cli("check --log", f"{web.url}/log.csv", FLAGS, "--save shop")
    assert cli("check --dataset shop --json").json["rows_read"] == 300


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [
        (403, 2, "access is refused. If the URL is signed, sign it anew."),
        (404, 2, "there is no such file"),
        (503, 1, "the server answered 503"),
        ("cut", 1, "the transfer broke off"),
    ],
)
def test_a_failure_names_its_cause_and_leaves_the_results(cli, web, fault, status, cause):
    make_project()
    command = "pools --log", f"{web.url}/log.csv{SIGNED}", FLAGS
    assert cli(*command).status == 0
    before = {file: file.read_bytes() for file in Path("data").glob("p*/log/*.*")}
    web.fault = fault
    ran = cli(*command)
    assert ran.status == status and f"{web.url}/log.csv?...: {cause}" in ran.err
    assert before and {file: file.read_bytes() for file in before} == before


def test_a_folder_that_cannot_be_listed_is_not_passed_over(web):
    in_partitions(web.folder / "days")
    web.fault, web.where = 503, "variant%3Db/"
    with pytest.raises(PipelineError, match="503"):
        arms_of(f"{web.url}/days/")


def test_no_traceback_has_the_signature(web):
    web.fault, url = 500, f"{web.url}/log.csv{SIGNED}"
    with pytest.raises(PipelineError) as caught:
        arms_of(url)
    assert SECRET not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_wants_a_login_is_named(web, monkeypatch, tmp_path, scheme):
    web.fault, url = 407, f"{scheme}://127.0.0.1:{free_port()}/log.csv"
    monkeypatch.delenv("no_proxy")
    monkeypatch.setenv(f"{scheme}_proxy", web.url)
    monkeypatch.setattr("pipeline.io.download.user_cache_path", lambda name: tmp_path)
    with pytest.raises(PipelineError, match="the proxy asks for a login"):
        arms_of(url)
    with pytest.raises(PipelineError, match="the proxy asks for a login"):
        download(url, tmp_path / "log.csv", "0" * 64)


def test_what_cannot_be_reached_or_read(cli, monkeypatch):
    without_proxies(monkeypatch)
    closed = cli("check", FLAGS, f"--log http://127.0.0.1:{free_port()}/log.csv")
    assert closed.status == 1 and "there is no connection" in closed.err
    database = cli("check", FLAGS, f"--log postgresql://me:{SECRET}@127.0.0.1/shop").error
    assert "pipe a query's rows" in database and SECRET not in database
    assert "takes no login" in cli("check", FLAGS, "--log s3://key:a/b@logs/log.csv").error
    assert "no URL" in cli("replay", FLAGS, "--log log.csv --out s3://logs/out").error
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("scheme", "client", "extra"), [("s3", "s3fs", "s3"), ("gs", "gcsfs", "gcs")]
)
def test_a_missing_extra_is_named(monkeypatch, scheme, client, extra):
    monkeypatch.setitem(sys.modules, client, None)
    monkeypatch.delitem(sys.modules["fsspec.registry"]._registry, scheme, raising=False)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        arms_of(f"{scheme}://logs/log.csv")


def test_other_files_come_from_urls_too(cli, web):
    LOG.select("user", "variant").write_csv(web.folder / "users.csv")
    LOG.select("user", "spend").write_csv(web.folder / "orders.csv")
    LOG.select("user", "age").write_csv(web.folder / "ages.csv")
    tables = {"log": "users", "outcomes": "orders", "unit-features": "ages"}
    flags = " ".join(f"--{key} {web.url}/{name}.csv" for key, name in tables.items())
    ran = cli("train", flags, "--arm variant --reward spend --unit user --set trees=5")
    assert ran.status == 0, ran.err
    assert cli(f"score --dataset users --units {web.url}/ages.csv --out scores.csv").status == 0
    assert pl.read_csv("scores.csv").shape == (300, 5)


def test_a_prior_comes_from_a_url(web):
    from pipeline.serve.priors import prior_from

    (web.folder / "prior.json").write_text(json.dumps({"spread": 2}), "utf-8")
    assert prior_from(f"{web.url}/prior.json") == {"spread": 2}


def test_standard_input(cli, monkeypatch):
    content = LOG.write_csv().encode()
    pipe_in(monkeypatch, content)
    assert cli("check --log -", FLAGS, "--json").json["arms"] == arms_of(LOG)
    pipe_in(monkeypatch, content)
    assert "pipeline replay --log - --arm variant" in cli("check --log -").error
    pipe_in(monkeypatch, b"")
    assert "standard input is empty" in cli("check --log -", FLAGS).error
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    assert "nothing is piped" in cli("check --log -", FLAGS).error


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="Windows has no such pipes")
def test_a_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "63")
    threading.Thread(target=pipe.write_bytes, args=[LOG.write_csv().encode()], daemon=True).start()
    assert arms_of(pipe) == arms_of(LOG)


def test_one_stream_may_be_both_tables(monkeypatch):
    events = pl.concat([LOG.select("user", "variant"), LOG.select("user", "spend")], how="diagonal")
    options = {"unit": "user", "surrogate": None}
    expected = arms_of(events, outcomes=events, **options)
    pipe_in(monkeypatch, events.write_csv().encode())
    assert arms_of("-", outcomes="-", **options) == expected
    once = events.to_arrow().to_reader()
    assert arms_of(once, outcomes=once, **options) == expected


def test_an_arrow_stream_with_types_that_parquet_lacks():
    waits = pa.array([(1, 2, 3)] * len(LOG), pa.month_day_nano_interval())
    assert arms_of(LOG.to_arrow().append_column("wait", waits)) == arms_of(LOG)


def test_a_stream_that_breaks_off_and_what_is_no_table():
    table = LOG.to_arrow()

    def batches():
        yield from table.to_batches()
        raise ConnectionError("the database has gone")

    with pytest.raises(InputError, match=r"(?s)no whole table.*the database has gone"):
        arms_of(pa.RecordBatchReader.from_batches(table.schema, batches()))
    with pytest.raises(InputError, match="no whole table"):
        arms_of(table["spend"])
    with pytest.raises(InputError, match="no column 'spend'"):
        arms_of(table.drop_columns("spend"))
    with pytest.raises(InputError, match="not a dict"):
        arms_of({"spend": [1]})


def test_a_databases_file_gets_advice(tmp_path):
    (tmp_path / "shop.duckdb").write_bytes(b"12345678DUCK" + bytes(5000))
    with pytest.raises(InputError, match=r"is not UTF-8 text.*From a database, pipe"):
        arms_of(tmp_path / "shop.duckdb")
