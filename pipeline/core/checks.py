"""How a function becomes a check."""

from collections.abc import Callable, Collection, Iterator
from typing import Generic, TypeVar

from pipeline.core.facts import Finding

Subject = TypeVar("Subject")
Texts = Iterator[str]
Check = Callable[[Subject], Texts]


class Checks(Generic[Subject]):
    """The checks on one kind of subject. Each yields a sentence for whatever it finds."""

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
        return [
            kind.model_copy(update={"text": text})
            for kind, check in self.checks
            if kind.code not in without
            for text in check(subject)
        ]
