"""A command's help: the usual options and examples, or with --help-all every option by topic."""

import re
from typing import Any

from pipeline.core.about import Topic, flag_of
from pipeline.settings.replay import ABOUT

FLAGS = {key: flag_of(key, about) for key, about in ABOUT.items()}
USUAL = {FLAGS[key] for key, about in ABOUT.items() if about.usual}
USUAL |= {"--dataset", "--save", "--out", "--json", "--help-all"}
ALSO_USUAL = {
    "shares": {"--arms", "--floor", "--horizon", "--trials", "--total", "--out"},
    "audit": {"--tolerance", "--risk", "--propensity", "--trials"},
}
MOST_FLAGS = 20  # that a command shows whole in any case
EXAMPLES = {
    "replay": {
        "How does the paper's MLA-UCB do against UCB?": "--dataset kuairec",
        "Would daily traffic shares beat our A/B test?": (
            "--log test.csv --arm variant --reward spend --periods 14"
        ),
        "What would a bandit have earned over all our past tests?": (
            "--log all.csv --by test --arm arm --reward y --periods 14"
        ),
        "How few labels name the best model?": "--dataset wmt23 --goal choose --finite",
        "Should each user get their own arm?": (
            "--log a.csv --arm arm --reward y --features age --contextual"
        ),
    }
}


def write_help(command: Any, context: Any, page: Any) -> None:
    """`page` is click's formatter."""
    command.format_usage(context, page)
    command.format_help_text(context, page)
    options = [each for each in command.get_params(context) if each.opts[0].startswith("--")]
    arguments = [each for each in command.params if each not in options]
    is_whole = context.meta.get("all") or len(options) <= MOST_FLAGS
    if examples := EXAMPLES.get(command.name):
        with page.section("Examples"):
            for question, flags in examples.items():
                page.write(f"  {question}\n    pipeline {command.name} {flags}\n")
    topics: dict[str, list[Any]] = {"Arguments": arguments} | {topic.value: [] for topic in Topic}
    for option in sorted(options, key=lambda each: _place(each.rich_help_panel)):
        if is_whole:
            topics.setdefault(option.rich_help_panel or "Output", []).append(option)
        elif option.opts[0] in USUAL | ALSO_USUAL.get(command.name, set()):
            topics.setdefault("Usual options", []).append(option)
    for title, members in topics.items():
        if members:
            with page.section(title):
                page.write_dl(
                    [(_spelling(each), _in_flags(each.help or "")) for each in members], 24
                )


def _place(title: str | None) -> int:
    titles = [topic.value for topic in Topic]
    return titles.index(title) if title in titles else len(titles)


def _in_flags(text: str) -> str:
    return re.sub(r"`(\w+)`", lambda key: FLAGS.get(key[1]) or key[1], text)


def _spelling(option: Any) -> str:
    if not option.opts[0].startswith("--"):
        return str(option.metavar)
    flags = option.opts + (option.secondary_opts if option.opts[0] not in USUAL else [])
    return f"{' / '.join(flags)} {option.metavar or ''}".strip()
