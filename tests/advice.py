"""Advice is run as it was printed: each suggested option, and each next command."""

import re
import shlex

from tests.logs import words_of

WORD = r"""(?:'[^']*'|"[^"]*"|[^\s'"])+?"""
OPTION = rf"--[a-z-]+(?:[ =](?!--){WORD})?(?=[.,:]?(?:\s|$))"
SUGGESTED = re.compile(
    rf"(?:[Aa]dd|with|as in) (?P<options>{OPTION}(?: {OPTION})*)"
    r"(?: in place of (?P<replaced>--[a-z-]+))?(?P<incomplete> with --[a-z-]+ COL)?"
)
SWITCHES = {"--first-exposure", "--minimize"}
CHOICES = {"hour", "day", "week", "sum", "mean", "any", ","}
PLACEHOLDER = re.compile(r"\b(COL|FILE|DATE|VALUE|A,B)\b")


def suggested_options(text, columns):
    """Each whole suggestion as words, with the flag that it replaces. Some only name a flag."""
    for match in SUGGESTED.finditer(text):
        words = words_of(match["options"])
        values = [word for word in words if not word.startswith("--")]
        is_whole = len(values) == sum(w.startswith("--") and w not in SWITCHES for w in words)
        if is_whole and not match["incomplete"] and all(_is_value(v, columns) for v in values):
            yield words, match["replaced"]


def _is_value(word, columns):
    """And not the sentence's next word."""
    is_known = word in CHOICES or word in columns or {*word.split(",")} <= {*columns}
    return not PLACEHOLDER.search(word) and (is_known or bool(re.search(r"[=<>0-9]", word)))


def run_words(cli, words):
    return cli(*map(_Whole, words))


class _Whole:
    """The `cli` fixture splits text at spaces."""

    def __init__(self, word):
        self.word = word

    def __str__(self):
        return self.word


def follow_advice(cli, command, columns):
    """Each suggestion must run, and clear its warning. Returns those that there were."""
    words, followed = words_of(command), []
    for finding in run_words(cli, [*words, "--json"]).json["findings"]:
        for options, replaced in suggested_options(finding["text"], columns):
            rest = [w for i, w in enumerate(words) if replaced not in words[max(i - 1, 0) : i + 1]]
            after = run_words(cli, [*rest, *options, "--json"]).json["findings"]
            cause = re.findall(r"'[^']*'", finding["text"])
            remaining = [
                each
                for each in after
                if each["code"] == finding["code"] and re.findall(r"'[^']*'", each["text"]) == cause
            ]
            assert not remaining, (options, remaining)
            followed.append(shlex.join(options))
    return followed


def run_next_commands(cli, ran):
    """Those that are whole: they name their data, and leave nothing to fill in."""
    commands = []
    for line in re.findall(r"^Next: .*", f"{ran.out}\n{ran.err}", re.MULTILINE):
        for command in re.findall(r"`pipeline ([^`]*)`", line) or re.findall(
            r"^Next: pipeline (.*)", line
        ):
            words = words_of(command)
            has_data = {"--log", "--dataset"} & {*words}
            if has_data and not PLACEHOLDER.search(command):
                next_ran = run_words(cli, words)
                assert next_ran.status == 0, (command, next_ran.err)
                commands.append(command)
    return commands
