"""How a function becomes a check."""

from collections.abc import Callable, Collection, Iterator
from typing import Generic, NamedTuple, TypeVar

from pipeline.core.facts import Finding, Note


class Doubt(NamedTuple):
    """Another reading of a log, once it is judged. It is grave if the answer rests on it."""

    text: str
    rests: bool
    code: str | None = None  # in place of its check's own


Subject = TypeVar("Subject")
Texts = Iterator[str]
Doubts = Iterator[str | Doubt]
Check = Callable[[Subject], Doubts]


class Checks(Generic[Subject]):
    """The checks on one kind of subject. Each yields a sentence or a doubt for what it finds."""

    def __init__(self) -> None:
        self.checks: list[tuple[Finding, Check[Subject]]] = []

    def add(
        self, code: str, grave: bool = False, of_holes: bool = False
    ) -> Callable[[Check[Subject]], Check[Subject]]:
        def register(check: Check[Subject]) -> Check[Subject]:
            self.checks.append((Finding(code=code, grave=grave, text="", of_holes=of_holes), check))
            return check

        return register

    def __call__(self, subject: Subject, without: Collection[str] = ()) -> list[Finding]:
        return list(self.each(subject, without))

    def each(self, subject: Subject, without: Collection[str] = ()) -> Iterator[Finding]:
        """A check runs only once the findings before it are taken."""
        for kind, check in self.checks:
            if kind.code not in without:
                yield from (_finding(kind, found) for found in check(subject))


def _finding(kind: Finding, found: str | Doubt) -> Finding:
    if isinstance(found, str):
        return kind.model_copy(update={"text": found})
    if not found.rests:
        return Note(code=kind.code, grave=False, text=found.text)
    return kind.model_copy(update={"text": found.text, "code": found.code or kind.code})
