"""Downloads that resume, and that reach their final name only with the right checksum.

Each is kept in the user's cache, so that it serves every project and every call from Python.
"""

import hashlib
import shutil
from importlib.metadata import version
from math import ceil
from pathlib import Path

import requests
import tenacity
import urllib3
from platformdirs import user_cache_path

from pipeline.core import fingerprints
from pipeline.core.console import progress, say
from pipeline.core.disks import if_writable
from pipeline.core.errors import PipelineError
from pipeline.core.places import without_secrets
from pipeline.io import storage

TIMEOUTS = (10, 60)  # seconds to connect, and between two chunks
# In a row that bring no new bytes. A machine with no network should not be kept waiting as long.
ATTEMPTS, ATTEMPTS_TO_CONNECT = 9, 4
FIRST_WAIT, LONGEST_WAIT = 0.5, 120.0
WORTH_RETRYING = {408, 425, 429, 500, 502, 503, 504}
NO_PROXY_LOGIN = "the proxy asks for a login (407). Put yours in HTTPS_PROXY and HTTP_PROXY"


def has_checksum(path: Path, checksum: str) -> bool:
    """A checksum is a SHA-256, or, with 40 digits, a git blob's SHA-1."""
    digest = hashlib.sha256()
    if len(checksum) == 40:
        digest = hashlib.sha1(b"blob %d\0" % path.stat().st_size, usedforsecurity=False)
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: digest).hexdigest() == checksum.lower()


def cache_folder_for(checksum: str) -> Path:
    return user_cache_path("mla-replay") / "downloads" / fingerprints.of_values(checksum.lower())


def download(url: str, target: Path, checksum: str) -> None:
    """`target` gets a copy of the cache's file, since DVC moves and links the files that it has."""
    if _is_whole(target, checksum):
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    if not (cache := if_writable(cache_folder_for(checksum))):
        _fetch_whole(url, target, checksum)
        return
    with storage.locked(cache / storage.LOCK):
        if not _is_whole(kept := cache / target.name, checksum):
            _fetch_whole(url, kept, checksum)
        shutil.copyfile(kept, _partial_of(target)).replace(target)


def _is_whole(path: Path, checksum: str) -> bool:
    return path.is_file() and has_checksum(path, checksum)


def _partial_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.part")


def _fetch_whole(url: str, target: Path, checksum: str) -> None:
    shown = without_secrets(url)
    say(f"Downloading {shown}")
    partial = _partial_of(target)
    by_hand = (
        "Fetch the file another way and pass it with --source PATH (`source:` in params.yaml). "
        "`dvc repro --keep-going` builds the other data sets without it."
    )
    # Bytes from an earlier run may be another file's, and a response of no stated length may have
    # been cut unnoticed. So a wrong checksum earns a second try from nothing.
    for _ in range(2):
        try:
            _fetch_with_retries(url, partial)
        except requests.RequestException as error:
            raise PipelineError(f"Cannot download {shown}: {_reason(error)}. {by_hand}") from None
        if has_checksum(partial, checksum):
            partial.replace(target)
            return
        partial.unlink()
    raise PipelineError(f"{shown} sent a file whose checksum is not {checksum}. {by_hand}")


def _fetch_with_retries(url: str, partial: Path) -> None:
    partial.touch()
    furthest, failures, reached = partial.stat().st_size, 0, False

    def wait(state: tenacity.RetryCallState) -> float:
        nonlocal furthest, failures, reached
        size = partial.stat().st_size
        response = getattr(state.outcome and state.outcome.exception(), "response", None)
        reached |= size > furthest or response is not None
        furthest, failures = max(size, furthest), 1 if size > furthest else failures + 1
        return min(max(_asked_wait(response), FIRST_WAIT * 2 ** (failures - 1)), LONGEST_WAIT)

    tenacity.Retrying(
        retry=tenacity.retry_if_exception(_may_pass),
        wait=wait,
        stop=lambda _: failures >= (ATTEMPTS if reached else ATTEMPTS_TO_CONNECT),
        before_sleep=lambda state: say(f"That failed. Trying again in {state.upcoming_sleep:g} s"),
        reraise=True,
    )(_fetch, url, partial)


def _asked_wait(response: requests.Response | None) -> float:
    """Retry-After holds seconds or a date."""
    asked = "0" if response is None else response.headers.get("Retry-After", "0")
    try:
        return ceil(urllib3.Retry().parse_retry_after(asked))
    except urllib3.exceptions.InvalidHeader:
        return 0


def _fetch(url: str, partial: Path) -> None:
    have = partial.stat().st_size
    try:
        _fetch_from(have, url, partial)
    except requests.HTTPError as error:
        if not have or _may_pass(error):
            raise
        # Zenodo is reported to answer some ranges with 403, and would do so in every later run.
        say(f"Cannot resume, since {_reason(error)}. Starting again from zero")
        _fetch_from(0, url, partial)


def _fetch_from(have: int, url: str, partial: Path) -> None:
    # Zenodo has refused clients that keep their HTTP library's name.
    headers = {"User-Agent": f"mla-replay/{version('mla-replay')}", "Accept-Encoding": "identity"}
    if have:
        headers["Range"] = f"bytes={have}-"
    with requests.get(url, headers=headers, stream=True, timeout=TIMEOUTS) as response:
        if response.status_code == 416 and have:  # nothing is left to fetch
            return
        response.raise_for_status()
        if not response.headers.get("Content-Range", "").startswith(f"bytes {have}-"):
            have = 0  # the server ignored the range
        total = have + int(response.headers.get("Content-Length", 0))
        with partial.open("ab" if have else "wb") as file, progress(partial.stem) as advance:
            for chunk in response.iter_content(1 << 16):
                have += file.write(chunk)
                advance(have, total)


def _is_untrusted(error: BaseException) -> bool:
    return isinstance(error, requests.exceptions.SSLError) and "certificate" in str(error).lower()


def _lacks_proxy_login(error: BaseException) -> bool:
    """A proxy answers a plain request with 407, and refuses a tunnel with it."""
    status = getattr(getattr(error, "response", None), "status_code", None)
    return status == 407 or "Tunnel connection failed: 407" in str(error)


def _may_pass(error: BaseException) -> bool:
    if _is_untrusted(error) or _lacks_proxy_login(error):
        return False
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code in WORTH_RETRYING
    cut = requests.exceptions.ChunkedEncodingError
    return isinstance(error, requests.ConnectionError | requests.Timeout | cut)


def _reason(error: requests.RequestException) -> str:
    if _is_untrusted(error):
        return (
            "its certificate is not trusted. If a proxy of yours signs it, set REQUESTS_CA_BUNDLE "
            "to that proxy's certificate"
        )
    if _lacks_proxy_login(error):
        return NO_PROXY_LOGIN
    if error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    return (
        "there is no connection, or it keeps breaking" if _may_pass(error) else type(error).__name__
    )
