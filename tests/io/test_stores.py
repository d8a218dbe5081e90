"""Buckets and a database, against servers on loopback."""

import json
import re
import shlex
from pathlib import Path

import pytest
import requests

import pipeline
from pipeline.core.errors import InputError
from pipeline.io.remote import local_path
from tests.cli.test_dvc import shell, stages_run, yaml
from tests.cli.test_dvc_truth import small_project
from tests.io.test_remote import FLAGS, LOG, ROLES, arms_of, in_partitions
from tests.logs import QUICK, QUICKLY, REPOSITORY, long_log
from tests.servers import Files, gcs_server, postgres_server, s3_server, serving, web_server

pytestmark = pytest.mark.slow
# These say which file was read, and how.
OF_THE_FILE = ("dataset", "title", "sources", "fingerprint", "format_version")


@pytest.fixture
def s3(monkeypatch):
    with s3_server(monkeypatch) as client:
        yield client


@pytest.fixture(scope="module")
def postgres():
    with postgres_server() as url:
        yield url


def put(s3, key, rows):
    s3.put_object(Bucket="logs", Key=key, Body=rows.write_csv().encode())


def files_in(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def figures(summary):
    found = {key: value for key, value in summary.items() if key not in OF_THE_FILE}
    return found | {"notes": summary["notes"][1:], "settings": summary["settings"] | {"log": None}}


def load(postgres, table, rows, folder):
    rows.write_csv(folder / "rows.csv")
    kinds = {name: "float8" if kind.is_numeric() else "text" for name, kind in rows.schema.items()}
    columns = ", ".join(f'"{name}" {kind}' for name, kind in kinds.items())
    steps = f"drop table if exists {table}; create table {table} ({columns})"
    shell(
        f'psql {postgres} -c {shlex.quote(steps)} -c "\\copy {table} from rows.csv csv header"',
        folder,
    )


def test_the_same_summary_wherever_the_log_lives(s3, postgres, tmp_path, monkeypatch):
    import duckdb

    LOG.write_csv(tmp_path / "log.csv")
    put(s3, "log.csv", LOG)
    load(postgres, "log", LOG, tmp_path)
    signed = s3.generate_presigned_url("get_object", {"Bucket": "logs", "Key": "log.csv"})
    expected = figures(pipeline.replay(tmp_path / "log.csv", **ROLES, **QUICKLY).summary)
    assert expected["policies"]
    with web_server(tmp_path) as web, gcs_server(monkeypatch) as gcs:
        gcs.objects["log.csv"] = (tmp_path / "log.csv").read_bytes()
        urls = [f"{web.url}/log.csv", signed, "s3://logs/log.csv", "gs://logs/log.csv"]
        for log in [*urls, LOG.to_arrow(), duckdb.read_csv(tmp_path / "log.csv")]:
            assert figures(pipeline.replay(log, **ROLES, **QUICKLY).summary) == expected, log
    for source in ("cat log.csv", f"psql {postgres} --csv -c 'select * from log'"):
        piped = shell(f"{source} | pipeline replay --log - {FLAGS} {QUICK} --json", tmp_path)
        assert figures(json.loads(piped)) == expected, source


@pytest.mark.parametrize("scheme", ["s3", "gs"])
def test_folders_patterns_and_lakes_in_a_bucket(scheme, s3, tmp_path, monkeypatch):
    in_partitions(tmp_path / "days")
    in_partitions(tmp_path / "days-old")
    in_partitions(tmp_path / "lake")
    others = {"days/": b"", "lake/_delta_log/0.json": b"{}", "a[1].csv": LOG.write_csv().encode()}
    with gcs_server(monkeypatch) as gcs:
        gcs.objects = files_in(tmp_path) | others
        for key, content in gcs.objects.items():
            s3.put_object(Bucket="logs", Key=key, Body=content)
        for path in ("days", "days/", "days/*/*.parquet", "days/**", "day?/*/*", "a[1].csv"):
            assert arms_of(f"{scheme}://logs/{path}") == arms_of(LOG), path
        for path in ("lake", "lake/*/*.parquet", "lake/variant=a"):
            with pytest.raises(InputError, match="lake is a table of Delta"):
                arms_of(f"{scheme}://logs/{path}")
        with pytest.raises(InputError, match=f"{scheme}://logs/day: there is no such file"):
            arms_of(f"{scheme}://logs/day")


def test_only_changed_objects_are_fetched_again(s3, tmp_path):
    def states():
        return {f.name: f.stat().st_ino for f in local_path("s3://logs/days", tmp_path).iterdir()}

    for name in "abc":
        s3.put_object(Bucket="logs", Key=f"days/{name}", Body=b"1")
    before, copy = states(), local_path("s3://logs/days", tmp_path)
    (copy / "a").write_bytes(b"kept")
    s3.put_object(Bucket="logs", Key="days/b", Body=b"2")
    s3.delete_object(Bucket="logs", Key="days/c")
    assert before.keys() - states().keys() == {"c"}
    assert files_in(copy) == {"a": b"kept", "b": b"2"}


def test_a_refused_key_and_none_at_all(cli, s3, monkeypatch):
    put(s3, "log.csv", LOG)
    command = f"replay --log s3://logs/log.csv {FLAGS} {QUICK}"
    assert cli(command).status == 0
    before, checking = files_in(Path("reports")), f"{s3.meta.endpoint_url}/moto-api/reset-auth"
    requests.post(checking, data=b"0")
    try:
        assert "access is refused. Check the key" in cli(command).error
    finally:
        requests.post(checking, data=b"inf")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    assert "access is refused. Check the key" in cli(command).error
    assert files_in(Path("reports")) == before


@pytest.mark.parametrize("status", [401, 403])
def test_a_refusal_by_google(monkeypatch, status):
    with gcs_server(monkeypatch) as gcs, pytest.raises(InputError, match="GOOGLE_APPLICATION"):
        gcs.fault = status
        arms_of("gs://logs/log.csv")


def test_an_object_that_comes_cut_off(cli, s3, monkeypatch):
    class Cutting(Files):
        """It has every object, and ends each too soon."""

        def do_HEAD(self, length=1000):
            self.send_response(200)
            self.send_header("Content-Length", str(length))
            self.end_headers()

        def do_GET(self):
            self.do_HEAD(length=20)
            self.wfile.write(b"variant,spend\na,1\nb,")

    put(s3, "log.csv", LOG)
    command = f"replay --log s3://logs/log.csv {FLAGS} {QUICK}"
    assert cli(command).status == 0
    before = files_in(Path("reports"))
    with serving(Cutting) as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
        ran = cli(command)
    assert ran.status == 1 and "log.csv came cut off" in ran.err
    assert files_in(Path("reports")) == before


def test_dvc_notices_a_changed_object_also_after_a_failure(s3, tmp_path):
    project, params = small_project(tmp_path)
    params["datasets"]["mine"]["log"] = "s3://logs/days"
    yaml.dump(params, project / "params.yaml")
    put(s3, "days/1.csv", long_log(600))

    def rows():
        return json.loads((project / "reports/mine/summary.json").read_bytes())["rows_read"]

    shell("dvc repro", project)
    assert rows() == 600
    shell("dvc repro", project)  # which is the first to run the stage that looks outside
    assert stages_run(shell("dvc repro", project)) == set()
    s3.delete_object(Bucket="logs", Key="days/1.csv")
    assert "no such file" in shell("dvc repro 2>&1 || true", project) and rows() == 600
    put(s3, "days/1.csv", long_log(700))
    shell("dvc repro", project)
    assert rows() == 700
    assert ".copies" not in shell("git status --short --untracked-files", project)


def test_the_manuals_recipe_for_a_database(postgres, tmp_path):
    project, _ = small_project(tmp_path)
    page = (REPOSITORY / "docs/remote.md").read_text("utf-8")
    (recipe,) = [
        block for block in re.findall(r"(?s)```sh\n(.*?)```", page) if "import-db" in block
    ]
    first, nightly = recipe.replace("USER:PASSWORD@HOST/DATABASE", postgres[13:]).split("\n\n")
    for rows, commands in ((600, first.partition("\n")[2]), (700, nightly)):
        load(postgres, "checkout", long_log(rows), tmp_path)
        shell(f"set -e\n{commands}", project)
        summary = json.loads((project / "reports/checkout/summary.json").read_bytes())
        assert summary["rows_read"] == rows
