"""The flags that several commands share. Those of the settings follow from their descriptions."""

import inspect
from collections import ChainMap
from collections.abc import Callable, Iterable
from itertools import takewhile
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from pipeline.cli.help_pages import write_help
from pipeline.core.about import Topic, flag_of
from pipeline.core.errors import InputError
from pipeline.core.places import is_url, without_secrets
from pipeline.settings.data import DataSettings
from pipeline.settings.reference import default_words, placeholder_of, type_of
from pipeline.settings.replay import ABOUT, taken_by

Flags = dict[str, Any]
Command = Callable[..., None]

RUNNING = "Where and how it runs"


def _flag(flag: str, kind: Any, placeholder: str, text: str, panel: str = RUNNING) -> Any:
    """A flag that is not given is None."""
    if kind is bool:
        word = flag.removeprefix("--")
        flag += f"/--{word.removeprefix('no-')}" if word.startswith("no-") else f"/--no-{word}"
    option = typer.Option(flag, metavar=placeholder or None, help=text, rich_help_panel=panel)
    return Annotated[kind | None, option]


def flags_of(keys: Iterable[str]) -> Flags:
    """Values stay text, so that a flag and a key of params.yaml are read by the same rules."""
    flags = {}
    for key in keys:
        about = ABOUT[key]
        if flag := flag_of(key, about):
            kind = bool if type_of(key) is bool else list[str] if about.repeatable else str
            text = about.help + " Repeatable." * about.repeatable
            if (default := default_words(key)) and not about.usual:
                text += f" Default: {default}."
            flags[key] = _flag(flag, kind, placeholder_of(key), text, about.topic.value)
    return flags


PARAMS = {
    "params": _flag("--params", Path, "FILE", "A params.yaml other than the working folder's."),
    "set": _flag("--set", list[str], "KEY=VALUE", "Any setting of params.yaml. Repeatable."),
}
DATASET = {
    "dataset": _flag(
        "--dataset",
        str,
        "NAME",
        "example, kuairec, mmlu-pro, wmt23, upworthy, or an entry of params.yaml.",
        Topic.BUILT_IN.value,
    )
}
JOBS = {"jobs": _flag("--jobs", int, "J", "Threads to use. Default: all cores.")}
CLUSTER = {
    "scheduler": _flag("--scheduler", str, "ADDRESS", "A Dask scheduler, or `local` to start one.")
}
DATA = DATASET | flags_of([*DataSettings.model_fields, "minimize", "control", "gaps", "model"])
REPLAY = flags_of(key for key in ABOUT if key not in DATA)
SHARES = (
    DATASET
    | flags_of(taken_by("shares"))
    | {
        "policies": _flag(
            "--policy",
            list[str],
            "NAME",
            "By default thompson, or its twin with scores or a signal.",
        ),
        "arms": _flag(
            "--arms", str, "A,B,NEW", "The arms on offer, new ones too. Default: those of the log."
        ),
        "horizon": _flag(
            "--horizon", str, "UNITS", "For gittins: about how many units it serves in all."
        ),
        "prior": _flag(
            "--prior",
            str,
            "FILE",
            "A replay's summary.json, for early-thompson or an archive's gittins.",
        ),
    }
)
AUDIT = (
    DATASET
    | flags_of(taken_by("audit"))
    | {
        "contextual": _flag(
            "--contextual", bool, "", "Each user had their own probabilities, in --propensity."
        ),
    }
)


def _show_all(context: typer.Context, asked: bool) -> None:
    if asked:
        context.meta["all"] = True
        print(context.get_help())
        raise typer.Exit


HELP_ALL = {
    "help_all": Annotated[
        bool | None,
        typer.Option("--help-all", help="Show every option.", is_eager=True, callback=_show_all),
    ]
}


FIRST = ("check", "replay", "shares", "audit", "score")


class WithStages(TyperGroup):
    """Lists the commands in the order in which a team uses them."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(dict.fromkeys([*FIRST, *self.commands]))


def show_stages(context: typer.Context, asked: bool) -> None:
    if asked:
        assert isinstance(context.command, TyperGroup)
        for command in context.command.commands.values():
            command.hidden = False
        _show_all(context, asked)


class Strict(TyperCommand):
    """Refuses a single option with two values, where the last one would silently win."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        write_help(self, ctx, formatter)

    def get_short_help_str(self, limit: int = 0) -> str:
        """Its whole first sentence, where click would cut that to the line."""
        return super().get_short_help_str(limit=200)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        takes_value = {
            flag: parameter.multiple
            for parameter in self.params
            if not getattr(parameter, "is_flag", False)
            for flag in parameter.opts
        }
        seen, words = dict[str, str](), iter(args)
        for word in takewhile(lambda word: word != "--", words):
            flag, equals, value = word.partition("=")
            if flag.startswith("--") and flag in takes_value:
                value = value if equals else next(words, "")
                if flag in ("--out", "--params") and is_url(value):
                    raise InputError(f"{flag} takes a path on this machine, and no URL.")
                if not takes_value[flag] and seen.setdefault(flag, value) != value:
                    raise InputError(_given_twice(flag, seen[flag], value))
        return super().parse_args(ctx, args)


def _given_twice(flag: str, first: str, second: str) -> str:
    text = f"{flag} is given twice, as {without_secrets(first)!r} and {without_secrets(second)!r}."
    if flag in ("--arm", "--arms", "--features", "--by"):
        return f"{text} To use both, write {flag} {first},{second}."
    return f"{text} Keep one."


def taking(*groups: Flags) -> Callable[[Command], Command]:
    """Show typer the groups' flags in place of the command's `**options`."""

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in ChainMap(*reversed(groups)).items()
        ]
        parameters = [*(p for p in own if p.kind is not p.VAR_KEYWORD), *shared]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorate
