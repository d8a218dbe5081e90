"""What a user may name in place of a file: a URL, or a pipe."""

import re
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

STANDARD_INPUT = "-"
HIDDEN = "..."  # in place of what may be a secret
URL = re.compile(
    r"(?P<scheme>[A-Za-z][\w+]+://)"
    r"(?P<login>[^/?]*@|[^/?:\[]*:(?![0-9]+/)[^@]*@)?"  # a password may hold a slash
    r"(?P<path>[^?]*)(?P<query>\?.*)?",
    re.DOTALL,
)


def is_url(named: object) -> bool:
    return isinstance(named, str) and bool(URL.fullmatch(named))


def is_web(named: str) -> bool:
    return named.lower().startswith(("http://", "https://"))


def is_pipe(named: object) -> bool:
    """Also a shell's `<(command)`."""
    return named == STANDARD_INPUT or (not is_url(named) and Path(str(named)).is_fifo())


def is_local(named: object) -> bool:
    """Whether it can be read where it lies, and as often as need be."""
    return not (is_url(named) or is_pipe(named))


def absolute(named: object) -> str:
    return str(Path(str(named)).expanduser().absolute() if is_local(named) else named)


def without_secrets(named: str) -> str:
    """A URL without its login and its query, which may sign it. Any other text stays as it is."""
    if not (url := URL.fullmatch(named)):
        return named
    query = url["query"] or ""
    if is_web(named) or "=" in query.partition("/")[0]:  # in a bucket, a bare ? is a wildcard
        query = query and f"?{HIDDEN}"
    return url["scheme"] + (f"{HIDDEN}@" if url["login"] else "") + url["path"] + query


def lacks_secrets(url: str) -> bool:
    return url.endswith(f"?{HIDDEN}") or f"://{HIDDEN}@" in url


def path_of(named: str) -> PurePosixPath:
    """Its folders and its name, with nothing secret."""
    if is_pipe(named):
        return PurePosixPath("standard input" if named == STANDARD_INPUT else "pipe")
    if not is_url(named):
        return PurePosixPath(Path(named).as_posix())
    path = without_secrets(named).partition("://")[2].removeprefix(f"{HIDDEN}@")
    path = path.removesuffix(f"?{HIDDEN}")
    return PurePosixPath(unquote(path.partition("#")[0]) if is_web(named) else path)
