"""`--save`: a command's options as an entry of params.yaml, whose comments stay."""

import re
from collections.abc import Mapping
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.scalarstring import SingleQuotedScalarString

from pipeline.core import places
from pipeline.core.errors import InputError
from pipeline.core.words import option
from pipeline.io import storage
from pipeline.settings import layers
from pipeline.settings.paths import Dataset
from pipeline.settings.replay import FILE_KEYS, ReplaySettings, Settings

EMPTY = "format_version: 1\n\ndatasets:\n"
PINNED = {"unit", "since", "first_exposure", "window"}  # keys that a log may have settled


class Entry(NamedTuple):
    dataset: Dataset  # as it will be read back, but with any secret
    text: str  # of the whole file
    changed: list[str]  # the keys in which it differs from an earlier entry of that name
    secret: list[str]  # the keys whose URL is stored without its query or its login


def entry_for(
    params: layers.Params, source: str | None, name: str, options: Mapping[str, Any]
) -> Entry:
    """It is not written yet, since a log that cannot be read is not worth an entry."""
    layers.refuse_bad_name(name)
    if params.file.exists() and not params.is_project:
        raise InputError(
            f"{params.file.name} here is another tool's, so --save leaves it alone. Run this in "
            "another folder."
        )
    whole = _values(params, source, name, options)
    values = _to_store(whole)
    secret = {key: whole[key] for key in whole if whole[key] != values[key]}
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    tree = yaml.load(params.file.read_text("utf-8") if params.file.exists() else EMPTY)
    tree = tree or yaml.load(EMPTY)
    if tree.get("datasets") is None:
        tree["datasets"] = CommentedMap()
    key = next((each for each in tree["datasets"] if str(each) == name), name)
    changed = _changed_keys(params, name, values) if key in tree["datasets"] else []
    if not values.keys() & {*changed} and {*changed} <= PINNED:  # the same command again
        changed = []
    if changed and source != name:
        raise InputError(
            f"{params.file.name} has an entry {name!r} with another {', '.join(changed)}. Save "
            f"under a new name, or to change that entry, add {option('--dataset', name)}."
        )
    if is_new := tree["datasets"].get(key) is None:
        tree["datasets"][key] = CommentedMap()
    _update(tree["datasets"][key], values, [*values] if is_new else changed)
    yaml.dump(tree, text := StringIO())
    saved = layers.params_from(params.file, text.getvalue().encode(), is_named=True)
    return Entry(layers.dataset_of(saved, name, secret), text.getvalue(), changed, [*secret])


def _to_store(values: dict[str, Any]) -> dict[str, Any]:
    urls = values.keys() & {*FILE_KEYS, "url"}
    return values | {key: places.without_secrets(values[key]) for key in urls}


def _values(
    params: layers.Params, source: str | None, name: str, options: Mapping[str, Any]
) -> dict[str, Any]:
    """What the options, and the entry that they start from, say. Typed, and with relative paths."""
    found, every = layers.layers_for(params, source, options)
    settings = layers.dataset_from_layers(params, found, every, Settings).settings
    # Keys for all data sets serve the new one too, and its own sections stay where they are.
    _, _, train, _, replay, entry, *outright = every
    own = layers.merged_layers([*([] if found == name else [train, replay]), entry, *outright])
    if settings.kind != (name if name in layers.built_in() else "log"):
        own = {"kind": settings.kind} | own
    # A replay on a calendar sets these aside.
    running = {key: own[key] for key in layers.OF_RUNNING if key in own}
    typed = settings.model_dump(mode="json")
    typed |= layers.validated(ReplaySettings, running, name).model_dump(include=set(running))
    values = {key: typed[key] for key in own}
    return values | {key: _relative(values[key], params.root) for key in FILE_KEYS if key in values}


def _relative(path: str, root: Path) -> str:
    return Path(path).relative_to(root).as_posix() if Path(path).is_relative_to(root) else path


def _changed_keys(params: layers.Params, name: str, values: dict[str, Any]) -> list[str]:
    earlier = _to_store(_values(replace(params, overrides={}), name, name, {}))
    return [key for key in earlier | values if earlier.get(key) != values.get(key)]


def _update(entry: CommentedMap, values: dict[str, Any], keys: list[str]) -> None:
    spelt = {layers.key_of(str(each)): each for each in entry}
    for key in keys:
        if key not in values:
            del entry[spelt[key]]
        elif isinstance(values[key], list):
            entry[spelt.get(key, key)] = listed = CommentedSeq(map(_for_a_list, values[key]))
            listed.fa.set_flow_style()
        else:
            entry[spelt.get(key, key)] = values[key]


def _for_a_list(value: Any) -> Any:
    """Between brackets, ruamel.yaml writes `llama3:8b` and `?x` bare, and then misreads them."""
    is_bare = not isinstance(value, str) or re.fullmatch(r"\w[\w./-]*", value)
    return value if is_bare else SingleQuotedScalarString(value)


def write_entry(entry: Entry, file: Path) -> None:
    with storage.replacing(file) as draft:
        draft.write_text(entry.text, "utf-8")
