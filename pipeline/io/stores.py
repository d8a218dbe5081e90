"""Web servers and buckets, through fsspec: reaching one, and saying why that failed."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

import aiohttp
import fsspec

from pipeline.core.disks import FULL
from pipeline.core.errors import InputError, PipelineError
from pipeline.core.places import is_web, lacks_secrets, without_secrets
from pipeline.io.download import NO_PROXY_LOGIN

EXTRAS = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs"}  # by scheme
KEYS = {
    "s3": "Check the key in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or in ~/.aws. For a "
    "public bucket, set FSSPEC_S3_ANON=true.",
    "gcs": "Check GOOGLE_APPLICATION_CREDENTIALS, or run `gcloud auth application-default login`.",
}
# A large file may take hours, so only silence is timed.
TIMEOUT = aiohttp.ClientTimeout(total=None, sock_connect=10, sock_read=60)


def store_of(url: str) -> Any:
    """A new client, since a kept one would answer from its old listings."""
    if lacks_secrets(url):
        raise InputError(
            f"{url} has dots where its query or login was, since that may be a secret. Give the "
            "whole URL."
        )
    if is_web(url):
        headers = {"User-Agent": f"mla-replay/{version('mla-replay')}"}
        client = {"trust_env": True, "timeout": TIMEOUT, "headers": headers}
        # A signature holds only if no escape in the URL is changed.
        return fsspec.filesystem(
            "http", client_kwargs=client, encoded=True, skip_instance_cache=True
        )
    if (scheme := _scheme_of(url)) not in EXTRAS:
        raise InputError(
            f"{scheme}:// cannot be read. Name a path, or a URL with https, http, s3 or gs. From a "
            "database, pipe a query's rows as CSV into --log -."
        )
    if without_secrets(url) != url:
        raise InputError(
            f"A URL with {scheme}:// takes no login and no query. {KEYS[EXTRAS[scheme]]}"
        )
    try:
        return fsspec.filesystem(scheme, skip_instance_cache=True)
    except ImportError:
        raise InputError(
            f"Reading {scheme}:// takes the extra {EXTRAS[scheme]}. In a checkout of mla-replay, "
            f'run: pip install ".[{EXTRAS[scheme]}]"'
        ) from None


def _scheme_of(url: str) -> str:
    return url.partition("://")[0].lower()


@contextmanager
def naming_the_cause(url: str) -> Iterator[None]:
    """Each client has errors of its own, and those may quote a signature. So none is passed on."""
    try:
        yield
    except PipelineError:
        raise
    except Exception as error:
        if FULL.search(str(error)):
            raise
        kind, cause = _cause_of(error, url)
        raise kind(f"Cannot read {without_secrets(url)}: {cause}") from None


def _cause_of(error: Exception, url: str) -> tuple[type[PipelineError], str]:
    name = type(error).__name__
    status = getattr(error, "status", None) or getattr(error, "code", None)
    if isinstance(error, FileNotFoundError):
        return InputError, "there is no such file, folder or bucket. Check the URL."
    if status == 407 or (name == "ProxyConnectionError" and "407" in str(error.__context__)):
        return InputError, f"{NO_PROXY_LOGIN}."
    is_refused = isinstance(error, PermissionError) or status in (401, 403)
    if is_refused or "Credentials" in name or str(error).startswith("Forbidden"):
        fix = KEYS.get(EXTRAS.get(_scheme_of(url), ""), "If the URL is signed, sign it anew.")
        return InputError, f"access is refused. {fix}"
    if isinstance(status, int):
        return PipelineError, f"the server answered {status}. Try again later."
    if isinstance(error, aiohttp.ClientSSLError) or "SSL" in name:
        return PipelineError, (
            "its certificate is not trusted. If a proxy of yours signs it, set SSL_CERT_FILE, or "
            "for S3 AWS_CA_BUNDLE, to that proxy's certificate."
        )
    if "Connector" in name or "Connection" in name:
        return PipelineError, f"there is no connection ({name}). Check the address and any proxy."
    return PipelineError, f"the transfer broke off ({name}). Try again."
