"""From params.yaml and options to one data set's settings.

Later layers win: the built-in defaults, `train:` and `replay:`, the data set's entry, --set, flags.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.constructor import BaseConstructor
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import ScalarNode
from ruamel.yaml.reader import ReaderError

from pipeline.core import places
from pipeline.core.errors import InputError, suggest
from pipeline.settings.paths import STUDIES_FOLDER, Dataset, reports_folder
from pipeline.settings.replay import FILE_KEYS, ReplaySettings, Settings, foreign_to
from pipeline.settings.training import TrainSettings
from pipeline.settings.ways import PERIODS, is_on, way_asked_by

FORMAT_VERSION = 1
SECTIONS = ("format_version", "datasets", "train", "replay", "studies")
NAME = re.compile(r"\w[\w-]{0,99}")
Tree = dict[str, Any]
NULLS = ("~", "null")
# In a replay these belong to other ways than a calendar's.
OF_RUNNING = ("horizon", "tolerance", "risk")
OF_A_DRAW = ("arm_count", "min_users")


@dataclass(frozen=True)
class Params:
    root: Path  # paths are relative to this folder
    tree: Tree
    overrides: Tree  # from --set, where the key has no section
    is_project: bool = False  # the folder has our params.yaml
    name: str = "params.yaml"

    @property
    def file(self) -> Path:
        return self.root / self.name


def read_params(file: Path | None = None, assignments: Sequence[str] = ()) -> Params:
    path = (file or Path("params.yaml")).expanduser().absolute()
    if file and not path.is_file():
        raise InputError(f"There is no file {file}. Check --params, or run `pipeline init DIR`.")
    return params_from(path, path.read_bytes() if path.is_file() else b"", bool(file), assignments)


def params_from(path: Path, text: bytes, is_named: bool, assignments: Sequence[str] = ()) -> Params:
    tree = _section(_parse(text, path.name), path.name)
    if not is_named and not {"format_version", "datasets"} & set(tree):
        tree = {}  # another tool's params.yaml
    overrides: Tree = {}
    is_project = bool(is_named or tree)
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, as in horizon=500, not {assignment!r}.")
        *parents, last = key.strip().split(".")
        branch = tree if parents else overrides
        for parent in parents:
            branch[parent] = _section(branch.get(parent), f"--set {key}")
            branch = branch[parent]
        is_list = value.lstrip().startswith("[")
        branch[last.replace("-", "_")] = (
            _parse(value, f"--set {key}") if is_list else _resolved(value)
        )
    refuse_unknown(tree, SECTIONS, path.name)
    if str(version := tree.get("format_version") or FORMAT_VERSION) != str(FORMAT_VERSION):
        raise InputError(
            f"{path.name} has format_version {version}. Upgrade mla-replay to read it."
        )
    return Params(path.parent, tree, overrides, is_project, path.name)


def dataset_of(params: Params, name: str | None, options: Mapping[str, Any]) -> Dataset:
    """`options` are flags or keyword arguments. Their paths are relative to the working folder."""
    return dataset_from_layers(params, *layers_for(params, name, options), Settings)


def dataset_from_layers(
    params: Params, name: str, layers: list[Tree], model: type[Settings]
) -> Dataset:
    # An entry for a calendar may hold the keys of `shares` and `audit` too.
    *stored, overrides, given = layers
    stored = [
        without(layer, OF_RUNNING) if way_asked_by(layer) is PERIODS else layer for layer in stored
    ]
    if model.is_running:  # the split that an entry's test intended is none that a bandit keeps
        stored = [without(layer, ["split"]) for layer in stored]
    settings = validated(model, merged_layers([*stored, overrides, given]), f"data set {name}")
    return Dataset(name, params.root, settings, params.root / "data", params.is_project)


def without(layer: Tree, keys: Collection[str]) -> Tree:
    return {key: value for key, value in layer.items() if key not in keys}


def layers_for(
    params: Params, name: str | None, options: Mapping[str, Any]
) -> tuple[str, list[Tree]]:
    """The data set's name, and its layers. The last two are --set and the options."""
    given = {
        key: value.tolist() if hasattr(value, "tolist") else value  # from NumPy or pandas
        for key, value in options.items()
        if value is not None
    }
    given |= {key: places.absolute(given[key]) for key in FILE_KEYS & given.keys()}
    entries = entries_of(params)
    known = [*dict.fromkeys([*entries, *built_in()])]
    if name is None:
        if "log" not in given:
            raise InputError(f"Give --log FILE or --dataset NAME. {suggest('', known)}")
        name = _name_for(given["log"], known)
    elif name not in known and "log" not in given:
        raise InputError(f"There is no data set {name!r}. {suggest(name, known)}")
    refuse_bad_name(name)
    entry = _section(entries.get(name), f"datasets.{name}")
    kind = str(entry.get("kind") or (name if name in built_in() else "log"))
    if kind == "kuairec" and entry.get("arms"):  # a project's entry starts out with both
        entry = without(entry, OF_A_DRAW)
    return name, [
        {"kind": kind, **built_in().get(kind, {})},
        *_layers_of(params.tree, "train", TrainSettings, name, known),
        *_layers_of(params.tree, "replay", ReplaySettings, name, known),
        entry,
        params.overrides,
        given,
    ]


def entries_of(params: Params) -> Tree:
    return _section(params.tree.get("datasets"), "datasets")


def study_of(params: Params, name: str, known: Iterable[str]) -> Tree:
    studies = _section(params.tree.get("studies"), "studies")
    refuse_unknown(studies, known, "`studies:`")
    values = _section(studies.get(name), f"studies.{name}") | params.overrides
    return {key: value for key, value in values.items() if value is not None}


def reports_of(params: Params, name: str | None) -> Path:
    if name is None:
        raise InputError("Give --dataset NAME, or the folder of a replay as --out DIR.")
    refuse_bad_name(name)
    return reports_folder(params.root, name)


def refuse_bad_name(name: str) -> None:
    if not NAME.fullmatch(name) or name == STUDIES_FOLDER:
        raise InputError(
            f"{name!r} cannot name a data set's folders. Use letters, digits, - and _, "
            f"and not `{STUDIES_FOLDER}`."
        )


def validated(model: type[Any], values: Tree, where: str) -> Any:
    refuse_unknown(values, model.model_fields, f"the settings of {where}")
    try:
        return model(**values)
    except ValidationError as errors:
        error = errors.errors()[0]
        reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        what = f"{error['loc'][0]} = {error['input']!r}" if error["loc"] else "settings"
        raise InputError(f"Bad {what} for {where}: {reason}.") from None


def refuse_unknown(keys: Iterable[str], known: Iterable[str], where: str) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"Unknown key {key!r} in {where}. {suggest(key, known, most=50)}")


@cache
def built_in() -> Tree:
    return _section(_parse(Path(__file__).with_name("defaults.yaml").read_bytes(), "defaults"), "")


class _Quoted(str):
    """A scalar in quotes, and so no null."""


class _MindingQuotes(BaseConstructor):
    def construct_scalar(self, node: ScalarNode) -> str:
        return _Quoted(node.value) if node.style and node.value in NULLS else str(node.value)


def _parse(text: str | bytes, where: str) -> Any:
    """Scalars stay text until their setting says what they are, so the arm 007 is not 7."""
    try:
        yaml = YAML(typ="base")
        yaml.Constructor = _MindingQuotes
        return _resolved(yaml.load(text))
    except ReaderError:
        raise InputError(f"{where} is not UTF-8 text. Save it as UTF-8.") from None
    except YAMLError as error:
        raise InputError(f"{where} is not valid YAML. Correct it here:\n{error}") from None


def _resolved(value: Any) -> Any:
    """The two things that a loader of plain text leaves undone: nulls, and `<<: *anchor`."""
    if isinstance(value, dict):
        own = {key: _resolved(inner) for key, inner in value.items()}
        return _section(own.pop("<<", None), "<<") | own
    if isinstance(value, _Quoted):
        return str(value)
    return None if value in ("", *NULLS) else value


def _section(value: Any, where: str) -> Tree:
    if value is not None and not isinstance(value, dict):
        raise InputError(f"{where} must hold `key: value` lines, not {value!r}.")
    return value or {}


def _layers_of(
    tree: Tree, section: str, group: type[BaseModel], name: str, known: list[str]
) -> list[Tree]:
    """A section's plain keys serve every data set. Those under a data set's name serve that one."""
    values = _section(tree.get(section), section)
    for_all = {key: value for key, value in values.items() if not isinstance(value, dict)}
    refuse_unknown(values.keys() - for_all.keys(), known, f"`{section}:`, where a data set is due")
    layers = [for_all, values.get(name) or {}]
    for layer in layers:
        refuse_unknown(layer, group.model_fields, f"`{section}:`")
    return layers


def key_of(name: str) -> str:
    """A setting may be spelt as its flag is."""
    return "policies" if name == "policy" else name.strip().replace("-", "_")


def merged_layers(layers: list[Tree]) -> Tree:
    merged: Tree = {}
    for layer in layers:
        layer = {key_of(key): value for key, value in layer.items()}
        # Either kind of surrogate replaces the other kind from an earlier layer.
        if layer.get("surrogate"):
            merged |= dict.fromkeys(
                ["features", "unit_features", "arm_features", "history", "arm_text"]
            )
        if layer.get("features") or is_on(layer.get("history")):
            merged["surrogate"] = None
        if layer.get("arms"):  # which names them, in place of an earlier layer's draw
            merged |= dict.fromkeys(OF_A_DRAW)
        # Asking for another way to replay sets aside the earlier layers' settings of the others.
        if asked := way_asked_by(layer):
            merged |= dict.fromkeys([*foreign_to(asked), "periods", "period"])
        if isinstance(layer.get("checksums"), dict):
            layer["checksums"] = merged.get("checksums", {}) | layer["checksums"]
        merged |= layer
    refuse_unknown(merged, Settings.model_fields, "the settings")
    return {key: value for key, value in merged.items() if value is not None}


def _name_for(log: str, taken: list[str]) -> str:
    """The file's name, made safe for a folder, and never that of another data set."""
    parts = [] if places.is_pipe(log) else places.path_of(log).parts[::-1]
    stems = (re.sub(r"\W+", "-", part.split(".")[0]).strip("-") for part in parts)
    name = next((stem[:60] for stem in stems if stem), "log")
    while name.casefold() in [other.casefold() for other in [*taken, STUDIES_FOLDER]]:
        name += "-log"
    return name
