"""What an evaluation's tool says of a run: its model, its settings and its figures."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from pipeline.core import fingerprints, limits
from pipeline.core.errors import InputError
from pipeline.io.tables import zips
from pipeline.io.tables.json_values import decoded

TIME = r"(?P<time>\d{4}-\d\d-\d\dT[\d.-]+)"
SAMPLES = re.compile(rf"samples_(?P<task>.+)_{TIME}\.jsonl.*")
DETAILS = re.compile(rf"details_(?P<task>.+)_{TIME}\.parquet")
# The tools' records beside their samples.
RECORDS = re.compile(rf"results.*\.json|.+_{TIME}\.json|logs\.json|listing\.json|eval-set\.json")
HEADERS = ("header.json", "_journal/start.json")  # a log that is still being written has the second
INSPECT_JSON = re.compile(rb'\s*\{\s*"version":\s*\d+,\s*"status":\s*"\w+",\s*"eval":')
# Settings that change how a run is carried out, and not its answers. A secret is never kept.
INCIDENTAL = re.compile(
    r"(^|\.)(max_(retries|connections|batch_size)|adaptive_connections|\w*timeout|batch(_size)?"
    r"|cache\w*|device\w*|num_concurrent|gpu_memory_utilization|\w+_parallel_size|parallelize"
    r"|trust_remote_code|base_url|custom_outputs|\w*(key|secret|password)|(\w*_)?token|headers.*)$"
)
# These only sound like secrets.
TELLING = re.compile(
    r"(^|[._])((bos|eos|pad|unk|sep|mask|stop|start|end|prefix|special|image)_token"
    r"|(answer|input|target|question|text|label|prompt)_key)$"
)
INSPECT_LIMITS = (
    "message_limit",
    "token_limit",
    "turn_limit",
    "time_limit",
    "working_limit",
    "cost_limit",
)
HARNESS_TASK = ("num_fewshot", "generation_kwargs", "doc_to_text", "description", "repeats")
HARNESS_PROMPT = ("system_instruction_sha", "chat_template_sha", "fewshot_as_multiturn")


@dataclass(frozen=True)
class Run:
    """One model on one task."""

    model: str
    task: str
    place: str  # runs of lm-evaluation-harness in other folders are never reruns
    settings: Mapping[str, str]
    rank: tuple[bool, str]  # whether it ended well, and when it began
    # The tool's own figures by metric, which may end in a comma and a filter.
    stated: Mapping[str, float] = field(default_factory=dict)
    groups: Mapping[frozenset[str], Mapping[str, float]] = field(default_factory=dict)  # by tasks
    reducer: str | None = None  # how Inspect makes one score of an item's epochs

    @property
    def subject(self) -> tuple[str, ...]:
        """What a rerun has in common with it."""
        return self.place, self.model, self.task, json.dumps(self.settings, sort_keys=True)


def run_of(path: Path) -> Run | None:
    """The run that a file belongs to. None for a file that is no evaluation's."""
    if match := SAMPLES.fullmatch(path.name):
        return _harness_run(path, match["task"], match["time"])
    if match := DETAILS.fullmatch(path.name):
        return _lighteval_run(path, unquote(match["task"]), match["time"])
    with suppress(InputError, KeyError, TypeError, AttributeError):
        if log := inspect_header(path):
            return _inspect_run(log)
    return None


def names_of(runs: Iterable[Run]) -> dict[tuple[str, ...], str]:
    """Each subject's name: the model, and the settings in which its runs of one task differ."""
    every, names = list(runs), {}
    for model in {run.model for run in every}:
        own = [run for run in every if run.model == model]
        differing = {
            key
            for run in own
            for other in own
            for key in run.settings
            if run.task == other.task and run.settings[key] != other.settings.get(key)
        }
        for run in own:
            shown = _by_last_names({key: run.settings[key] for key in differing & {*run.settings}})
            details = ", ".join(f"{key}={_short(value)}" for key, value in shown.items())
            names[run.subject] = f"{model} ({details})" if details else model
    return names


def _by_last_names(settings: Mapping[str, str]) -> dict[str, str]:
    """The settings by the ends of their dotted names, unless one end would have two values."""
    pairs = [(key.rpartition(".")[2], value) for key, value in sorted(settings.items())]
    return dict(pairs if len(set(pairs)) == len(dict(pairs)) else sorted(settings.items()))


def _short(value: str) -> str:
    return value if len(value) <= 40 else f"{value[:24]}...{fingerprints.of_values(value)[:6]}"


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Settings by their dotted names, without the unset and the incidental ones."""
    if (INCIDENTAL.search(key) and not TELLING.search(key)) or value in (None, "", [], {}):
        return
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flat(inner, f"{key}.{name}".strip("."))
    else:
        yield key, value if isinstance(value, str) else json.dumps(value, sort_keys=True)


def _figures(values: Any) -> dict[str, float]:
    items = values.items() if isinstance(values, dict) else []
    return {key: float(value) for key, value in items if isinstance(value, int | float)}


def folder_of(path: Path, task: str) -> Path:
    """The model's folder: the file's own, or the one above a task's folder."""
    return path.parent.parent if path.parent.name == task else path.parent


def _harness_run(path: Path, task: str, time: str) -> Run:
    everyone = _results_in(path.parent, tuple(sorted(map(_state, path.parent.glob("*.json")))))
    results, model = everyone.get(time, {}), folder_of(path, task).name
    # In the flat layout, several models share a folder, and only the results have their names.
    if len({each.get("model_name") for each in everyone.values()} - {None}) > 1:
        model = str(results.get("model_name") or model)
    try:
        config, own = results.get("config") or {}, results.get("configs", {}).get(task) or {}
        settings = {key: own.get(key) for key in HARNESS_TASK} | {
            key: results.get(key) for key in HARNESS_PROMPT
        }
        settings["num_fewshot"] = results.get("n-shot", {}).get(
            task, own.get("num_fewshot", config.get("num_fewshot"))
        )
        settings |= {key: _arguments(config.get(key)) for key in ("model_args", "gen_kwargs")}
        settings["backend"], figures = config.get("model"), results.get("results", {})
        members = results.get("group_subtasks", {})
        groups = {
            frozenset(_tasks(group, members)): _figures(figures.get(group))
            for group in members
            if members[group]
        }
        stated = _figures(figures.get(task))
    except (AttributeError, TypeError, RecursionError):  # another tool's file of such a name
        settings, groups, stated = {}, {}, {}
    return Run(model, task, str(path.parent), dict(_flat(settings)), (True, time), stated, groups)


def _lighteval_run(path: Path, task: str, time: str) -> Run:
    """Its files are details/ORG/MODEL/TIME/*.parquet, and results/ORG/MODEL/results_TIME.json."""
    folder = path.parent.parent if re.fullmatch(TIME, path.parent.name) else path.parent
    top = next((each for each in folder.parents if each.name == "details"), folder.parent)
    model, (name, _, shots) = folder.relative_to(top).as_posix(), task.rpartition("|")
    settings: dict[str, Any] = {"num_fewshot": shots if name else None}
    file, stated = top.parent / "results" / model / f"results_{time}.json", {}
    if file.is_file() and file.stat().st_size <= limits.MOST_JSON_BYTES:
        with suppress(AttributeError, TypeError, KeyError):
            results = decoded(file.read_bytes(), file)
            stated = _figures(results["results"].get(task))
            settings["config"] = results["config_general"].get("model_config")
    return Run(model, name or task, str(folder), dict(_flat(settings)), (True, time), stated)


def _state(file: Path) -> tuple[str, int, int]:
    return file.name, file.stat().st_mtime_ns, file.stat().st_size


@lru_cache(maxsize=4)
def _results_in(folder: Path, files: tuple[tuple[str, int, int], ...]) -> dict[str, dict[str, Any]]:
    """A folder's results by the time in their names, which their samples share."""
    found = {}
    for name, _, size in files:
        if (match := re.fullmatch(rf".+_{TIME}\.json", name)) and size <= limits.MOST_JSON_BYTES:
            results = decoded((folder / name).read_bytes(), folder / name)
            if isinstance(results, dict):
                found[match["time"]] = results
    return found


def _arguments(given: Any) -> Any:
    """A run's arguments as a dict. Earlier versions keep them as the command line had them."""
    if not isinstance(given, str):
        return given
    return dict(part.strip().partition("=")[::2] for part in given.split(",") if "=" in part)


def _tasks(group: str, members: Mapping[str, list[str]]) -> list[str]:
    inner = members.get(group)
    return [task for each in inner for task in _tasks(each, members)] if inner else [group]


def _inspect_run(log: Any) -> Run:
    """The settings are those by which Inspect's own `eval_set` tells two tasks apart."""
    about, plan = log["eval"], log.get("plan") or {}
    config = about.get("config") or {}
    settings = {
        key: about.get(key)
        for key in (
            "task_args",
            "task_version",
            "solver",
            "solver_args",
            "model_args",
            "model_roles",
        )
    }
    settings |= {key: config.get(key) for key in INSPECT_LIMITS}
    settings["config"] = (about.get("model_generate_config") or {}) | (plan.get("config") or {})
    steps = [
        (step.get("solver"), step.get("params_passed", step.get("params")))
        for step in plan.get("steps") or []
    ]
    settings["steps"] = " ".join(
        f"{solver}{json.dumps(params) if params else ''}" for solver, params in steps
    )
    stated, reducer = dict[str, float](), None
    # Figures that still hold invalidated samples are not those of the rest.
    scores = [] if log.get("invalidated") else (log.get("results") or {}).get("scores") or []
    for score in scores:
        metrics = _figures({name: metric.get("value") for name, metric in score["metrics"].items()})
        means = [metrics[name] for name in ("accuracy", "mean") if name in metrics]
        name = ".".join(dict.fromkeys([score.get("scorer") or score["name"], score["name"]]))
        if means and name not in stated:
            stated[name], reducer = means[0], score.get("reducer")
    rank = log.get("status") == "success", str(about.get("created"))
    return Run(
        about["model"], about["task"], "", dict(_flat(settings)), rank, stated, reducer=reducer
    )


def is_inspect_archive(members: list[str]) -> bool:
    return HEADERS[1] in members or {HEADERS[0], "summaries.json"} <= set(members)


def inspect_header(path: Path) -> Any:
    with path.open("rb") as file:
        head = file.read(200)
    if INSPECT_JSON.match(head) and path.stat().st_size <= limits.MOST_JSON_BYTES:
        return decoded(path.read_bytes(), path)
    if head.startswith(b"PK"):
        with zips.opened(path) as archive:
            if is_inspect_archive(archive.namelist()):
                return member_of(archive, HEADERS[0], path) or member_of(archive, HEADERS[1], path)
    return None


def member_of(file: zips.ZipFile, name: str, path: Path) -> Any:
    try:
        size = file.getinfo(name).file_size
    except KeyError:
        return None
    if size > limits.MOST_JSON_BYTES:
        raise InputError(
            f"In {path.name}, {name} is larger than the limit of "
            f"{limits.MOST_JSON_BYTES >> 20} MiB. Export the scores as a table."
        )
    return decoded(file.read(name), path)
