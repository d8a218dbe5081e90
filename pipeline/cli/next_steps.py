"""What to run next, as a whole command: the options that were typed, as far as it takes them."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.cli.printing import shown
from pipeline.core.about import flag_of
from pipeline.core.places import without_secrets
from pipeline.core.words import option, quoted
from pipeline.settings.layers import key_of
from pipeline.settings.replay import ABOUT, FILE_KEYS, foreign_to
from pipeline.settings.ways import PERIODS

if TYPE_CHECKING:
    from pipeline.report.summary import Summary

Typed = Mapping[str, Any]  # a command's options, before any was taken out
PERIODS_TO_TRY, FEWEST_ROWS = 14, 30  # of each arm, in which each period then has two


def command_line(command: str, typed: Typed, *more: str, without: Collection[str] = ()) -> str:
    def is_kept(key: str) -> bool:
        return key not in without and (key not in ABOUT or command in ABOUT[key].commands)

    words = [option(f"--{key}", typed[key]) for key in ("dataset", "params") if typed.get(key)]
    for key, about in ABOUT.items():
        if (value := typed.get(key)) is None or not is_kept(key):
            continue
        flag = str(flag_of(key, about))
        value = without_secrets(value) if about.is_file else value
        if isinstance(value, bool):
            words.append(flag if value else _negated(flag))
        else:
            words += [
                option(flag, each) for each in (value if isinstance(value, list) else [value])
            ]
    for key, _, value in (each.partition("=") for each in typed.get("set") or ()):
        if is_kept(key_of(key)):
            is_place = key_of(key.rpartition(".")[2]) in (*FILE_KEYS, "url")
            words.append(option("--set", f"{key}={without_secrets(value) if is_place else value}"))
    return " ".join(["pipeline", command, *words, *more])


def _negated(flag: str) -> str:
    word = flag.removeprefix("--")
    return f"--{word.removeprefix('no-')}" if word.startswith("no-") else f"--no-{word}"


def after_check(typed: Typed) -> str:
    return f"Next: `{command_line('replay', typed)}`"


def after_shares(typed: Typed) -> str:
    return f"Next: `{command_line('audit', typed)}` says what the shares have earned."


def after_replay(summary: "Summary", typed: Typed, folder: Path) -> str | None:
    """A command where there is one, and else how the winner is run."""
    from pipeline.pages.how_to_run import can_score, how_to_run, shares_options
    from pipeline.serve.next_shares import unused_by

    settings, policy = summary.options, summary.verdict.policy
    if not (policy and (words := how_to_run(summary))):
        return None
    is_one_log = settings.kind == "log" and not summary.archive
    if is_one_log and settings.period and settings.is_long and not settings.holds_out:
        own = shares_options(summary, quoted(str(shown(folder / "summary.json"))))
        # The split that a test intended is none that a bandit keeps.
        line = command_line(
            "shares", typed, *own, without=["policies", "split", *unused_by(policy)]
        )
        horizon = " Set --horizon to all the units that you will serve." * ("--horizon" in line)
        return f"Next: `{line}` gives the next {settings.period}'s shares.{horizon}"
    if can_score(summary):
        return words
    if not summary.way_settings.is_the_papers:
        return words
    has_enough = all(arm.effective_rows >= FEWEST_ROWS for arm in summary.arms)
    if is_one_log and has_enough and not settings.holds_out:
        without = [*foreign_to(PERIODS), "policies"]
        line = command_line("replay", typed, f"--periods {PERIODS_TO_TRY}", without=without)
        return f"Next: `{line}` asks the same of traffic shares that are set once a day."
    return None
