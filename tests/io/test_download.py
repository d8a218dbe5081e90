import hashlib
import shutil
import socket
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import pipeline
from pipeline.core.errors import PipelineError
from pipeline.io import download as downloads
from tests.sources.test_mmlu_pro import write_answers

CONTENT = bytes(range(256)) * 4000
CHECKSUM = hashlib.sha256(CONTENT).hexdigest()


class Handler(BaseHTTPRequestHandler):
    """Acts out the server's script, one step a request, and then behaves."""

    def do_GET(self):
        step = self.server.script.pop(0) if self.server.script else "serve"
        self.server.ranges.append(self.headers["Range"])
        if not self.headers["User-Agent"].startswith("mla-replay/"):
            step = 403
        if self.headers["Range"] and self.server.refuses_ranges:
            step = 403
        content = self.server.files.get(self.path, CONTENT)
        start = int((self.headers["Range"] or "bytes=0-")[6:-1]) * (step != "ignore range")
        if step == "hang":
            self.server.finished.wait(1)
            return
        if isinstance(step, int) or start >= len(content):
            self.send_response(step if isinstance(step, int) else 416)
            self.send_header("Location", "/elsewhere")
            self.send_header("Retry-After", self.server.retry_after)
            self.end_headers()
            return
        body = content[start:][::-1] if step == "wrong" else content[start:]
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        if step != "cut with no length":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: 2**17] if step.startswith("cut") else body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    monkeypatch.setattr(downloads, "user_cache_path", lambda name: cache)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(downloads, "FIRST_WAIT", 0.001)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.script, server.ranges, server.files, server.retry_after = [], [], {}, "0"
        server.finished, server.refuses_ranges = threading.Event(), False
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


@pytest.mark.parametrize(
    ("script", "ranges"),
    [
        ([], [None]),
        ([302], [None, None]),
        ([429, 503], [None, None, None]),
        (["cut"], [None, "bytes=131072-"]),
        (["cut with no length"], [None, None]),
        (["cut", "ignore range"], [None, "bytes=131072-"]),
        (["cut"] * 7, [None, *(f"bytes={i * 2**17}-" for i in range(1, 8))]),
    ],
)
def test_troubles_that_pass(server, tmp_path, script, ranges):
    server.script = list(script)
    for _ in range(2):  # the second call finds the file
        downloads.download(server.url, tmp_path / "file", CHECKSUM)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [CONTENT]
    assert server.ranges == ranges


@pytest.mark.parametrize(
    ("header", "wait"),
    [
        ("7", 7),
        ("Fri, 01 Jan 2100 00:00:00 GMT", downloads.LONGEST_WAIT),
        ("Sat, 01 Jan 2000 00:00:00 GMT", 0.001),
        ("soon", 0.001),
    ],
)
def test_the_server_says_how_long_to_wait(server, tmp_path, monkeypatch, header, wait):
    waits = []
    monkeypatch.setattr("tenacity.nap.time", SimpleNamespace(sleep=waits.append))
    server.script, server.retry_after = [429], header
    downloads.download(server.url, tmp_path / "file", CHECKSUM)
    assert waits == [wait]


def test_a_silent_server_times_out(server, tmp_path, monkeypatch):
    monkeypatch.setattr(downloads, "TIMEOUTS", (5, 0.3))
    server.script = ["hang"]
    downloads.download(server.url, tmp_path / "file", CHECKSUM)
    assert (tmp_path / "file").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("script", "message", "requests"),
    [([404], "404", 1), ([500] * 20, "500", 9), (["wrong"] * 3, "checksum", 2)],
)
def test_a_failure_leaves_no_file(server, tmp_path, script, message, requests):
    server.script = script
    with pytest.raises(PipelineError, match=f"{server.url}.*{message}.*--source"):
        downloads.download(server.url, tmp_path / "file", CHECKSUM)
    assert not (tmp_path / "file").exists()
    assert len(server.ranges) == requests


def leave(content):
    downloads.cache_folder_for(CHECKSUM).mkdir(parents=True)
    partial = downloads.cache_folder_for(CHECKSUM) / "file.part"
    partial.write_bytes(content)
    return partial


def test_other_projects_take_the_caches_file_unless_it_is_damaged(server, tmp_path):
    for project, requests in (("a", 1), ("b", 1), ("c", 2)):
        downloads.download(server.url, tmp_path / project / "file", CHECKSUM)
        assert (tmp_path / project / "file").read_bytes() == CONTENT
        assert len(server.ranges) == requests
        if project == "b":
            (downloads.cache_folder_for(CHECKSUM) / "file").write_text("damaged", "utf-8")
    assert (tmp_path / "a/file").read_bytes() == CONTENT


def test_a_cache_that_cannot_be_written_is_done_without(server, tmp_path):
    downloads.cache_folder_for(CHECKSUM).parent.touch()
    downloads.download(server.url, tmp_path / "file", CHECKSUM)
    assert (tmp_path / "file").read_bytes() == CONTENT


@pytest.mark.parametrize("left", [CONTENT[:999], CONTENT, b"another file"], ids=len)
def test_what_an_earlier_run_left_is_used_or_replaced(server, tmp_path, left):
    leave(left)
    downloads.download(server.url, tmp_path / "file", CHECKSUM)
    assert (tmp_path / "file").read_bytes() == CONTENT
    assert server.ranges[0] == f"bytes={len(left)}-"


def test_a_refused_range_starts_again_from_zero(server, tmp_path):
    server.script, server.refuses_ranges = ["cut"], True
    downloads.download(server.url, tmp_path / "file", CHECKSUM)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [CONTENT]
    assert server.ranges == [None, "bytes=131072-", None]


@pytest.mark.parametrize(("script", "requests"), [([403] * 2, 2), (["cut"] * 99, 18)])
def test_starting_again_ends_and_does_not_block_the_next_run(server, tmp_path, script, requests):
    partial = leave(CONTENT[:999])
    server.script, server.refuses_ranges = list(script), True
    with pytest.raises(PipelineError, match="Cannot download"):
        downloads.download(server.url, tmp_path / "file", CHECKSUM)
    assert len(server.ranges) == requests
    assert partial.stat().st_size >= 999
    server.script = []
    downloads.download(server.url, tmp_path / "file", CHECKSUM)
    assert (tmp_path / "file").read_bytes() == CONTENT


def test_no_network(server, cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/KuaiRec.zip"
        ran = cli(f"download --dataset kuairec --set url={url}")
    assert ran.status == 1
    assert f"Cannot download {url}" in ran.err
    assert "--source" in ran.err


def test_mmlu_pro_from_download_to_pools(server, cli, tmp_path):
    lines = ["datasets:", "  mmlu-pro:", f"    url: {server.url}", "    checksums:"]
    for path in write_answers(tmp_path / "served"):
        content = server.files[f"/{path.name}"] = path.read_bytes()
        blob = hashlib.sha1(b"blob %d\0%s" % (len(content), content)).hexdigest()
        lines.append(f"      {path.name}: {blob}")
    (tmp_path / "params.yaml").write_text("\n".join(lines), "utf-8")
    sources = cli("check --dataset mmlu-pro --json").json["sources"]
    assert [source["published"] for source in sources] == [True] * 4
    checksums = dict(line.strip().split(": ") for line in lines[4:])
    again = pipeline.check(dataset="mmlu-pro", url=server.url, checksums=checksums)
    assert again.summary["sources"] == sources and len(server.ranges) == 4


def test_an_untrusted_certificate_is_called_that(server, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    if not shutil.which("openssl"):
        pytest.skip("openssl is not on the PATH")
    options = ["-x509", "-nodes", "-newkey", "rsa:2048", "-subj", "/CN=localhost"]
    (tmp_path / "empty").touch()
    options += ["-config", tmp_path / "empty"]
    subprocess.run(["openssl", "req", *options, "-keyout", key, "-out", certificate], check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with pytest.raises(PipelineError, match="certificate is not trusted"):
        pipeline.check(f"{server.url.replace('http', 'https')}/log.csv", arm="arm", reward="y")
    with pytest.raises(PipelineError, match=r"certificate is not trusted.*--source.*--keep-going"):
        downloads.download(server.url.replace("http", "https"), tmp_path / "file", CHECKSUM)
