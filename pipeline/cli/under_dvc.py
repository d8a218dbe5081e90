"""What differs when DVC runs a command: it decides which stages start, and it types labels."""

import os
from collections.abc import Iterator
from contextlib import suppress

from ruamel.yaml import YAML
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from pipeline.core import fingerprints
from pipeline.core.console import say
from pipeline.core.errors import InputError
from pipeline.settings.layers import Params, entries_of
from pipeline.settings.paths import Order
from pipeline.settings.replay import TEXT_KEYS


def is_running() -> bool:
    return "DVC_STAGE" in os.environ


def order_for(params: Params, name: str, stage: str) -> Order:
    """DVC watches whole sections of params.yaml, so another data set's key also starts a stage.

    That stage may keep files that are current. One that DVC starts with no such change was forced.
    """
    # A stage of the user's own, under another name, may call a command for all that it builds.
    if not os.environ.get("DVC_STAGE", "").rpartition(":")[2].startswith(f"{stage}@"):
        return Order()
    seen = fingerprints.of_values(entries_of(params).get(name), params.tree.get(stage))
    note = params.root / "data" / ".seen" / f"{name}.{stage}"
    is_forced = not note.is_file() or note.read_text("utf-8") == seen
    with suppress(OSError):
        note.parent.mkdir(parents=True, exist_ok=True)
        note.write_text(seen, "utf-8")
    return Order(alone=True, forced=is_forced)


def mind_typed_labels(params: Params) -> None:
    """DVC gives YAML's scalars types, where we keep their text.

    Under DVC such a label is refused. Beside a dvc.yaml, warn: a date stops DVC before it calls us.
    """
    file, running = params.root / "params.yaml", is_running()
    if not (params.tree and file.is_file() and (running or file.with_name("dvc.yaml").is_file())):
        return
    sections = _under(YAML(typ="safe").compose(file.read_bytes()))
    for name in ("train", "replay"):
        if name in sections and str(sections[name].tag).endswith(":null"):
            say(
                f"Warning: DVC stops at a `{name}:` with no keys in params.yaml. Write `{name}: "
                f"{{}}`."
            )
    for node in _misread(sections.get("datasets")):
        message = (
            f"params.yaml, line {node.start_mark.line + 1}: DVC does not read {node.value} as the "
            f"text that it is. Put it in quotes: '{node.value}'."
        )
        if running:
            raise InputError(message)
        say(f"Warning: {message}")


def _under(node: Node | None) -> dict[str, Node]:
    return {key.value: value for key, value in node.value} if isinstance(node, MappingNode) else {}


def _misread(entries: Node | None) -> Iterator[ScalarNode]:
    if not isinstance(entries, MappingNode):
        return
    for name, entry in entries.value:
        if not _is_text(name):  # DVC passes over such an entry in silence
            yield name
        for key, value in _under(entry).items():
            if key.replace("-", "_") in TEXT_KEYS:
                nodes = value.value if isinstance(value.value, list) else [value]
                yield from (n for n in nodes if isinstance(n, ScalarNode) and not _reads_back(n))


def _is_text(node: Node) -> bool:
    return str(node.tag).endswith((":str", ":null", ":merge"))


def _reads_back(node: ScalarNode) -> bool:
    return _is_text(node) or (
        not str(node.tag).endswith(":timestamp")
        and str(YAML(typ="safe").load(node.value)).lower() == node.value
    )
