"""Writes what cannot follow from the settings at run time: the manual's tables, and the types.

python -m scripts.write_reference
"""

from pathlib import Path

from pipeline.core.about import Topic, flag_of
from pipeline.settings.reference import default_words, keyword_type, placeholder_of
from pipeline.settings.replay import ABOUT

ROOT = Path(__file__).parent.parent
START, END = "<!-- The tables are written by `make reference`. -->", "<!-- End of the tables. -->"
KEYWORDS = '''"""The settings as type checkers see them. `make reference` writes this file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

from pipeline.io.tables.sources import Source


class Keywords(TypedDict, total=False):
'''


def keywords() -> str:
    keys = {key: key for key in ABOUT if key != "log"}
    keys |= {about.flag: key for key, about in ABOUT.items() if isinstance(about.flag, str)}
    return KEYWORDS + "".join(f"    {name}: {keyword_type(key)}\n" for name, key in keys.items())


def tables() -> str:
    lines = []
    for topic in Topic:
        lines += [
            "",
            f"### {topic.value}",
            "",
            "| key | value | default | meaning |",
            "| --- " * 4 + "|",
        ]
        lines += [_row(key) for key, about in ABOUT.items() if about.topic is topic]
    return "\n".join(lines)


def _row(key: str) -> str:
    about = ABOUT[key]
    name = f"`{key}`" + ("" if about.flag else "*")
    if isinstance(about.flag, str):
        name += f" (`{flag_of(key, about)}`)"
    value = placeholder_of(key).replace("|", " or ") or "true or false"
    meaning = about.help + (f" In {' and '.join(about.ways)}." if len(about.ways) > 1 else "")
    return f"| {name} | {value} | {default_words(key)} | {meaning} |"


def files() -> dict[Path, str]:
    page = ROOT / "docs/settings.md"
    before, _, rest = page.read_text("utf-8").partition(START)
    return {
        page: f"{before}{START}\n{tables()}\n\n{END}{rest.partition(END)[2]}",
        ROOT / "pipeline/api/keywords.py": keywords(),
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8")
