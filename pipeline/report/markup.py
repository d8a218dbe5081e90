"""A document as Markdown with figures beside it, and as one self-contained HTML page."""

import base64
import re
from urllib.parse import quote

import jinja2

from pipeline.core.console import printable
from pipeline.io.ownership import PAGE_MARK
from pipeline.io.storage import Draft
from pipeline.report.document import (
    Block,
    Bullets,
    Callout,
    Card,
    Document,
    Heading,
    Image,
    Paragraph,
    Table,
    unfolded,
)

# An underscore within a word is no emphasis, and is left readable.
SPECIAL = re.compile(r"[\\`*\[\]|$~^@]|(?<![^\W_])_|_(?![^\W_])|^[-+](?!\d)|^#|(?<=www)\.|:(?=//)")


def markdown(document: Document) -> str:
    head = f"# {escaped(document.title)}\n{PAGE_MARK}\n{escaped(document.subtitle)}"
    return "\n\n".join([head, *map(_markdown, unfolded(document.blocks))]) + "\n"


def write_pages(document: Document, draft: Draft) -> None:
    draft.write_text("report.html", html(document))
    draft.write_text("report.md", markdown(document))
    for block in unfolded(document.blocks):
        if isinstance(block, Image):
            draft.write_bytes(f"figures/{block.name}.png", block.png)


def escaped(text: str) -> str:
    text = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    text = SPECIAL.sub(lambda match: "\\" + match[0], text)
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", text)


def _markdown(block: Block) -> str:
    match block:
        case Heading(text):
            return f"## {escaped(text)}"
        case Paragraph(text):
            return escaped(text)
        case Bullets(items):
            return "\n".join(f"- {escaped(item)}" for item in items)
        case Callout(_, lead, items):
            return f"**{escaped(lead)}**\n\n{_markdown(Bullets(items))}".strip()
        case Image(name, caption):
            return f"![{escaped(name)}](figures/{name}.png)\n\n{escaped(caption)}"
        case Card(title, target, text):
            page = quote(re.sub(r"\.html$", ".md", target))
            return f"[{escaped(title)}]({page})\n\n{escaped(text)}"
        case Table(header, rows, align, marked):
            lines = [[*map(escaped, header)], [{"l": "---", "r": "--:"}[side] for side in align]]
            for number, row in enumerate(rows):
                bold = "**" if number in marked else ""
                lines.append([f"{bold}{escaped(row[0])}{bold}", *map(escaped, row[1:])])
            return "\n".join(f"| {' | '.join(line)} |" for line in lines)
    raise TypeError(f"{type(block).__name__} has no Markdown")


def fragment(document: Document) -> str:
    """A page without plots, in plain tags, which takes on a notebook's own look."""
    plain = Document(document.title, document.subtitle, list(unfolded(document.blocks)))
    return html(plain, "notebook.html")


def html(document: Document, template: str = "page.html") -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pipeline.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["base64"] = lambda png: base64.b64encode(png).decode()
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.get_template(template).render(document=document, mark=PAGE_MARK)
