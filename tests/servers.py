"""Servers on loopback. Each cloud client gets dummy keys, and looks up no metadata."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

import pytest


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def without_proxies(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@contextmanager
def serving(handler):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.url, server.asked, server.fault = f"http://127.0.0.1:{server.server_port}", [], None
        server.handle_error = lambda *_: None  # a client may hang up
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


class Files(SimpleHTTPRequestHandler):
    """A folder. The server's `fault` is a status, or "cut", for paths that hold its `where`."""

    def is_faulty(self):
        return self.server.fault and getattr(self.server, "where", "") in self.path

    def do_GET(self):
        self.server.asked.append(self.path)
        if self.is_faulty() and self.server.fault != "cut":
            self.send_error(self.server.fault)
        else:
            super().do_GET()

    def do_CONNECT(self):
        self.send_error(self.server.fault)

    def copyfile(self, source, target):
        content = source.read()
        target.write(content[: len(content) // 2] if self.is_faulty() else content)

    def log_message(self, *arguments):
        pass


@contextmanager
def web_server(folder):
    with serving(partial(Files, directory=folder)) as server:
        server.folder = folder
        yield server


@contextmanager
def s3_server(monkeypatch):
    """moto's, with the bucket `logs`. Yields a client."""
    import boto3
    from moto.server import ThreadedMotoServer

    without_proxies(monkeypatch)
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    for name, value in {
        "ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "ACCESS_KEY_ID": "dummy",
        "SECRET_ACCESS_KEY": "dummy",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
        "CONFIG_FILE": os.devnull,
        "SHARED_CREDENTIALS_FILE": os.devnull,
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    server.start()
    try:
        client = boto3.Session().client("s3")
        client.create_bucket(Bucket="logs")
        yield client
    finally:
        from moto.s3.models import s3_backends

        s3_backends.reset()
        server.stop()


class Google(BaseHTTPRequestHandler):
    """A stand-in for as much of Cloud Storage's JSON API as reading takes, with one bucket."""

    def do_GET(self):
        url, objects = urlsplit(self.path), self.server.objects
        name, query = unquote(url.path.partition("/o/")[2]), parse_qs(url.query)

        def about(name):
            size, generation = str(len(objects[name])), str(hash(objects[name]) % 10**9)
            return {"name": name, "bucket": "logs", "size": size, "generation": generation}

        status, body = 200, {}
        if self.server.fault or (name and name not in objects):
            status = self.server.fault or 404
            body = {"error": {"code": status, "message": "No."}}
        elif name:
            body = objects[name] if query.get("alt") == ["media"] else about(name)
        else:
            prefix, is_flat = query.get("prefix", [""])[0], "delimiter" not in query
            under = {each: each[len(prefix) :] for each in objects if each.startswith(prefix)}
            own = [each for each, rest in under.items() if is_flat or "/" not in rest]
            folders = {prefix + under[each].split("/")[0] + "/" for each in under.keys() - own}
            body = {"items": [*map(about, own)], "prefixes": sorted(folders)}
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextmanager
def gcs_server(monkeypatch):
    import fsspec.config

    without_proxies(monkeypatch)
    with serving(Google) as server:
        server.objects = {}
        monkeypatch.setenv("STORAGE_EMULATOR_HOST", server.url)
        monkeypatch.setenv("GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT", "false")  # which speaks gRPC
        monkeypatch.setenv("NO_GCE_CHECK", "true")
        monkeypatch.setitem(fsspec.config.conf, "gs", {"token": "anon", "project": "dummy"})
        yield server


@contextmanager
def postgres_server():
    """Yields its URL."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    if not (initdb := next(filter(None, found), None)):
        assert not os.environ.get("PIPELINE_NEEDS_POSTGRES")
        pytest.skip("PostgreSQL is not installed")
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        run = partial(subprocess.run, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        run([initdb, "--no-sync", "--auth=trust", "--username=postgres", "data"])
        options = f"-h 127.0.0.1 -p {(port := free_port())} -k {folder}"
        control = [Path(initdb).with_name("pg_ctl"), "--pgdata=data", "--log=log"]
        run([*control, "--options", options, "start"])
        try:
            yield f"postgresql://postgres@127.0.0.1:{port}/postgres"
        finally:
            run([*control, "--mode=immediate", "stop"])
