"""A local copy of what a URL or a pipe holds. From there on, it is read as any file is."""

import json
import re
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from pipeline.core import fingerprints, places
from pipeline.core.console import say
from pipeline.core.errors import InputError, PipelineError
from pipeline.io.file_names import harmless_path
from pipeline.io.ignoring import keep_out_of_git
from pipeline.io.tables.listing import refuse_lakes

VERSIONS, COMING = "versions.json", "coming"  # beside the copies


class Object(NamedTuple):
    address: str  # as its store knows it
    size: int | None = None
    version: str | None = None  # changes with the content. A web server is not trusted with that.


Objects = dict[PurePosixPath, Object]  # by host or bucket, folders and name


def local_copies(named: Mapping[str, str], folder: Path) -> dict[str, str]:
    """For those of these options that name a URL or a pipe. Earlier copies of others go."""
    remote = {key: value for key, value in named.items() if not places.is_local(value)}
    for key in named.keys() - remote.keys():
        if not Path(named[key]).is_relative_to(folder):  # later stages go on with a --source
            shutil.rmtree(folder / key, ignore_errors=True)
    copies: dict[str, Path] = {}
    for key, value in remote.items():
        keep_out_of_git(folder, "*")
        if value not in copies:  # one stream of events may be both the log and its outcomes
            copies[value] = local_path(value, folder / key)
    return {key: str(copies[value]) for key, value in remote.items()}


def local_path(named: object, folder: Path) -> Path:
    """Of a file, a folder or a glob, wherever it is. Any copy goes into `folder`."""
    if places.is_pipe(named):
        return _from_pipe(str(named), folder)
    if places.is_url(named):
        return _from_url(str(named), folder)
    return Path(places.absolute(named))


def _from_pipe(named: str, folder: Path) -> Path:
    if named == places.STANDARD_INPUT and sys.stdin.isatty():
        raise InputError("`-` stands for standard input, and nothing is piped into it.")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    with (path := folder / places.path_of(named)).open("wb") as copy:
        if named == places.STANDARD_INPUT:
            shutil.copyfileobj(sys.stdin.buffer, copy)
        else:
            with Path(named).open("rb") as pipe:
                shutil.copyfileobj(pipe, copy)
    return path


def _from_url(url: str, folder: Path) -> Path:
    from pipeline.io.stores import naming_the_cause, store_of

    with naming_the_cause(url):
        store = store_of(url)
        top, objects = _objects_at(url, store)
        _mirror(store, objects, url, folder)
    path = places.path_of(url)
    return harmless_path(folder / "files", str(top)) / path.relative_to(top)


def _objects_at(url: str, store: Any) -> tuple[PurePosixPath, Objects]:
    """With the part of the URL's path that is no pattern."""
    from fsspec.utils import glob_translate
    from requests.utils import requote_uri

    path, is_web = places.path_of(url), places.is_web(url)
    wildcards = re.compile(r"\*" if is_web else r"[*?\[]")
    top = next(each for each in (path, *path.parents) if not wildcards.search(str(each)))
    if is_web and top == path and not url.endswith("/"):
        return path, {path: Object(requote_uri(url))}
    if is_web and "?" in url:
        raise InputError(f"{places.without_secrets(url)} has a query, and so must name one file.")
    if is_web:
        objects = _linked_from(requote_uri(url.partition("*")[0].rpartition("/")[0] + "/"), store)
    elif not url.endswith("/") and (one := _in_bucket(store, path)):
        return path, {path: one}
    else:
        found = store.find(str(top), detail=True)
        objects = {PurePosixPath(n): _object(found[n]) for n in found if not n.endswith("/")}
    pattern = re.compile(glob_translate(str(path)) if top != path else "")
    chosen = {name: each for name, each in objects.items() if pattern.match(str(name))}
    if not chosen:
        raise FileNotFoundError
    marks = [str(name) for name in objects if re.search("_delta_log|hoodie|metadata", str(name))]

    def has_mark(folder: PurePosixPath, mark: str) -> bool:
        if folder.is_relative_to(top):
            return any(fnmatchcase(name, f"{folder}/{mark}*") for name in marks)
        with suppress(PermissionError):  # a key may open only its own folder
            return not is_web and bool(folder.name and store.glob(f"{folder}/{mark}"))
        return False

    refuse_lakes(chosen, top, has_mark)
    return top, chosen


def _in_bucket(store: Any, path: PurePosixPath) -> Object | None:
    with suppress(FileNotFoundError):
        if (found := store.info(str(path)))["type"] == "file":
            return _object(found)
    return None


def _object(found: dict[str, Any]) -> Object:
    return Object(found["name"], found["size"], found.get("ETag") or found.get("generation"))


def _linked_from(page: str, store: Any) -> Objects:
    """A web server lists a folder as a page of links. Those with a query only sort the page."""
    links = store.find(page, on_error="raise")
    return {places.path_of(link): Object(link) for link in links if not re.search("[?#]", link)}


def _mirror(store: Any, objects: Objects, url: str, folder: Path) -> None:
    """Fetch what has changed, and remove what has gone. A copy gets its name only when whole."""
    copies = {harmless_path(folder / "files", str(name)): each for name, each in objects.items()}
    alike = str if sys.platform == "linux" else str.casefold
    if len({alike(str(copy)) for copy in copies}) < len(objects):
        raise InputError(
            f"Two files of {places.without_secrets(url)} would have one name on this system. "
            "Rename one, or leave it out by a pattern."
        )
    versions = {fingerprints.of_values(each): copy for copy, each in copies.items() if each.version}
    earlier = []
    with suppress(OSError, ValueError):
        earlier = json.loads((folder / VERSIONS).read_bytes())
        (folder / VERSIONS).unlink()  # until the copies are in order again
    current = {versions[each] for each in earlier if each in versions and versions[each].is_file()}
    for path in sorted(folder.rglob("*"), reverse=True):
        if path.is_file() and path not in current:
            path.unlink()
        elif path.is_dir() and not any(path.iterdir()):
            path.rmdir()
    if due := {copy: each for copy, each in copies.items() if copy not in current}:
        say(f"Fetching {places.without_secrets(url)}")
        _fetch(store, due, folder / COMING)
    (folder / VERSIONS).write_text(json.dumps([*versions]), "utf-8")


def _fetch(store: Any, due: dict[Path, Object], coming: Path) -> None:
    coming.mkdir(parents=True, exist_ok=True)
    drafts = [coming / str(number) for number in range(len(due))]
    store.get([each.address for each in due.values()], [*map(str, drafts)])
    for draft, (copy, each) in zip(drafts, due.items(), strict=True):
        if each.size not in (None, draft.stat().st_size):
            raise PipelineError(
                f"{copy.name} came cut off, or changed while it was fetched. Try again."
            )
        copy.parent.mkdir(parents=True, exist_ok=True)
        draft.replace(copy)
