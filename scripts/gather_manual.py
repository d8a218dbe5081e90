"""Gather the site's pages: the README, all that it leads to, and the API reference.

They keep their places in the repository, so that a link works both there and on the site.
"""

import json
import re
import shutil
import textwrap
from pathlib import Path
from typing import Any

import griffe

import pipeline

REPOSITORY = Path(__file__).parent.parent.resolve()
GATHERED = REPOSITORY / "build" / "manual"
LINK = re.compile(r'(?:(?<=\]\()|(?<=src="))[^)#":]+(?=[)#"])')
AS_THEY_ARE = (".md", ".png")
NOT_SEARCHED = "---\nsearch:\n  exclude: true\n---\n"


class Examples(griffe.Extension):
    """A docstring ends in its example, with no heading."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring and "\n>>> " in obj.docstring.value:
            text, prompt, rest = obj.docstring.value.partition(">>> ")
            obj.docstring.value = f"{text}Examples:\n{textwrap.indent(prompt + rest, '    ')}"


def page_of(file: Path) -> str:
    text = file.read_text("utf-8")
    if file.suffix == ".md":
        return text
    if file.suffix != ".ipynb":
        title = file.relative_to(REPOSITORY).as_posix()
        return f"{NOT_SEARCHED}# {title}\n\n````{file.suffix[1:]}\n{text}````\n"
    cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    return "\n\n".join(
        f"```python\n{each}\n```" if kind == "code" else each for kind, each in cells
    )


def on_the_site(name: str) -> str:
    return name if name.endswith(AS_THEY_ARE) else f"{name}.md"


def gather(file: Path) -> None:
    target = GATHERED / on_the_site(file.relative_to(REPOSITORY).as_posix())
    if target.exists():
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    if file.suffix == ".png":
        shutil.copyfile(file, target)
        return
    page = page_of(file)
    links = LINK.findall(page) if file.suffix in (".md", ".ipynb") else []
    target.write_text(LINK.sub(lambda link: on_the_site(link[0]), page) if links else page, "utf-8")
    for link in links:
        gather((file.parent / link).resolve())


def api_reference() -> str:
    names = sorted(pipeline.__all__, key=lambda name: not name.islower())
    opening = "# Python API\n\nThe keywords of `**settings` are the [settings](docs/settings.md).\n"
    return opening + "".join(f"\n::: pipeline.{name}\n" for name in names)


if __name__ == "__main__":
    shutil.rmtree(GATHERED, ignore_errors=True)
    gather(REPOSITORY / "README.md")
    (GATHERED / "api.md").write_text(api_reference(), "utf-8")
