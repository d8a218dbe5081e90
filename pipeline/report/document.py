"""A page as plain blocks of text. Each renderer escapes all of it, so text stays text."""

from collections.abc import Sequence
from dataclasses import dataclass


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
    style: str  # verdict or warning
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
    png: bytes


Block = Heading | Paragraph | Bullets | Callout | Table | Image


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    blocks: Sequence[Block]
