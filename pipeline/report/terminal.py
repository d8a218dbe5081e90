"""A document in the terminal. Nothing in it is read as rich's markup."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from pipeline.core.console import printable
from pipeline.report.document import Bullets, Callout, Document, Heading, Paragraph, Table, unfolded


def show(document: Document) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 120
    console.print(_text(document.title, "bold"))
    console.print(_text(document.subtitle, "dim"))
    for block in unfolded(document.blocks):
        match block:
            case Heading(text):
                console.print("", _text(text, "bold"), sep="\n")
            case Paragraph(text):
                console.print(_text(text, "dim" if block.small else ""))
            case Callout(style, lead, items):
                colour = "red" if style == "grave" else "cyan"
                console.print("", _text(lead, f"bold {colour}"), sep="\n")
                console.print(_list(items))
            case Bullets(items):
                console.print(_list(items))
            case Table():
                console.print(_grid(block))


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _list(items: Sequence[str]) -> Grid:
    grid = Grid.grid(padding=(0, 1))
    grid.add_column()
    grid.add_column(overflow="fold")
    for item in items:
        grid.add_row("-", _text(item))
    return grid


def _grid(table: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name, side in zip(table.header, table.align, strict=True):
        grid.add_column(_text(name), justify="left" if side == "l" else "right", overflow="fold")
    for number, row in enumerate(table.rows):
        grid.add_row(*map(_text, row), style="bold" if number in table.marked else None)
    return grid
