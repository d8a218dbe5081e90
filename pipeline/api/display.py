"""How a result shows itself: as HTML in a notebook, and elsewhere as Markdown."""

from abc import ABC, abstractmethod
from dataclasses import replace

from pipeline.report import markup
from pipeline.report.document import Callout, Document


class Shown(ABC):
    @abstractmethod
    def _page(self) -> Document: ...

    def __repr__(self) -> str:
        return markup.markdown(self._page())

    def _repr_html_(self) -> str:
        return markup.fragment(self._page())


def with_warnings(page: Document, warnings: list[str]) -> Document:
    callouts = [Callout("warning", "Before you rely on this", warnings)] if warnings else []
    return replace(page, blocks=[*page.blocks, *callouts])
