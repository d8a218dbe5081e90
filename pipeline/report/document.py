"""A page as plain blocks of text. Each renderer escapes all of it, so text stays text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from pipeline.report.verdict.answers import Answer


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    small: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Callout:
    style: str  # grave or warning
    lead: str
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str  # l or r, for each column
    marked: Sequence[int] = ()  # rows in bold


@dataclass(frozen=True)
class Image:
    name: str  # of its file, beside the Markdown
    caption: str
    png: bytes = field(repr=False)
    wide: bool = True  # else two fit side by side

    def _repr_png_(self) -> bytes:
        return self.png


@dataclass(frozen=True)
class Answers:
    items: Sequence[Answer]


@dataclass(frozen=True)
class Bar:
    label: str
    note: str  # under the label
    text: str  # the figure itself
    start: float  # these three are shares of the whole width
    end: float
    point: float | None = None  # makes it an interval around this
    marked: bool = False


@dataclass(frozen=True)
class Bars:
    """A chart of text and boxes, so that any label shows in the reader's own fonts."""

    header: Sequence[str]  # for the label, the note and the text, where it becomes a table
    bars: Sequence[Bar]
    caption: str


@dataclass(frozen=True)
class Card:
    """A link to another page, with its answers."""

    title: str
    target: str
    text: str
    answers: Sequence[Answer] = ()


@dataclass(frozen=True)
class Details:
    """Folded away."""

    title: str
    blocks: Sequence["Block"]


Block = Heading | Paragraph | Bullets | Callout | Table | Image | Answers | Bars | Card | Details


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    blocks: Sequence[Block]


def unfolded(blocks: Sequence[Block]) -> Iterator[Block]:
    """For Markdown and the terminal, which have only the plain kinds of block."""
    for block in blocks:
        match block:
            case Details(title, inner):
                yield from [Heading(title), *unfolded(inner)]
            case Answers(items):
                for question, figure, interval, sentence in items:
                    line = (
                        f"{figure} ({interval}). {sentence}"
                        if interval
                        else f"{figure}. {sentence}"
                    )
                    yield Callout("answer", question, [line])
            case Bars(header, bars, caption):
                rows = [[bar.label, bar.note, bar.text] for bar in bars]
                yield Table(header, rows, "llr", [i for i, bar in enumerate(bars) if bar.marked])
                yield Paragraph(caption, small=True)
            case _:
                yield block
